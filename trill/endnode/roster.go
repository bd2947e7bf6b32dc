package endnode

import (
	"container/list"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// roster is an endnode's stations, and those of them that its hellos announce.
type roster struct {
	own     ether.MAC
	seats   map[Station]seat
	queues  map[ether.PortID]*list.List // Of Station, the oldest first.
	changed bool
	// requests says that a hello is to ask for ESADI, and hasRoomForRequest that
	// announced was chosen with that in mind.
	requests, hasRoomForRequest bool

	// announced says when the campus will know of each station. Views share it,
	// so it is replaced, never changed.
	announced map[Station]time.Time
	waiting   int // Stations for which there is no room.
	logs      timer.Throttle
}

type seat struct {
	port  ether.PortID
	place *list.Element
}

// labelCost is the room that a label takes, in stations: its own header, and
// the endnode's address in it.
const labelCost = 2

func newRoster(own ether.MAC) roster {
	return roster{
		own: own, seats: map[Station]seat{}, queues: map[ether.PortID]*list.List{},
		logs: timer.Throttle{Burst: 1, Every: time.Minute},
	}
}

func (r *roster) add(s Station, on ether.PortID) {
	if was, ok := r.seats[s]; ok && was.port == on || s.MAC == r.own {
		return
	}
	r.remove(s)
	if r.queues[on] == nil {
		r.queues[on] = list.New()
	}
	r.seats[s], r.changed = seat{on, r.queues[on].PushBack(s)}, true
}

func (r *roster) remove(s Station) {
	was, ok := r.seats[s]
	if !ok {
		return
	}
	delete(r.seats, s)
	r.queues[was.port].Remove(was.place)
	if r.changed = true; r.queues[was.port].Len() == 0 {
		delete(r.queues, was.port)
	}
}

// inTurn yields the first station of each port, then the second, and so on.
func (r *roster) inTurn(yield func(Station) bool) {
	var heads []*list.Element
	for _, id := range slices.Sorted(maps.Keys(r.queues)) {
		heads = append(heads, r.queues[id].Front())
	}
	for turn := 0; turn < MaxStations && len(heads) > 0; turn++ {
		for i, head := range heads {
			if !yield(head.Value.(Station)) {
				return
			}
			heads[i] = head.Next()
		}
		heads = slices.DeleteFunc(heads, func(head *list.Element) bool { return head == nil })
	}
}

// review chooses whom to announce, and reports whether that has changed. The
// ports take turns, so that one guest with many addresses can't crowd out others.
func (r *roster) review(now time.Time) bool {
	if !r.changed {
		return false
	}
	chosen := make(map[Station]time.Time, len(r.announced)+labelCost)
	choose := func(s Station) {
		settled, ok := r.announced[s]
		if !ok {
			settled = now.Add(settleTime)
		}
		chosen[s] = settled
	}
	room := MaxStations + labelCost
	if r.hasRoomForRequest = r.requests; r.requests {
		room -= requestCost
	}
	r.changed, r.waiting = false, len(r.seats)
	for s := range r.inTurn {
		own, cost := Station{s.Label, r.own}, 1
		if _, ok := chosen[own]; !ok {
			cost += labelCost
		}
		if cost <= room {
			choose(s)
			choose(own)
			room, r.waiting = room-cost, r.waiting-1
		}
		if room == 0 {
			break
		}
	}
	if maps.EqualFunc(chosen, r.announced, time.Time.Equal) {
		return false
	}
	r.announced = chosen
	return true
}

func (r *roster) stations() []Station {
	return slices.SortedFunc(maps.Keys(r.announced), compareStations)
}

func (r *roster) lists(multihomed bool) (lists []pdu.SmartMACs) {
	for _, s := range r.stations() {
		if len(lists) == 0 || lists[len(lists)-1].Label != s.Label {
			lists = append(lists, pdu.SmartMACs{Label: s.Label, Multihomed: multihomed})
		}
		last := &lists[len(lists)-1]
		last.MACs = append(last.MACs, s.MAC)
	}
	return lists
}
