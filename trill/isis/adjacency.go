package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// maxPeerHolding bounds what a hello from an access port can ask for.
const maxPeerHolding = 30 * time.Second

// adjacency is an entry of a port's adjacency table (RFC 7177 §3.2). In
// StatePeer it is only a record of another port on the link.
type adjacency struct {
	port *port
	rank // Who the neighbor is, and its claim to be DRB.

	state State
	since time.Time
	name  string // As last reported.

	// From the neighbor's last hello.
	nickname ether.Nickname
	wantsBFD bool
	finisher bool
	circuit  uint32 // Point-to-point only.
	lanID    pdu.NodeID
	bypass   bool
	desired  ether.VLAN // Its Designated VLAN, as it numbers it.
	vlan     ether.VLAN // Where the hello arrived.
	service  service
	extended extendedSupport

	// deafSince is when its hellos ceased to list this port, or zero. staysDeaf says
	// that it has had the time to hear of the port since.
	deafSince time.Time
	staysDeaf bool

	// The holding timers for the Designated VLAN, which counts only if
	// inDesignated, and for all others. hold fires for both.
	designatedHolding, otherHolding holding
	inDesignated                    bool
	lastData, lastAnswer            uptime // Signs of life: TRILL data, and the answer to a probe.
	hold                            *timer.Timer

	// The connectivity tests, nil below the 2-Way state.
	gauge *gauge
	mtu   *mtuTest
	bfd   *bfdSession
}

// holding is how long a hello holds, and since when.
type holding struct {
	since  uptime
	length time.Duration
}

func (h holding) end() uptime { return h.since + uptime(h.length) }

// add makes an entry in the Down state, which the caller must leave at once.
func (p *port) add(r rank, now time.Time) *adjacency {
	a := &adjacency{port: p, rank: r, state: StateDown, since: now}
	a.hold = p.in.timers.New(a.checkHolding)
	p.adjacencies = append(p.adjacencies, a)
	if p.rejected.MAC == r.mac {
		p.rejected = Neighbor{}
	}
	return a
}

func (p *port) find(mac ether.MAC, system trill.SystemID, id ether.PortID) *adjacency {
	for _, a := range p.adjacencies {
		if a.mac == mac && a.system == system && a.id == id {
			return a
		}
	}
	return nil
}

// neighbor returns the adjacency with the given address, if it is no mere peer.
func (p *port) neighbor(mac ether.MAC) *adjacency {
	for _, a := range p.adjacencies {
		if a.mac == mac && !a.isPeer() {
			return a
		}
	}
	return nil
}

// hasAdjacency reports whether the port hears more than peers.
func (p *port) hasAdjacency() bool {
	return slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return !a.isPeer() })
}

func (a *adjacency) isPeer() bool   { return a.state == StatePeer }
func (a *adjacency) isTwoWay() bool { return a.state == StateTwoWay || a.state == StateReport }
func (a *adjacency) isUp() bool     { return a.state == StateReport }

func (a *adjacency) takesLSPs() bool { return a.isTwoWay() && a.mtu.result != mtuFailed }

func (a *adjacency) farEnd() trill.Neighbor { return trill.Neighbor{Port: a.port.ID, MAC: a.mac} }

// hear takes what every kind of hello says.
func (a *adjacency) hear(h *pdu.Hello, designated bool, now time.Time) {
	a.nickname, a.wantsBFD, a.finisher = h.Port.Nickname, h.BFD, h.Port.Finisher
	a.hearExtended(h.ExtendedLevel1, now)
	holds := holding{a.port.in.clock.uptime(now), time.Duration(h.HoldingTime) * time.Second}
	if !a.port.TRILL || h.Port.Access {
		holds.length = min(holds.length, maxPeerHolding)
	}
	if designated {
		a.designatedHolding, a.inDesignated = holds, true
	} else {
		a.otherHolding = holds
	}
	a.hold.SetBy(now.Add(holds.length))
}

// Heard reports that TRILL data came from a neighbor at the given time, which
// counts as a sign of life. Call it before Advance, for each neighbor heard since.
func (in *Instance) Heard(neighbor trill.Neighbor, at time.Time) {
	in.tick(at)
	if p := in.ports[neighbor.Port]; p != nil {
		if a := p.neighbor(neighbor.MAC); a != nil && a.isUp() {
			a.lastData = max(a.lastData, in.clock.uptime(at))
		}
	}
}

// checkHolding acts on the two holding timers of RFC 7177 §3.2.
func (a *adjacency) checkHolding(now time.Time) {
	clock := &a.port.in.clock
	designated := clock.deadline(max(a.designatedHolding.since, a.lastData, a.answeredWhileLossy()), a.designatedHolding.length)
	other := clock.deadline(a.otherHolding.since, a.otherHolding.length)
	switch {
	case a.inDesignated && designated.After(now):
		a.hold.Set(designated)
	case a.otherHolding.length == 0, !other.After(now): // Event A4.
		a.remove(CauseHoldingTime, now)
		a.port.update(now)
	case !a.inDesignated:
		a.hold.Set(other)
	default:
		a.hold.Set(other)
		a.loseDesignated(now)
		a.port.update(now)
	}
}

// answeredWhileLossy lets probes stand in for hellos only where loss explains their absence.
func (a *adjacency) answeredWhileLossy() uptime {
	if a.gauge == nil || a.gauge.Loss() == 0 {
		return 0
	}
	return a.lastAnswer
}

// loseDesignated is event A5 of RFC 7177 §3.3. The time that was left in the
// Designated VLAN now counts for the others (§4.2.3).
func (a *adjacency) loseDesignated(now time.Time) {
	if a.inDesignated && a.designatedHolding.end() > a.otherHolding.end() {
		a.otherHolding = a.designatedHolding
	}
	a.inDesignated = false
	if a.isTwoWay() {
		a.enter(StateDetect, CauseVLAN, now)
	}
}

// confirm is event A1: the neighbor hears us.
func (a *adjacency) confirm(now time.Time) {
	if !a.isTwoWay() {
		a.enter(StateTwoWay, "", now)
	}
}

// applyTests is events A6 and A7: the adjacency is reported while its tests pass.
func (a *adjacency) applyTests(now time.Time) {
	if !a.isTwoWay() {
		return
	}
	switch wanted := a.wantsBFD && !a.port.in.cfg.DisableBFD; {
	case wanted && a.bfd == nil:
		a.bfd = newBFDSession(a, now)
	case !wanted:
		a.stopBFD(true)
	}
	if a.bfd != nil {
		a.bfd.followQuality(now)
	}
	if cause := a.failingTest(); cause != "" {
		a.enter(StateTwoWay, cause, now)
	} else {
		a.enter(StateReport, "", now)
	}
}

// failingTest says which test keeps a two-way adjacency from being reported.
func (a *adjacency) failingTest() Cause {
	switch {
	case a.mtu.result == mtuFailed:
		return CauseMTU
	case a.mtu.result == mtuUntested:
		return CauseTestingMTU
	case a.bfd != nil:
		return a.bfd.failure()
	}
	return ""
}

// enter changes the state. The caller then updates the port.
func (a *adjacency) enter(state State, cause Cause, now time.Time) {
	if a.state == state {
		return
	}
	wasUp, wasTwoWay := a.isUp(), a.isTwoWay()
	a.state, a.since = state, now
	switch p := a.port; {
	case a.isTwoWay() && !wasTwoWay:
		a.gauge = newGauge(a, now)
		a.mtu = newMTUTest(a, now)
		if p.circuit != nil {
			p.circuit.Synchronize(now)
		}
		a.restartExtended(now)
	case !a.isTwoWay() && wasTwoWay:
		a.mtu.timer.Stop()
		a.gauge.stop()
		a.mtu, a.gauge = nil, nil
		a.stopBFD(false)
		if p.PointToPoint {
			p.closeCircuit() // The next neighbor may have another database.
		}
	}
	if wasUp != a.isUp() {
		a.noteUse(cause, now)
		a.announce(cause, now)
	}
	if !wasTwoWay || !a.isTwoWay() {
		a.port.greetSoon(now)
	}
}

// remove deletes the entry. The caller then updates the port.
func (a *adjacency) remove(cause Cause, now time.Time) {
	p := a.port
	if !a.isPeer() {
		p.lost = Neighbor{MAC: a.mac, System: a.system, Nickname: a.nickname, State: StateDown, Cause: cause, Since: now}
	}
	a.enter(StateDown, cause, now)
	a.hold.Stop()
	p.adjacencies = slices.DeleteFunc(p.adjacencies, func(o *adjacency) bool { return o == a })
}
