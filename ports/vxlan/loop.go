package vxlan

import (
	"net/netip"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file tells people that a tunnel's datagrams come back. A guest can forge
// one, so the finding changes nothing but words: the link stays up, and carries.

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
	exit   linkwatch.Exit
	looped bool
}

// followLoop takes the present route, and the news from the data path.
func (m *monitor) followLoop(path *udp.Path, exit linkwatch.Exit) {
	if exit != m.exit {
		source := exit.Source
		m.exit = exit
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
	if m.log != nil {
		m.log.Warn("tunnel loop: the route to the peer leads back into this switch, which drops its own datagrams; route the peer over the underlay",
			"peer", m.peer(path), "device", exit.Device)
	}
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

func (w *loopWatch) loopAdvice() string {
	route := "the route"
	if w.exit.Device != "" {
		route += " through " + w.exit.Device
	}
	return "tunnel loop: " + route + " leads back into this switch; route the peer over the underlay"
}
