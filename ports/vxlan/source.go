package vxlan

import (
	"net/netip"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file has a tunnel answer from the address that its peer calls. The peer takes
// datagrams from no other, and on a host with several the kernel may choose another.

// sourceSigns is what the data path tells a tunnel's monitor. Each address is the first of its round.
type sourceSigns struct {
	called    atomic.Pointer[netip.Addr] // By the peer.
	suggested atomic.Pointer[netip.Addr] // Called by a stranger, who may be the peer.

	// greets says that the tunnel sends TRILL's hellos, so its peer wouldn't be quiet.
	greets atomic.Bool
}

// noteCalled takes the local address of a datagram from the peer.
func (t *tunnel) noteCalled(local netip.Addr) { t.offerSource(&t.signs.called, local) }

// suggestSource takes that of a stranger's hello. If each end names the other by a
// second address, each hears only a stranger until one of them tries that.
func (t *tunnel) suggestSource(local netip.Addr) {
	if t.signs.greets.Load() && !t.heard.Load() {
		t.offerSource(&t.signs.suggested, local)
	}
}

func (t *tunnel) offerSource(sign *atomic.Pointer[netip.Addr], local netip.Addr) {
	if sign.Load() != nil || !local.IsValid() {
		return
	}
	kept := local // Only now does it escape to the heap.
	sign.Store(&kept)
	if using := t.loop.source.Load(); using == nil || *using != local {
		t.poke()
	}
}

// sourceChoice is the part of a monitor that picks the source address.
type sourceChoice struct {
	called netip.Addr // Invalid until the peer has been heard.
	// guessed says that this round tries a suggestion. The next, resting, leaves the
	// choice to the kernel, so that a stranger can't keep the tunnel down.
	guessed, resting bool
}

func (m *monitor) endSourceRound() {
	m.resting, m.guessed = m.guessed, false
	m.signs.called.Store(nil)
	m.signs.suggested.Store(nil)
}

// chooseSource returns a configured tunnel's path with the source that it should
// have: none, as long as the kernel would choose the same.
func (m *monitor) chooseSource(path *udp.Path) *udp.Path {
	if m.listener != nil {
		return path // See [tunnel.follow].
	}
	if called := m.signs.called.Load(); called != nil {
		m.called = *called
	}
	next := *path
	next.Local = m.called
	if suggested := m.signs.suggested.Load(); !m.called.IsValid() && suggested != nil && !m.resting {
		next.Local, m.guessed = *suggested, true
	}
	if next.Local.IsValid() && !m.isWorthForcing(next) {
		next.Local = netip.Addr{}
	}
	if next != *path && m.path.CompareAndSwap(path, &next) {
		return &next
	}
	return path
}

// isWorthForcing reports whether a path's source can be used, and isn't the kernel's choice.
func (m *monitor) isWorthForcing(path udp.Path) bool {
	unforced := path
	unforced.Local = netip.Addr{}
	if path.Local.Is4() != path.Remote.Addr().Is4() || m.hub.route(unforced).Source == path.Local {
		return false
	}
	isOwn := m.hub.route(udp.Path{Remote: netip.AddrPortFrom(path.Local, 0), Scope: path.Scope}).Local
	return isOwn && m.hub.route(path).Fault == ""
}
