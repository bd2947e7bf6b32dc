package endnode

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// Node is a Smart Endnode's side of its uplinks.
type Node struct {
	speaker
	uplinks map[ether.PortID]*uplink
	// attached are the edges that list this node, the longest-serving first.
	attached []*edge
	returns  int // How often attached has ceased to be empty.
	roster   roster
	// confirmed is the roster as the primary edge has it. While patience runs, a
	// change is on its way there, and further ones wait.
	confirmed map[Station]time.Time
	patience  *timer.Timer

	view  *View // The last.
	stale bool  // It is out of date.
}

type uplink struct {
	*circuit
	edges map[ether.MAC]*edge
}

// edge is a switch as an endnode knows it.
type edge struct {
	lease
	uplink  *uplink
	campus  Campus
	crowded bool // It has other endnodes on the link.
	// settled is when the campus will know of the stations behind it.
	settled time.Time
}

// NodeOutput is the result of the events since the last call of [Node.Advance].
type NodeOutput struct {
	// View is nil if the last one still holds.
	View   *View
	Frames []Frame
	// Next is the latest time for the next call of Advance.
	Next time.Time
}

// NewNode returns an endnode without uplinks or stations. own is the source of
// the frames that it makes itself. It is announced in each label that has a station.
func NewNode(cfg Config, own ether.MAC) *Node {
	n := &Node{speaker: newSpeaker(cfg), uplinks: map[ether.PortID]*uplink{}, roster: newRoster(own), view: new(View), stale: true}
	n.patience = n.timers.New(func(now time.Time) {
		n.confirm()
		n.greetAll(now) // The first may have been lost.
	})
	return n
}

// AddPort adds an uplink, whose link is down.
func (n *Node) AddPort(cfg Port) {
	u := &uplink{edges: map[ether.MAC]*edge{}}
	u.circuit = n.newCircuit(cfg, func() *pdu.SmartHello { // RFC 8384 §4.3
		h := &pdu.SmartHello{Neighbors: neighborLists(u.edges), MACs: n.roster.lists(len(n.uplinks) > 1 || len(u.edges) > 1)}
		if cfg.ESADI && n.roster.hasRoomForRequest {
			h.Interests = requestFor(h.MACs)
		}
		return h
	})
	n.uplinks[cfg.ID] = u
	n.reserveRoom()
}

// reserveRoom leaves room in the hello for a request, while an uplink makes one.
func (n *Node) reserveRoom() {
	requests := false
	for _, u := range n.uplinks {
		requests = requests || u.ESADI
	}
	if requests != n.roster.requests {
		n.roster.requests, n.roster.changed = requests, true
	}
}

// RemovePort says goodbye on an uplink, and forgets it.
func (n *Node) RemovePort(id ether.PortID, now time.Time) {
	if u := n.uplinks[id]; u != nil {
		u.sayGoodbye()
		n.SetLink(id, false, now)
		delete(n.uplinks, id)
		n.reserveRoom()
	}
}

// SetLink reports the state of an uplink's link.
func (n *Node) SetLink(id ether.PortID, up bool, now time.Time) {
	if u := n.uplinks[id]; u != nil && u.setUp(up, now) {
		for _, e := range u.edges {
			n.forget(e, causeLinkDown, now)
		}
	}
}

// Announce adds a station that is on a local port. If there are more than a
// hello holds, the ports get equal shares, and on each the oldest stations.
func (n *Node) Announce(s Station, on ether.PortID) { n.roster.add(s, on) }

// Withdraw undoes Announce.
func (n *Node) Withdraw(s Station) { n.roster.remove(s) }

// Receive takes what follows the Ethernet header of a Smart-Hello. It keeps no
// reference to data.
func (n *Node) Receive(id ether.PortID, src ether.MAC, data []byte, now time.Time) {
	outcome := dropPortDown
	if u := n.uplinks[id]; u != nil {
		var h *pdu.SmartHello
		if h, outcome = u.check(src, data, now); h != nil {
			outcome = n.hear(u, h, now)
		}
	}
	n.counters.Inc(outcome)
}

func (n *Node) hear(u *uplink, h *pdu.SmartHello, now time.Time) count {
	e := u.edges[h.Source]
	switch {
	case h.Nickname == 0:
		return ignoredOwnKind
	case h.HoldingTime == 0:
		if e != nil {
			n.forget(e, causeGoodbye, now)
		}
		return hellosReceived
	case e == nil && len(u.edges) == MaxEdges:
		return dropNeighborLimit
	case e == nil:
		e = &edge{uplink: u}
		e.lease = n.newLease(h.Source, now, func(now time.Time) { n.forget(e, causeExpired, now) })
		u.edges[h.Source] = e
	}
	e.renew(h, now)
	campus := campusOf(h)
	if campus.Nickname != e.campus.Nickname {
		e.settled = now.Add(settleTime)
		u.greetSoon(now)
	}
	crowded := slices.ContainsFunc(h.Neighbors, func(l pdu.NeighborList) bool { return len(l.Records) > 1 })
	if !campus.equal(&e.campus) || crowded != e.crowded {
		e.campus, e.crowded, n.stale = campus, crowded, true
	}
	switch listed, covered := h.Lists(u.MAC); {
	case listed:
		if n.attach(e, now); e == n.attached[0] && n.patience.IsSet() {
			n.confirm()
		}
	case covered: // It has restarted, or has stopped hearing us (RFC 8384 §5.1).
		n.detach(e, causeUnlisted, now)
		u.greetSoon(now)
	}
	return hellosReceived
}

func campusOf(h *pdu.SmartHello) Campus {
	var multiattach, pull []ether.LabelRange
	for _, i := range h.Interests {
		if i.ESADI {
			multiattach = append(multiattach, i.Labels)
		}
		if i.PullDirectory {
			pull = append(pull, i.Labels)
		}
	}
	return Campus{h.Nickname, h.Trees, ether.LabelRanges(multiattach...), ether.LabelRanges(pull...)}
}

func (n *Node) attach(e *edge, now time.Time) {
	if slices.Contains(n.attached, e) {
		return
	}
	if len(n.attached) == 0 {
		n.returns++
	}
	n.attached, n.stale, e.settled = append(n.attached, e), true, now.Add(settleTime)
	n.counters.Inc(neighborsUp)
	e.uplink.tell(now, "edge up", "edge", e.mac, "nickname", e.campus.Nickname)
}

func (n *Node) detach(e *edge, why cause, now time.Time) {
	i := slices.Index(n.attached, e)
	if i < 0 {
		return
	}
	n.attached, n.stale = slices.Delete(n.attached, i, i+1), true
	n.counters.Inc(neighborsDown)
	e.uplink.warn(now, "edge down: "+string(why), "edge", e.mac, "nickname", e.campus.Nickname)
}

func (n *Node) forget(e *edge, why cause, now time.Time) {
	e.expiry.Stop()
	n.detach(e, why, now)
	delete(e.uplink.edges, e.mac)
}

// Advance acts on the events reported since the last call, and on the timers
// that are due. Call it after each batch of events, and at NodeOutput.Next.
func (n *Node) Advance(now time.Time) NodeOutput {
	n.timers.Run(now)
	if !n.patience.IsSet() {
		n.reviewRoster(now)
		n.timers.Run(now)
	}
	var out NodeOutput
	out.Frames, out.Next = n.flush(now)
	if n.stale {
		n.view, n.stale = n.snapshot(now), false
		out.View = n.view
	}
	return out
}

// answerTime is how long a change waits for the edge's next hello, which an
// [Edge] sends at once. RFC 8384 has no other sign that a hello has arrived.
const answerTime = 100 * time.Millisecond

func (n *Node) confirm() {
	n.patience.Stop()
	n.confirmed, n.stale = n.roster.announced, true
}

func (n *Node) greetAll(now time.Time) {
	for _, id := range slices.Sorted(maps.Keys(n.uplinks)) {
		n.uplinks[id].greetSoon(now)
	}
}

func (n *Node) reviewRoster(now time.Time) {
	before := n.roster.waiting
	if n.roster.review(now) {
		n.greetAll(now)
		if n.patience.Set(now.Add(answerTime)); len(n.attached) == 0 {
			n.confirm()
		}
	}
	if more := n.roster.waiting - before; more > 0 {
		n.counters.Add(stationsOverLimit, more)
		if n.roster.logs.Allow(now) {
			n.log.Warn("stations are cut off from the campus: a Smart-Hello holds no more; run a full switch here",
				"stations", n.roster.waiting, "limit", MaxStations)
		}
	}
}
