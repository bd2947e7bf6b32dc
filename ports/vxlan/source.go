package vxlan

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file has a tunnel answer from the address that its peer calls. The peer takes
// datagrams from no other, and on a host with several the kernel may choose another.

// callHold is how long a hello to one address keeps a tunnel from following a call to another.
const callHold = 1500 * time.Millisecond

var started = time.Now()

// uptime is a time that fits in an atomic integer.
func uptime() time.Duration { return time.Since(started) }

// sourceSigns is what the data path tells a tunnel's monitor.
type sourceSigns struct {
	called   atomic.Pointer[netip.Addr] // By the peer.
	calledAt atomic.Int64               // The uptime of the first call, or of the last hello.
	// suggested is the first of this round that a stranger has called, who may be the peer.
	suggested atomic.Pointer[netip.Addr]
	// greets says that the tunnel sends TRILL's hellos, so its peer wouldn't be quiet.
	greets atomic.Bool
}

// takesCallTo notes the local address of a datagram from the peer's. It returns false
// if that is from a second TRILL tunnel there, to another address of this host. The
// two would take turns to end each other's adjacency.
func (t *tunnel) takesCallTo(local netip.Addr, frame ether.Frame) bool {
	s := &t.signs
	switch called := s.called.Load(); {
	case t.listener != nil, !local.IsValid():
	case called != nil && *called == local:
		if isHello(frame) {
			s.calledAt.Store(int64(uptime()))
		}
	case called != nil && uptime()-time.Duration(s.calledAt.Load()) < callHold:
		return !s.greets.Load()
	default:
		s.calledAt.Store(int64(uptime()))
		s.called.Store(new(local))
		if using := t.loop.source.Load(); using == nil || *using != local {
			t.poke()
		}
	}
	return true
}

// suggestSource takes the local address of a stranger's hello. If each end names the
// other by a second address, each hears only a stranger until one of them tries that.
func (t *tunnel) suggestSource(local netip.Addr) {
	s := &t.signs
	if s.greets.Load() && local.IsValid() && s.called.Load() == nil && s.suggested.CompareAndSwap(nil, new(local)) {
		t.poke()
	}
}

// sourceChoice is the part of a monitor that picks the source address.
type sourceChoice struct {
	// guessed says that this round tries a suggestion. The next, resting, leaves the
	// choice to the kernel, so that a stranger can't keep the tunnel down.
	guessed, resting bool
}

func (m *monitor) endSourceRound() {
	m.resting, m.guessed = m.guessed, false
	m.signs.suggested.Store(nil)
}

// chooseSource returns a configured tunnel's path with the source that it should
// have: none, as long as the kernel would choose the same.
func (m *monitor) chooseSource(path *udp.Path) *udp.Path {
	if m.listener != nil {
		return path // See [tunnel.follow].
	}
	next := *path
	switch called, suggested := m.signs.called.Load(), m.signs.suggested.Load(); {
	case called != nil:
		next.Local = *called
	case suggested != nil && !m.resting:
		next.Local, m.guessed = *suggested, true
	default:
		next.Local = netip.Addr{}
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
