package isis

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/quality"
)

// This file keeps traffic off links that half work: a lossy one costs more, and one
// that keeps failing is held down. Neither is lost while it is the only way.

// record is what a port remembers of the link to a neighbor, from one adjacency to the next.
type record struct {
	quality.Link
	mac     ether.MAC
	circuit uint32

	// As last acted on.
	grade   quality.Grade
	fault   Cause
	blocked bool
}

// record returns the adjacency's. A neighbor that has restarted gets a clean one.
func (a *adjacency) record() *record {
	p := a.port
	i := slices.IndexFunc(p.records, func(r *record) bool { return r.mac == a.mac })
	switch {
	case i >= 0:
		r := p.records[i]
		if r.circuit != a.circuit {
			r.Link, r.circuit = quality.Link{}, a.circuit
		}
		return r
	case len(p.records) >= maxAdjacencies:
		p.records = slices.DeleteFunc(p.records, func(r *record) bool { return p.neighbor(r.mac) == nil })
	}
	r := &record{mac: a.mac, circuit: a.circuit}
	p.records = append(p.records, r)
	return r
}

// forgive clears the records of a port that has no adjacency.
func (p *port) forgive() {
	for _, r := range p.records {
		r.Link = quality.Link{}
	}
}

// noteUse follows the adjacency's entering or leaving the Report state.
func (a *adjacency) noteUse(cause Cause, now time.Time) {
	switch r, at := a.record(), quality.Time(a.port.in.clock.uptime(now)); {
	case a.isUp():
		r.Used(at)
	case cause == CauseBFD, cause == CauseHoldingTime, cause == CauseOneWay:
		r.Failed(at)
	}
}

// currentFault says why the link's grade isn't good.
func (r *record) currentFault() Cause {
	switch {
	case r.Grade() == quality.Good:
		return ""
	case r.IsUnstable():
		return CauseUnstable
	case r.IsStarved(), r.fault == CauseCongested && r.Loss() == 0:
		return CauseCongested
	}
	return CauseLossy
}

// followQuality acts on a new verdict.
func (a *adjacency) followQuality(now time.Time) {
	p, r := a.port, a.record()
	if blocked := r.Blocked() > 0; blocked != r.blocked {
		if r.blocked = blocked; blocked && p.logs.Allow(now) {
			p.in.log.Warn(string(CauseSourcePorts), a.attrs()...)
		}
	}
	grade, fault := r.Grade(), r.currentFault()
	if grade == r.grade && fault == r.fault {
		return
	}
	wasGood := r.grade == quality.Good
	r.grade, r.fault = grade, fault
	p.in.origination.due, p.in.computation.due = true, true
	switch {
	case wasGood:
		p.in.counters.Inc(linksAvoided)
		p.in.log.Warn("link avoided", append(a.attrs(), "cause", string(fault), "loss", fmt.Sprintf("%.0f%%", 100*r.Loss()))...)
		a.emit(LinkAvoided, fault)
	case grade == quality.Good:
		p.in.log.Info("link is well again", a.attrs()...)
		a.emit(LinkRecovered, "")
	}
	p.update(now)
}

func (a *adjacency) grade() quality.Grade {
	if a.gauge == nil {
		return quality.Good
	}
	return a.gauge.Grade()
}

// cost returns that of the way to the neighbor. The steps are few, so that parallel
// paths that are all overloaded stay equal, and all in use.
func (a *adjacency) cost() uint32 {
	cost := uint64(a.port.Cost)
	for range a.grade() {
		cost = 10*cost + 50*DefaultCost
	}
	return uint32(min(cost, MaxCost))
}

// cost returns that of the port's link. On a LAN one bad neighbor doesn't spoil the
// way to the rest.
func (p *port) cost() uint32 {
	var least uint32
	for _, a := range p.adjacencies {
		if a.isUp() && (least == 0 || a.cost() < least) {
			least = a.cost()
		}
	}
	return max(least, p.Cost)
}

// mustBeHeld reports whether the adjacency should be kept from the Report state. That
// is done through BFD (RFC 5880 §6.8.18), so the neighbor leaves the link alone too.
func (a *adjacency) mustBeHeld() bool {
	p := a.port
	switch {
	case a.bfd == nil, a.grade() == quality.Good:
		return false
	case p.crowded: // Trees need every adjacency of a LAN.
		return false
	case a.gauge.IsUnstable() && !a.isUp() && p.in.campus.reaches(a.system):
		return true
	}
	// Trees choose among parallel links without regard to cost. One end decides, or
	// each might hold the link that the other keeps.
	return bytes.Compare(p.in.cfg.System[:], a.system[:]) < 0 && slices.ContainsFunc(p.in.trillPorts, func(other *port) bool {
		return other.reach == pdu.Node(a.system, 0) && !other.fenced && slices.ContainsFunc(other.adjacencies, func(twin *adjacency) bool {
			return twin.system == a.system && twin.isUp() && twin.grade() == quality.Good
		})
	})
}

// reviewHolds follows a change in the campus, which may have taken a detour away.
func (in *Instance) reviewHolds(now time.Time) {
	for _, p := range in.trillPorts {
		if slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return a.bfd != nil && a.bfd.IsHeld() != a.mustBeHeld() }) {
			p.update(now)
			in.wake.SetBy(now)
		}
	}
}

// isTroubled reports whether any of the port's neighbors is hard to reach.
func (p *port) isTroubled() bool {
	return slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return a.grade() != quality.Good })
}
