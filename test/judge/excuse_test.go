package judge

import (
	"net/netip"
	"slices"
	"time"
)

// These are all the reasons for which a subject may lack a frame that the bridge
// carries. Where there are two times, they bound that frame's way.

// isSpared reports whether a broadcast query is too early to show that its sender
// polls. Only those count that the sender's present switch can have heard. An edge
// may hear none while the owner is on the sender's endnode.
func (c *comparison) isSpared(nth, round int) bool {
	r, s := c.subject, c.subject.steps[nth]
	heard, lastSwitch, last := 0, 0, time.Duration(0)
	for _, at := range r.done[nth][:round+1] {
		place := r.placeOf(s.who, at)
		if !r.isUp(place, at) {
			continue
		}
		ownerLeft := r.endnode && place.sw == r.switches && r.did(last, at, func(m step) bool {
			return m.does == moves && r.holds(m.who, s.ip, at) && r.placeOf(m.who, last).sw == place.sw
		})
		if ownerLeft || at-last > c.address || place.sw != lastSwitch && heard <= c.spared {
			heard = 0
		}
		heard, lastSwitch, last = heard+1, place.sw, at
	}
	return (s.does == asks || s.does == probes) && heard <= c.spared && c.spared > 0
}

// isChanging reports whether an address has just changed hands.
func (c *comparison) isChanging(ip netip.Addr, from, to time.Duration) bool {
	return c.subject.did(from-c.address, to+c.jitter, func(s step) bool { return s.hands(ip) })
}

// hasJustMoved reports whether the memory of a station's former place may linger.
func (c *comparison) hasJustMoved(who station, at time.Duration) bool {
	return c.subject.did(at-c.memory-c.jitter, at, func(s step) bool { return s.does == moves && s.who == who })
}

// replugs reports whether a step moves a station, or changes the link that it is on.
func (c *comparison) replugs(step int, who station) bool {
	s := c.subject.steps[step]
	return s.does == moves && s.who == who || s.does == link && s.port == c.subject.placeOf(who, c.subject.done[step][0])
}

// isReplugged reports whether that has just happened.
func (c *comparison) isReplugged(who station, from, to time.Duration) bool {
	for step, rounds := range c.subject.done {
		if from-c.move <= rounds[0] && rounds[0] <= to+c.jitter && c.replugs(step, who) {
			return true
		}
	}
	return false
}

// isLost reports whether unicast need not yet follow a station that was replugged.
func (c *comparison) isLost(who station, from, to time.Duration) bool {
	for step, rounds := range c.subject.done {
		if rounds[0] <= to+c.jitter && c.replugs(step, who) && from <= c.found(step, who)+c.move {
			return true
		}
	}
	return false
}

// found returns when a station has shown its place after a step. That is when it
// first speaks on the bridge. But if a query made it speak there, the subject may
// take its time to find the address, and needn't if a rival has that too.
func (c *comparison) found(step int, who station) time.Duration {
	since := c.subject.done[step][0]
	onBridge, here := c.bridge.firstWord(step, who), c.subject.firstWord(step, who)
	found := since + (onBridge.at - c.bridge.done[step][0])
	if onBridge.kind != answer {
		return found
	}
	if c.subject.hasRival(who, onBridge.target, found) {
		return max(found, here.at)
	}
	return max(found, min(here.at, found+c.address))
}

// firstWord returns the first frame from a station that comes to a switch after a step.
func (r *record) firstWord(step int, who station) sighting {
	words := r.find(r.done[step][0], never, func(s sighting) bool {
		return s.who == who && s.out && r.isUp(r.placeOf(who, s.at), s.at)
	})
	return append(words, sighting{at: never})[0]
}

// choseByChance reports whether a ping goes to a MAC that its sender might have
// come to believe on a bridge too, since it last forgot the address: that of one
// of two rivals, or of a station that took the address just after the query. An
// announcement by another station puts an end to that.
func (c *comparison) choseByChance(ping sighting) bool {
	r := c.subject
	chosen, _ := stationOf(ping.dst)
	_, forgot, _ := r.latest(ping.at, func(s step) bool { return s.forgets() && s.who == ping.who && s.ip == ping.to })
	var last sighting // The sender's own query, or an announcement that it heard.
	for _, s := range r.find(forgot, ping.at, func(s sighting) bool { return s.who == ping.who && s.target == ping.to }) {
		if s.dst.IsGroup() && (s.out || s.from == s.target) {
			last = s
		}
	}
	switch {
	case last.out && r.did(last.at, last.at+c.move, func(s step) bool { return s.does == takes && s.ip == ping.to && s.who == chosen }):
		return true
	case !last.out && last.src.IsStation() && last.src != ping.dst:
		return false
	}
	return r.ever(forgot, ping.at, func(at time.Duration) bool { return r.hasRival(chosen, ping.to, at) })
}

func (r *record) hasRival(who station, ip netip.Addr, at time.Duration) bool {
	return r.holds(who, ip, at) && slices.ContainsFunc(r.stations(), func(s station) bool { return s != who && r.holds(s, ip, at) })
}
