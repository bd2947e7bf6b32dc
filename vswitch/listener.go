package vswitch

import (
	"errors"
	"strings"

	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
)

// listener is the switch's side of a [ports.Listener]. Each port that it accepts
// has the listener's settings, and its name with the peer's after a slash.
type listener struct {
	sw    *Switch
	spec  config.Port // Guarded by sw.manage.
	dev   ports.Listener
	drops *counter.Set[drop]
}

func (s *Switch) listen(spec config.Port, dev ports.Listener) {
	l := &listener{sw: s, spec: spec, dev: dev, drops: counter.New[drop](dropNames)}
	s.listeners[spec.Name] = l
	s.log.Info("listening", "port", spec.Name, "spec", spec.String())
	dev.Start(l)
}

func (s *Switch) unlisten(l *listener) error {
	delete(s.listeners, l.spec.Name)
	err := l.dev.Close()
	for _, p := range s.ports {
		if p.parent == l {
			err = errors.Join(err, s.detach(p))
		}
	}
	return err
}

func (l *listener) specFor(peer string) config.Port {
	spec := l.spec
	spec.Name += "/" + peer
	return spec
}

// suspend is [Switch.suspend] for a listener and its ports.
func (l *listener) suspend() (resume func(config.Port)) {
	s, peers := l.sw, map[string]func(config.Port){}
	delete(s.listeners, l.spec.Name)
	for name, p := range s.ports {
		if p.parent == l {
			peers[strings.TrimPrefix(name, l.spec.Name+"/")] = s.suspend(name)
		}
	}
	return func(spec config.Port) {
		l.spec, s.listeners[spec.Name] = spec, l
		for peer, resume := range peers {
			resume(l.specFor(peer))
		}
	}
}

// Accept implements [ports.Acceptor].
func (l *listener) Accept(peer string, dev ports.Port) bool {
	l.sw.tasks.Go(func() {
		l.sw.manage.Lock()
		defer l.sw.manage.Unlock()
		if err := l.adopt(peer, dev); err != nil {
			l.Dropped(ports.DropPeerLimit, 1)
			l.sw.log.Warn("peer refused", "port", l.spec.Name, "peer", peer, "error", errors.Join(err, dev.Close()))
		}
	})
	return true
}

func (l *listener) adopt(peer string, dev ports.Port) error {
	s := l.sw
	if s.listeners[l.spec.Name] != l {
		return errors.New("the listener was removed")
	}
	spec := l.specFor(peer)
	if old := s.ports[spec.Name]; old != nil && old.gone.Load() {
		_ = s.detach(old) // The peer is back before its last port was reaped.
	}
	if err := s.admit(spec); err != nil {
		return err
	}
	s.start(opened{spec: spec, port: dev, parent: l})
	return nil
}

// Dropped implements [ports.Acceptor].
func (l *listener) Dropped(why ports.Drop, frames int) {
	l.drops.Add(byPort(why), frames)
	l.sw.drops.Add(byPort(why), frames)
}
