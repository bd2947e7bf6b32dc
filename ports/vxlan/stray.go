package vxlan

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

const (
	// maxStrays bounds a hub's list. Anyone can fill it, so it only informs people.
	maxStrays = 16
	// strayMemory is how long a sender stays listed after its last datagram.
	strayMemory = 2200 * time.Millisecond
	// strayPatience is how long a stranger must go on to be listed. A peer sends from
	// another address until it has been called.
	strayPatience = 1200 * time.Millisecond
)

// strayLog remembers who sends datagrams that belong to no tunnel.
type strayLog struct {
	mu      sync.Mutex
	senders []straySender
}

type straySender struct {
	ports.Stray
	last time.Time
}

// note takes a datagram. A sender of hellos displaces one that has sent none.
func (l *strayLog) note(from netip.AddrPort, vni uint32, hello bool) {
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expire(now)
	i := slices.IndexFunc(l.senders, func(s straySender) bool { return s.From.Addr() == from.Addr() && s.VNI == vni })
	if i < 0 && len(l.senders) == maxStrays {
		mute := slices.IndexFunc(l.senders, func(s straySender) bool { return s.From.Port() == 0 })
		if mute < 0 || !hello {
			return
		}
		l.senders = slices.Delete(l.senders, mute, mute+1)
	}
	if i < 0 {
		i = len(l.senders)
		l.senders = append(l.senders, straySender{Stray: ports.Stray{From: netip.AddrPortFrom(from.Addr(), 0), VNI: vni, Since: now}})
	}
	if l.senders[i].last = now; hello {
		l.senders[i].From = from
	}
}

func (l *strayLog) expire(now time.Time) {
	l.senders = slices.DeleteFunc(l.senders, func(s straySender) bool { return now.Sub(s.last) > strayMemory })
}

// strays leaves out those that have got a tunnel since.
func (h *hub) strays(peer netip.Addr) (all []ports.Stray) {
	r, l := h.roster.Load(), &h.strayLog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expire(time.Now())
	for _, s := range l.senders {
		s.IsPeer = s.From.Addr() == peer
		lasts := len(r.byIP[s.From.Addr()]) > 0 || s.last.Sub(s.Since) >= strayPatience
		if lasts && !slices.ContainsFunc(r.byIP[s.From.Addr()], func(e entry) bool { return e.vni == s.VNI }) {
			all = append(all, s.Stray)
		}
	}
	return all
}

// Strays implements [ports.Overhearer].
func (t *tunnel) Strays() []ports.Stray {
	var peer netip.Addr
	if path := t.path.Load(); path != nil {
		peer = path.Remote.Addr()
	}
	return t.hub.strays(peer)
}

// Strays implements [ports.Overhearer].
func (l *listener) Strays() []ports.Stray { return l.hub.strays(netip.Addr{}) }

// noteStray takes a datagram for which no tunnel was found.
func (h *hub) noteStray(r *roster, path udp.Path, vni uint32, hello bool) {
	r.reject(path.Remote.Addr(), vni)
	h.strayLog.note(path.Remote, vni, hello)
	if !hello {
		return
	}
	for _, t := range r.tunnels {
		if t.vni == vni && t.listener == nil {
			t.suggestSource(path.Local)
		}
	}
}
