package vxlan

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

type listener struct {
	settings
	hub      *hub
	allow    []netip.Prefix
	maxPeers atomic.Int64

	gate     outlet.Gate
	acceptor ports.Acceptor
	peers    atomic.Int64
	closing  sync.Once
}

// Listen accepts a tunnel from each allowed peer that sends a TRILL hello. The
// tunnel answers to where the hello came from, so the peer may be behind NAT.
// It is gone after half a minute of silence.
func (s *Sockets) Listen(c ListenConfig) (ports.Listener, error) {
	change := s.Begin()
	l, err := change.Listen(c)
	if err != nil {
		return nil, err
	}
	if err := change.Commit(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// Listen is [Sockets.Listen] as part of a change.
func (ch *Change) Listen(c ListenConfig) (ports.Listener, error) {
	l := &listener{
		settings: settings{vni: c.VNI, mtu: c.MTU, offload: !c.NoOffload, marking: c.Marking, log: c.Log},
		allow:    slices.Clone(c.Allow),
	}
	l.SetMaxPeers(c.MaxPeers)
	err := l.check()
	switch {
	case err != nil:
		return nil, err
	case len(l.allow) == 0 || slices.ContainsFunc(l.allow, func(p netip.Prefix) bool { return !p.IsValid() }):
		return nil, errors.New("no valid prefix is allowed; say where peers may come from, as in allow=192.0.2.0/24")
	case c.MaxPeers < 0:
		return nil, fmt.Errorf("%d is not a number of peers; give a positive one", c.MaxPeers)
	}
	if l.hub, err = ch.sockets.acquire(c.Local, ch.empties); err != nil {
		return nil, err
	}
	if err := ch.addListener(l); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

// SetMaxPeers changes [ListenConfig.MaxPeers]. Peers beyond it stay.
func (l *listener) SetMaxPeers(n int) { l.maxPeers.Store(int64(cmp.Or(n, defaultMaxPeers))) }

func (l *listener) Start(a ports.Acceptor) {
	l.acceptor = a
	l.gate.Open()
}

// admit offers the switch a tunnel to a new peer, and returns it if it is taken.
func (l *listener) admit(path udp.Path, source ether.MAC) *tunnel {
	if !l.gate.Enter() {
		return nil
	}
	defer l.gate.Leave()
	if l.peers.Add(1) > l.maxPeers.Load() {
		l.peers.Add(-1)
		l.dropped(ports.DropPeerLimit, 1)
		return nil
	}
	// The listener's own share keeps the hub open for now.
	l.hub.users.Add(1)
	t := newTunnel(l.hub, l.settings)
	t.listener = l
	t.describe(path.Remote.String())
	err := l.hub.change(func(r *roster) error {
		r.tunnels = append(r.tunnels, t)
		r.learn(t, path.Remote.Addr(), source)
		return r.place(t, path)
	})
	if err != nil || !l.acceptor.Accept(path.Remote.String(), t) {
		t.closing.Do(func() {
			t.stop()
			l.hub.users.Add(-1) // Not release, whose lock is held while readers are awaited.
		})
		l.dropped(ports.DropPeerLimit, 1)
		return nil
	}
	return t
}

// follow makes an accepted tunnel answer from the address that its peer now
// sends to.
func (t *tunnel) follow(path udp.Path) {
	if old := t.path.Load(); old != nil && *old != path {
		moved := path
		t.path.CompareAndSwap(old, &moved)
		t.reviewRoute()
		t.poke()
	}
}

func (l *listener) dropped(why ports.Drop, frames int) {
	if l.gate.Enter() {
		defer l.gate.Leave()
		l.acceptor.Dropped(why, frames)
	}
}

func (l *listener) Close() (err error) {
	l.closing.Do(func() {
		l.gate.Close()
		_ = l.hub.change(func(r *roster) error {
			r.listeners = slices.DeleteFunc(r.listeners, func(other *listener) bool { return other == l })
			return nil
		})
		err = l.hub.owner.release(l.hub)
	})
	return err
}
