package isis

import (
	"encoding/binary"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/quality"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The times between probes.
const (
	hurriedProbes = 40 * time.Millisecond
	calmProbes    = 150 * time.Millisecond
	// watchedProbes is enough beside BFD that is as fast as calmProbes, since a gap
	// in its packets tells of loss too.
	watchedProbes = 500 * time.Millisecond
)

// gauge probes a two-way adjacency, on each lane of its link. The probes are
// MTU-probes without padding, which every RBridge must answer (RFC 7177 §5).
type gauge struct {
	*quality.Link
	adjacency *adjacency
	timer     *timer.Timer
	lastTurn  time.Time
	closed    uint32 // The lanes, as last put out.
}

func newGauge(a *adjacency, now time.Time) *gauge {
	p := a.port
	g := &gauge{Link: &a.record().Link, adjacency: a}
	g.Begin(p.Lanes, p.in.random.Uint64(), g.time(now))
	g.timer = p.in.timers.New(g.turn)
	g.timer.Set(now)
	return g
}

func (g *gauge) time(now time.Time) quality.Time {
	return quality.Time(g.adjacency.port.in.clock.uptime(now))
}

func (g *gauge) stop() {
	g.timer.Stop()
	g.closeLanes(0)
}

// accompany takes the next turn early, beside a BFD packet. An idle switch then
// wakes once for both, and so does its neighbor.
func (g *gauge) accompany(now time.Time) {
	if now.Sub(g.lastTurn) >= watchedProbes*3/5 {
		g.timer.SetBy(now)
	}
}

func (g *gauge) turn(now time.Time) {
	g.lastTurn = now
	for _, probe := range g.Next(g.time(now)) {
		g.send(probe)
	}
	g.review(now)
}

func (g *gauge) send(probe quality.Probe) {
	a, in := g.adjacency, g.adjacency.port.in
	m := pdu.MTU{ID: pdu.ProbeID(binary.BigEndian.AppendUint64(nil, uint64(probe.ID))[2:]), Prober: in.cfg.System}
	in.counters.Inc(probesSent)
	in.afterHellos = append(in.afterHellos, Frame{
		Port: a.port.ID, Dst: a.mac, VLAN: a.port.designated, Lane: uint8(probe.Lane), Payload: in.keys.Sign(m.Encode(0)),
	})
}

// answer reports whether an MTU-ack is for one of the gauge's probes.
func (g *gauge) answer(id pdu.ProbeID, now time.Time) bool {
	number := binary.BigEndian.Uint64(append([]byte{0, 0}, id[:]...))
	if !g.Answer(quality.ID(number), g.time(now)) {
		return false
	}
	g.adjacency.lastAnswer = g.adjacency.port.in.clock.uptime(now)
	g.review(now)
	return true
}

// suspect takes a closer look at the link.
func (g *gauge) suspect(now time.Time) {
	g.Suspect()
	g.schedule(now)
}

// review acts on what the probes have shown.
func (g *gauge) review(now time.Time) {
	g.Review(g.time(now))
	g.closeLanes(g.Closed())
	g.schedule(now)
	g.adjacency.followQuality(now)
}

func (g *gauge) schedule(now time.Time) {
	a, interval := g.adjacency, calmProbes
	in := a.port.in
	switch {
	case g.IsHurried() && in.clock.rest() == 0:
		interval = hurriedProbes
	case a.bfd != nil && a.bfd.RxInterval() <= calmProbes:
		interval = watchedProbes
	}
	if !g.timer.IsSet() || interval == hurriedProbes {
		g.timer.SetBy(in.jittered(interval, now))
	}
}

func (g *gauge) closeLanes(closed uint32) {
	if p := g.adjacency.port; closed != g.closed {
		g.closed = closed
		p.in.out.Lanes = append(p.in.out.Lanes, LaneChange{p.ID, closed})
	}
}

// Loaded reports that a port is carrying enough data, in either direction, to fill
// a slow link. Large probes that are lost meanwhile say nothing of the MTU.
func (in *Instance) Loaded(id ether.PortID, now time.Time) {
	if p := in.ports[id]; p != nil {
		p.lastLoaded = now
	}
}
