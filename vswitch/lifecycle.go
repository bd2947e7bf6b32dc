package vswitch

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

// ErrNoPort is the error for a port name that the switch doesn't have.
var ErrNoPort = errors.New("no such port")

var errClosed = errors.New("the switch is closed")

// AddPort opens a port, and notes it in the state file. If it fails, nothing has changed.
func (s *Switch) AddPort(spec config.Port) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	all, err := s.openAll(s.settings.Load(), []config.Port{spec}, s.admit)
	if err != nil {
		return err
	}
	if err := s.remember(append(s.rememberedBut(spec.Name), spec)); err != nil {
		return errors.Join(err, all[0].close())
	}
	all[0].isNew = true
	s.start(all[0])
	return nil
}

// Attach adds a port that the caller made; see [config.ParseEmbedded]. If it
// succeeds, the switch starts the port and will close it.
func (s *Switch) Attach(spec config.Port, dev ports.Port) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	if err := s.admit(spec); err != nil {
		return fmt.Errorf("port %s: %w", spec.Name, err)
	}
	s.start(opened{spec: spec, port: dev, isNew: true})
	return nil
}

// AttachUplink is [Switch.Attach] for a Smart Endnode's link to an edge switch.
func (s *Switch) AttachUplink(spec config.Port, dev ports.Port) error {
	spec.Uplink = true
	return s.Attach(spec, dev)
}

// specOf returns the settings of a port, of a listener, or of one that is missing.
func (s *Switch) specOf(name string) (config.Port, bool) {
	if p := s.ports[name]; p != nil {
		return p.spec, true
	}
	if l := s.listeners[name]; l != nil {
		return l.spec, true
	}
	m, ok := s.missing[name]
	return m.spec, ok
}

func (s *Switch) admit(spec config.Port) error {
	cfg := s.settings.Load()
	switch limit := cfg.Limits.WithDefaults().Ports; {
	case s.closed:
		return errClosed
	case s.ports[spec.Name] != nil || s.listeners[spec.Name] != nil:
		return fmt.Errorf("a port named %q exists; delete it first, or add name= to this one", spec.Name)
	case len(s.ports)+len(s.listeners) >= limit:
		return fmt.Errorf("the switch has its limit of %d ports; raise limits.ports", limit)
	}
	return errors.Join(config.CheckName(spec.Name), spec.Fits(s.endnode))
}

// start puts an opened port or listener to work.
func (s *Switch) start(o opened) {
	delete(s.missing, o.spec.Name)
	if o.listener != nil {
		s.listen(o.spec, o.listener)
		return
	}
	p := s.enlist(o.spec, o.port, &plug{}, o.parent)
	p.static.announce.Store(o.isNew)
	o.port.Start(p.plug)
	s.routing.change(func(time.Time) {}) // If the link is up, it is in use when we return.
}

// enlist makes a port of a device, and moves the device's plug to it.
func (s *Switch) enlist(spec config.Port, dev ports.Port, pl *plug, parent *listener) *port {
	info, now := dev.Info(), time.Now()
	p := &port{
		sw: s, spec: spec, dev: dev, plug: pl, parent: parent, mac: deriveMAC(s.system.String(), spec.Name),
		tunnel: info.Tunnel, shared: info.Shared, drops: counter.New[drop](dropNames),
	}
	if parent != nil {
		p.listenerName = parent.spec.Name
	}
	s.refreshStatics(p, now)
	s.ports[spec.Name] = p
	s.routing.add(p)
	s.proxy.SetPort(p.id, proxy.PortPolicy{NoLearn: spec.NoLearn, TrustDHCP: spec.TrustDHCP})
	s.bind(p, now)
	s.rebind(spec.Name)
	s.log.Info("port added", "port", spec.Name, "spec", spec.String())
	s.warnOfSmallMTU(spec, info.MTU)
	s.emit(Event{Kind: EventPortAdded, Port: spec.Name})
	pl.moveTo(p)
	return p
}

// trillLinkMTU carries a guest's packet of 1500 bytes, behind a TRILL header and
// an inner Ethernet header with a fine-grained label.
const trillLinkMTU = 1528

func (s *Switch) warnOfSmallMTU(spec config.Port, mtu int) {
	if spec.TRILL && (spec.Kind == config.Iface || spec.Kind == config.TAP) && mtu != 0 && mtu < trillLinkMTU {
		s.log.Warn("MTU too small for a guest's 1500-byte packets; raise it with mtu= on the whole link, or lower the guests'",
			"port", spec.Name, "mtu", mtu, "needs", trillLinkMTU)
	}
}

// RemovePort closes a port, and forgets the stations on it. Removing a listener
// removes the ports that it accepted.
func (s *Switch) RemovePort(name string) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	if _, ok := s.specOf(name); !ok {
		return s.noPort(name)
	}
	if err := s.remember(s.rememberedBut(name)); err != nil {
		return err
	}
	return s.stop(name)
}

func (s *Switch) noPort(name string) error {
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.ports)), maps.Keys(s.listeners))
	if len(names) == 0 || len(names) > 20 {
		return fmt.Errorf("%w: %q; `rbridge show ports` lists them", ErrNoPort, name)
	}
	slices.Sort(names)
	return fmt.Errorf("%w: %q; %s", ErrNoPort, name, suggest.Hint(name, names))
}

// stop closes the port or listener of a name, if there is one.
func (s *Switch) stop(name string) error {
	delete(s.missing, name)
	if l := s.listeners[name]; l != nil {
		return s.unlisten(l)
	}
	if p := s.ports[name]; p != nil {
		return s.detach(p)
	}
	return nil
}

func (s *Switch) detach(p *port) (err error) {
	s.delist(p, func() { err = p.dev.Close() })
	return err
}

// delist undoes enlist. It calls release when the port is out of use.
func (s *Switch) delist(p *port, release func()) {
	delete(s.ports, p.spec.Name)
	s.routing.remove(p)
	// Closing can be slow, and the port's addresses may be wanted elsewhere at
	// once. A batch that was under way may teach more, so forget again after.
	s.forgetPort(p, time.Now())
	release()
	s.forgetPort(p, time.Now())
	s.proxy.RemovePort(p.id)
	s.rebind(p.spec.Name)
	s.log.Info("port removed", "port", p.spec.Name)
	s.emit(Event{Kind: EventPortRemoved, Port: p.spec.Name})
}

// reap removes a port whose device has ended. If the config names that device,
// and others make it, the switch waits for it to come back.
func (s *Switch) reap(p *port) {
	s.manage.Lock()
	defer s.manage.Unlock()
	if s.ports[p.spec.Name] != p {
		return
	}
	configured := s.isConfigured(p.spec.Name)
	if err := errors.Join(s.detach(p), s.remember(s.rememberedBut(p.spec.Name))); err != nil {
		s.log.Warn("removing a port failed", "port", p.spec.Name, "error", err)
	}
	if configured && p.spec.Kind == config.Iface {
		s.await(p.spec, errors.New("the interface is gone"))
	}
}
