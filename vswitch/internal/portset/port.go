package portset

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/rbridge/rbridge/internal/host/nsid"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
)

// This file is a port's life, in its order: open, start, register, and back.

// opened is the device of a spec, not yet started.
type opened struct {
	portkind.Device
	spec   config.Port
	netns  nsid.ID   // Of the namespace that the spec names.
	parent *listener // That accepted the port.
	isNew  bool      // The port's station has not been on the network before.
}

// port is one that is in use.
type port struct {
	*datapath.Port
	plug   *datapath.Plug
	parent *listener
}

// open opens the device of a spec that passes a check. was is what is remembered
// of a port that is being taken up again, or nil.
func (s *Set) open(settings *config.Config, spec config.Port, check func(config.Port) error, was *statefile.Port) (opened, error) {
	o, err := opened{spec: spec}, check(spec)
	if err == nil {
		opts := portkind.Options{MaxPeers: settings.Limits.WithDefaults().Peers, Remembered: was != nil}
		opts.Log = s.Log.With("port", spec.Name)
		o.Device, o.netns, err = s.openDevice(spec, opts, was)
	}
	if err != nil {
		return opened{}, fmt.Errorf("port %v: %w", spec, err)
	}
	return o, nil
}

// openAll opens all of some ports or none. The caller starts them afterwards, so
// no frame moves on behalf of a config that turns out to be bad.
func (s *Set) openAll(settings *config.Config, specs []config.Port, check func(config.Port) error) (all []opened, err error) {
	for _, spec := range specs {
		o, err := s.open(settings, spec, check, nil)
		if err != nil {
			for _, o := range all {
				_ = o.Close() // The first error is the one to tell.
			}
			return nil, err
		}
		all = append(all, o)
	}
	return all, nil
}

// start puts an opened port or listener to work. If a port's link is up, it is in
// use when start returns.
func (s *Set) start(o opened) {
	delete(s.missing, o.spec.Name)
	if o.Listener != nil {
		s.startListener(o.spec, o.Listener)
		return
	}
	plug := new(datapath.Plug)
	s.register(o, plug)
	o.Port.Start(plug)
	s.Routing.Sync()
	s.Stations.Sync()
}

// register makes a port of a device, and moves the device's plug to it.
func (s *Set) register(o opened, plug *datapath.Plug) {
	name := o.spec.Name
	cfg := datapath.PortConfig{Spec: o.spec, MAC: s.Identity.PortMAC(name), Device: o.Port, OnGone: s.onGone}
	if o.parent != nil {
		cfg.Listener = o.parent.spec.Name
	}
	p := &port{Port: s.Path.NewPort(cfg), plug: plug, parent: o.parent}
	s.ports[name] = p
	s.Routing.AddPort(p.Port)
	s.Stations.AddPort(p.Port, o.isNew)
	s.Log.Info("port added", "port", name, "spec", o.spec.String())
	s.warnOfSmallMTU(p)
	s.Events.Emit(feed.Event{Kind: feed.PortAdded, Port: name})
	plug.MoveTo(p.Port)
}

// trillLinkMTU carries a guest's packet of 1500 bytes, behind a TRILL header and
// an inner Ethernet header with a fine-grained label.
const trillLinkMTU = 1528

func (s *Set) warnOfSmallMTU(p *port) {
	if mtu := p.MTU(); p.CarriesTRILL() && portkind.IsInterface(p.Spec.Kind) && mtu < trillLinkMTU {
		s.Log.Warn("MTU too small for a guest's 1500-byte packets; raise it with mtu= on the whole link, or lower the guests'",
			"port", p.Spec.Name, "mtu", mtu, "needs", trillLinkMTU)
	}
}

// unregister undoes register. It calls release when the port is out of use.
func (s *Set) unregister(p *port, release func()) {
	delete(s.ports, p.Spec.Name)
	wasUp := s.Routing.RemovePort(p.Port)
	s.Stations.RemovePort(p.Port, func() {
		if wasUp {
			s.Events.Emit(feed.Event{Kind: feed.PortDown, Port: p.Spec.Name})
		}
		release()
	})
	s.Log.Info("port removed", "port", p.Spec.Name)
	s.Events.Emit(feed.Event{Kind: feed.PortRemoved, Port: p.Spec.Name})
}

// stop closes the port or listener of a name, if there is one.
func (s *Set) stop(name string) error {
	delete(s.missing, name)
	if l := s.listeners[name]; l != nil {
		return s.stopListener(l)
	}
	if p := s.ports[name]; p != nil {
		return s.stopPort(p)
	}
	return nil
}

func (s *Set) stopPort(p *port) (err error) {
	s.unregister(p, func() { err = p.Device.Close() })
	return err
}

// onGone soon removes a port whose device has ended. If the config names that
// device, and others make it, the set waits for it to come back. It takes s.mu itself.
func (s *Set) onGone(gone *datapath.Port) {
	s.Tasks.Go(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		name := gone.Spec.Name
		p := s.ports[name]
		if p == nil || p.Port != gone {
			return
		}
		configured, level := s.isConfigured(name), slog.LevelInfo
		if configured { // Guests come and go, but the config's ports should stay.
			level = slog.LevelWarn
		}
		s.Log.Log(context.Background(), level, "port's device or peer is gone", "port", name)
		s.warnOfRemoval(name, s.stopPort(p))
		s.forget(name)
		if configured && portkind.MayComeBack(p.Spec.Kind) {
			s.await(p.Spec, errors.New("the interface is gone"))
		}
	})
}

func (s *Set) warnOfRemoval(name string, err error) {
	if err != nil {
		s.Log.Warn("removing a port failed", "port", name, "error", err)
	}
}
