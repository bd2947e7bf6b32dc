package judge

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// A world is stations on a network. It can do what the verbs need.
type world interface {
	setAddress(who station, ip netip.Addr, held bool)
	setRouter(who station, on bool)
	move(who station, to port)
	setLink(p port, up bool)
	send(who station, f ether.Frame)
	forget(who station, ip netip.Addr)
	ping(who station, request packet)
}

// perform does one round of a step in a world.
func (sc scenario) perform(w world, c cue) {
	switch s := sc.steps[c.step]; s.does {
	case takes, drops:
		w.setAddress(s.who, s.ip, s.does == takes)
	case routes:
		w.setRouter(s.who, s.on)
	case moves:
		w.move(s.who, s.port)
	case link:
		w.setLink(s.port, s.on)
	default:
		if s.forgets() && c.round == 0 {
			w.forget(s.who, s.ip)
		}
		if s.does == reaches || s.does == pings {
			w.ping(s.who, packet{kind: echo, from: s.who.ipFor(s.ip), to: s.ip, step: c.step, round: c.round})
		} else {
			w.send(s.who, s.frame())
		}
	}
}

// forgets reports whether the station first deletes its neighbor entry. No
// stack asks everyone for an address that it knows.
func (s step) forgets() bool { return s.does == reaches || s.does == asks }

// epilogue is how long a world goes on after the last step, for the answers.
const epilogue = 3 * time.Second

// A sighting is a frame on a station's own device.
type sighting struct {
	at  time.Duration
	who station
	out bool
	packet
}

// A record is what happened in one world.
type record struct {
	scenario
	world string
	// done has the time of each round of each step.
	done [][]time.Duration
	// seen is in the order of time.
	seen []sighting
}

func newRecord(sc scenario, world string) *record {
	return &record{scenario: sc, world: world, done: make([][]time.Duration, len(sc.steps))}
}

const never = time.Duration(math.MaxInt64 / 2)

// find returns the sightings from one time until before another that match.
func (r *record) find(from, until time.Duration, match func(sighting) bool) (found []sighting) {
	first, _ := slices.BinarySearchFunc(r.seen, from, func(s sighting, at time.Duration) int { return int(s.at - at) })
	for _, s := range r.seen[first:] {
		if s.at >= until {
			break
		}
		if match(s) {
			found = append(found, s)
		}
	}
	return found
}

// did reports whether a step that matches began between two times.
func (r *record) did(from, to time.Duration, match func(step) bool) bool {
	for i, s := range r.steps {
		if at := r.done[i][0]; from <= at && at <= to && match(s) {
			return true
		}
	}
	return false
}

// latest returns the last step that matches and had begun by some time.
func (r *record) latest(by time.Duration, match func(step) bool) (last step, at time.Duration, ok bool) {
	for i, s := range r.steps {
		if began := r.done[i][0]; began <= by && began >= at && match(s) {
			last, at, ok = s, began, true
		}
	}
	return last, at, ok
}

func (r *record) placeOf(who station, at time.Duration) port {
	if s, _, ok := r.latest(at, func(s step) bool { return s.does == moves && s.who == who }); ok {
		return s.port
	}
	return r.places[who]
}

func (r *record) isUp(p port, at time.Duration) bool {
	s, _, ok := r.latest(at, func(s step) bool { return s.does == link && s.port == p })
	return p != nowhere && (!ok || s.on)
}

func (r *record) isRouter(who station, at time.Duration) bool {
	s, _, _ := r.latest(at, func(s step) bool { return s.does == routes && s.who == who })
	return s.on
}

func (r *record) holds(who station, ip netip.Addr, at time.Duration) bool {
	s, _, ok := r.latest(at, func(s step) bool { return s.hands(ip) && s.who == who })
	return ok && s.does == takes || ip == who.ipFor(ip)
}

func (s step) hands(ip netip.Addr) bool { return (s.does == takes || s.does == drops) && s.ip == ip }

// isTrue reports whether the station that an answer names would have given it,
// had a bridge carried the query at some time.
func (r *record) isTrue(a sighting, at time.Duration) bool {
	owner, ok := stationOf(a.names())
	if !ok || int(owner) >= len(r.places) {
		return false
	}
	here, there := r.placeOf(a.who, at), r.placeOf(owner, at)
	audible := r.isUp(there, at)
	if here == there {
		audible = here != nowhere && here != r.private
	}
	answers := r.holds(owner, a.target, at) || a.target.Is4() && slices.Contains(r.relays, owner)
	return audible && answers && (a.target.Is4() || a.flags&router == routerFlag(r.isRouter(owner, at)))
}

// ever reports whether something that only steps change held between two times.
func (r *record) ever(from, to time.Duration, holds func(at time.Duration) bool) bool {
	return holds(from) || slices.ContainsFunc(r.done, func(rounds []time.Duration) bool {
		return from <= rounds[0] && rounds[0] <= to && holds(rounds[0])
	})
}

// trace lists what the stations sent, and what came for them alone.
func (r *record) trace() string {
	var b strings.Builder
	fmt.Fprintf(&b, "frames on %s:\n", r.world)
	for _, s := range r.seen {
		if s.out || s.dst == s.who.mac() {
			fmt.Fprintf(&b, "%9.3fs %v %s %v\n", s.at.Seconds(), s.who, map[bool]string{true: "sends", false: "hears"}[s.out], s.packet)
		}
	}
	return b.String()
}
