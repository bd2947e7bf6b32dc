package vxlan

import (
	"cmp"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file tells people that a tunnel's datagrams come back. A guest can forge
// one, so the finding only ends the kernel path: the link stays up, and carries.

// loopSigns is what the data path and a tunnel's monitor tell each other.
type loopSigns struct {
	source   atomic.Pointer[netip.Addr] // Of the tunnel's datagrams, by the present route.
	returned atomic.Bool                // One has come back in this round.
	doubted  atomic.Bool                // The peer has not answered since the monitor set this.
}

// noteReturn is called for each datagram that comes back.
func (t *tunnel) noteReturn() {
	if !t.loop.returned.Load() {
		t.loop.returned.Store(true)
		t.poke()
	}
}

// noteAnswers looks for a sign that the peer hears the tunnel. Hellos and
// broadcasts are none: they come either way.
func (s *loopSigns) noteAnswers(frames []ports.Frame) {
	for i := 0; i < len(frames) && s.doubted.Load(); i++ {
		f := ether.Frame(frames[i].Body)
		if kind, _ := untagged(f); kind != ether.TypeISIS && !f.Dst().IsGroup() {
			s.doubted.Store(false)
		}
	}
}

// loopWatch is the part of a monitor that keeps the warning. The datagrams stop
// coming back once the adjacency or the host's ARP entry has failed, so their
// absence doesn't end it. Another route does, or a round in which the peer answers.
type loopWatch struct {
	exit     linkwatch.Exit
	hop      netip.Addr // The gateway, or else the peer.
	looped   bool
	stranded int // Rounds in which the hop didn't answer on a port of the switch.
}

// followLoop takes the present route, and the news from the data path.
func (m *monitor) followLoop(path *udp.Path, exit linkwatch.Exit) {
	m.hop = cmp.Or(exit.Gateway, path.Remote.Addr())
	if exit != m.exit {
		source := exit.Source
		m.exit, m.stranded = exit, 0
		m.loop.source.Store(&source)
		if m.looped {
			m.looped = false
			m.loop.returned.Store(false)
		}
	}
	if m.looped || !m.loop.returned.Load() {
		return
	}
	m.looped = true
	m.warn("tunnel loop: the route to the peer leads back into this switch, which drops its own datagrams; "+loopCure, path)
}

// reviewLoop ends a round.
func (m *monitor) reviewLoop() {
	if m.looped {
		returned, doubted := m.loop.returned.Swap(false), m.loop.doubted.Swap(true)
		m.looped = returned || doubted
	}
	if !m.looped {
		m.loop.doubted.Store(false)
	}
}

// reviewNextHop ends a round too. If the host didn't know the next hop when the
// route changed, its query for it waits for the very tunnel that waits for the
// answer, and no datagram ever comes back.
func (m *monitor) reviewNextHop() {
	path := m.path.Load()
	if path == nil || !m.hub.watch.IsStranded(m.exit, m.hop) {
		m.stranded = 0
		return
	}
	if m.stranded++; m.stranded == strandedAfter && !m.looped {
		m.warn("the route to the peer leads through a port of this switch, where its next hop doesn't answer; "+loopCure, path)
	}
}

const loopCure = "route the peer over the underlay"

func (m *monitor) warn(message string, path *udp.Path) {
	if m.log != nil {
		m.log.Warn(message, "peer", m.peer(path), "device", m.exit.Device, "next_hop", m.hop)
	}
}

// loopAdvice returns the cause and the cure, or nothing if all is well.
func (w *loopWatch) loopAdvice() string {
	route := "the route"
	if w.exit.Device != "" {
		route += " through " + w.exit.Device
	}
	switch {
	case w.looped:
		return fmt.Sprintf("tunnel loop: %s leads back into this switch; %s", route, loopCure)
	case w.stranded >= strandedAfter:
		return fmt.Sprintf("%s leads into this switch, where %s doesn't answer; %s", route, w.hop, loopCure)
	}
	return ""
}
