package portset

import (
	"cmp"
	"errors"
	"strconv"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

// listener is the switch's side of a [ports.Listener]. Each port that it accepts
// has the listener's settings, and its name with the peer's after a slash.
type listener struct {
	set   *Set
	spec  config.Port // Guarded by set.mu.
	dev   portkind.Device
	drops *drop.Counters
}

func (s *Set) startListener(spec config.Port, dev portkind.Device) {
	l := &listener{set: s, spec: spec, dev: dev, drops: s.Drops.NewPart()}
	s.listeners[spec.Name] = l
	s.Log.Info("listening", "port", spec.Name, "spec", spec.String())
	dev.Listener.Start(l)
}

func (s *Set) stopListener(l *listener) error {
	delete(s.listeners, l.spec.Name)
	err := l.dev.Close()
	for _, p := range s.ports {
		if p.parent == l {
			err = errors.Join(err, s.stopPort(p))
		}
	}
	return err
}

// suspendListener suspends a listener and its ports, which it returns.
func (s *Set) suspendListener(l *listener) (peers []*port) {
	delete(s.listeners, l.spec.Name)
	for _, p := range s.ports {
		if p.parent == l {
			peers = append(peers, s.suspend(p))
		}
	}
	return peers
}

func (s *Set) resumeListener(l *listener, spec config.Port) {
	l.spec, s.listeners[spec.Name] = spec, l
}

// specForPeer adds a number to a name that another port has, or will have when it is opened.
func (s *Set) specForPeer(l *listener, peer string) config.Port {
	spec, wish := l.spec, l.spec.Name+"/"+peer
	spec.Name = wish
	for n := 2; ; n++ {
		if _, taken := s.specOf(spec.Name); !taken {
			return spec
		}
		spec.Name = wish + "-" + strconv.Itoa(n)
	}
}

func (s *Set) isPeer(name string) bool { return s.ports[name] != nil && s.ports[name].parent != nil }

// Accept implements [ports.Acceptor].
func (l *listener) Accept(peer string, dev ports.Port) bool {
	s := l.set
	s.Tasks.Go(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if err := s.startPeer(l, peer, dev); err != nil {
			l.Dropped(ports.DropPeerLimit, 1)
			s.Log.Warn("peer refused", "port", l.spec.Name, "peer", peer, "error", errors.Join(err, dev.Close()))
		}
	})
	return true
}

func (s *Set) startPeer(l *listener, peer string, dev ports.Port) error {
	if s.listeners[l.spec.Name] != l {
		return errors.New("the listener was removed")
	}
	if old := s.ports[l.spec.Name+"/"+peer]; old != nil && old.parent == l && old.IsGone() {
		_ = s.stopPort(old) // The peer is back before its last port was removed.
	}
	spec := s.specForPeer(l, peer)
	if err := cmp.Or(s.checkNew(spec), descriptors.Check()); err != nil {
		return err
	}
	s.start(opened{Device: portkind.Device{Port: dev}, spec: spec, parent: l, peer: peer})
	return nil
}

// Dropped implements [ports.Acceptor].
func (l *listener) Dropped(why ports.Drop, frames int) { l.drops.Add(drop.ByPort(why), frames) }
