package vswitch

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/counter"
	"github.com/rbridge/rbridge/internal/suggest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// ErrNoPort is the error for a port name that the switch doesn't have.
var ErrNoPort = errors.New("no such port")

var errClosed = errors.New("the switch is closed")

// AddPort opens a port. If it fails, nothing has changed.
func (s *Switch) AddPort(spec config.Port) error { return s.addPorts([]config.Port{spec}) }

// Attach adds a port that the caller made; see [config.ParseEmbedded]. If it
// succeeds, the switch starts the port and will close it.
func (s *Switch) Attach(spec config.Port, dev ports.Port) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	if err := s.admit(spec); err != nil {
		return fmt.Errorf("port %s: %w", spec.Name, err)
	}
	s.attach(spec, dev, nil)
	return nil
}

// addPorts opens all the ports before it starts any, so that no frame moves on
// behalf of a config that turns out to be bad.
func (s *Switch) addPorts(specs []config.Port) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	var all []opened
	for _, spec := range specs {
		var o opened
		err := s.admit(spec)
		if err == nil {
			o, err = s.open(spec)
		}
		if err != nil {
			for _, o := range all {
				_ = o.close() // The first error is the one to tell.
			}
			return fmt.Errorf("port %v: %w", spec, err)
		}
		all = append(all, o)
	}
	for _, o := range all {
		if o.listener != nil {
			s.listen(o.spec, o.listener)
		} else {
			s.attach(o.spec, o.port, nil)
		}
	}
	return nil
}

func (s *Switch) admit(spec config.Port) error {
	switch limit := s.cfg.Limits.WithDefaults().Ports; {
	case s.closed:
		return errClosed
	case s.ports[spec.Name] != nil || s.listeners[spec.Name] != nil:
		return fmt.Errorf("a port named %q exists; delete it first, or add name= to this one", spec.Name)
	case len(s.ports)+len(s.listeners) >= limit:
		return fmt.Errorf("the switch has its limit of %d ports; raise limits.ports", limit)
	}
	return config.CheckName(spec.Name)
}

func (s *Switch) attach(spec config.Port, dev ports.Port, parent *listener) {
	info := dev.Info()
	p := &port{
		sw: s, spec: spec, dev: dev, parent: parent, mac: deriveMAC(s.system.String(), spec.Name),
		tunnel: info.Tunnel, shared: info.Shared, drops: counter.New[drop](dropNames),
	}
	s.ports[spec.Name] = p
	s.routing.add(p)
	s.proxy.SetPort(p.id, proxy.PortPolicy{NoLearn: spec.NoLearn, TrustDHCP: spec.TrustDHCP})
	s.rebind(spec.Name)
	s.log.Info("port added", "port", spec.Name, "spec", spec.String())
	dev.Start(p)
	s.routing.change(func(time.Time) {}) // If the link is up, it is in use when we return.
}

// RemovePort closes a port, and forgets the stations on it. Removing a listener
// removes the ports that it accepted.
func (s *Switch) RemovePort(name string) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	return s.removePort(name)
}

func (s *Switch) removePort(name string) error {
	if l := s.listeners[name]; l != nil {
		return s.unlisten(l)
	}
	if p := s.ports[name]; p != nil {
		return s.detach(p)
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.ports)), maps.Keys(s.listeners))
	if len(names) == 0 || len(names) > 20 {
		return fmt.Errorf("%w: %q; `rbridge show ports` lists them", ErrNoPort, name)
	}
	slices.Sort(names)
	return fmt.Errorf("%w: %q; %s", ErrNoPort, name, suggest.Hint(name, names))
}

func (s *Switch) detach(p *port) error {
	delete(s.ports, p.spec.Name)
	s.routing.remove(p)
	// Closing can be slow, and the port's addresses may be wanted elsewhere at
	// once. A batch that was under way may teach more, so forget again after.
	s.forgetPort(p, time.Now())
	err := p.dev.Close()
	s.forgetPort(p, time.Now())
	s.proxy.RemovePort(p.id)
	s.rebind(p.spec.Name)
	s.log.Info("port removed", "port", p.spec.Name)
	return err
}

// reap removes a port whose device has ended.
func (s *Switch) reap(p *port) {
	s.manage.Lock()
	defer s.manage.Unlock()
	if s.ports[p.spec.Name] != p {
		return
	}
	if err := s.detach(p); err != nil {
		s.log.Warn("closing a port failed", "port", p.spec.Name, "error", err)
	}
}

// forgetPort drops what was learned on a port whose link has gone down.
func (s *Switch) forgetPort(p *port, now time.Time) {
	s.macs.Forget(s.macs.Stamp(now), func(_ mactable.Key, at ether.Place) bool { return at.Port == p.id })
	s.proxy.PortDown(p.id)
}
