package portset

import (
	"errors"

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
	dev   ports.Listener
	drops *drop.Counters
}

func (s *Set) startListener(spec config.Port, dev ports.Listener) {
	l := &listener{set: s, spec: spec, dev: dev, drops: s.Drops.NewPart()}
	s.listeners[spec.Name] = l
	s.Log.Info("listening", "port", spec.Name, "spec", spec.String())
	dev.Start(l)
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

func (l *listener) specFor(peer string) config.Port {
	spec := l.spec
	spec.Name += "/" + peer
	return spec
}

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
	spec := l.specFor(peer)
	if old := s.ports[spec.Name]; old != nil && old.IsGone() {
		_ = s.stopPort(old) // The peer is back before its last port was removed.
	}
	if err := s.checkNew(spec); err != nil {
		return err
	}
	s.start(opened{Device: portkind.Device{Port: dev}, spec: spec, parent: l})
	return nil
}

// Dropped implements [ports.Acceptor].
func (l *listener) Dropped(why ports.Drop, frames int) { l.drops.Add(drop.ByPort(why), frames) }
