package portset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/internal/host/nsid"
	"github.com/rbridge/rbridge/trill"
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
	netns  nsid.ID        // Of the namespace that the spec names.
	parent *listener      // That accepted the port.
	peer   string         // The name that the listener gave it.
	isNew  bool           // The port's station has not been on the network before.
	former *datapath.Port // The same port under its last settings, if it has had others.
}

// port is one that is in use.
type port struct {
	*datapath.Port
	dev    portkind.Device
	plug   *datapath.Plug
	netns  nsid.ID
	parent *listener
	peer   string
}

// open opens the device of a spec that passes a check. was is what is remembered
// of a port that is being taken up again, or nil. If it fails, c must be undone.
func (s *Set) open(c *portkind.Change, settings *config.Config, spec config.Port, check func(config.Port) error, was *statefile.Port) (opened, error) {
	o, err := opened{spec: spec}, cmp.Or(check(spec), descriptors.Check())
	if err == nil {
		opts := portkind.Options{MaxPeers: settings.Limits.WithDefaults().Peers, Remembered: was != nil}
		opts.Log = s.Log.With("port", spec.Name)
		// Other stations' caches hold over a restart, since the device gets this again.
		opts.MAC = s.Identity.PortMAC(spec.Claim())
		o.Device, o.netns, err = s.openDevice(c, spec, opts, was)
		if spec.Netns != "" && o.netns == (nsid.ID{}) && portkind.IsAbsent(spec.Netns, err) {
			err = absent.Mark(err)
		}
	}
	if err = cmp.Or(err, descriptors.Recheck()); err != nil {
		return opened{}, fmt.Errorf("port %v: %w", spec, descriptors.Explain(err))
	}
	return o, nil
}

// startAlone ends a change that has opened one port. If it fails, it undoes it.
func (s *Set) startAlone(c *portkind.Change, o opened) error {
	if err := c.Apply(); err != nil {
		return errors.Join(fmt.Errorf("port %v: %w", o.spec, err), c.Undo())
	}
	s.warnOfLeftover(c.Commit(func() {}))
	s.start(o)
	return nil
}

func (s *Set) warnOfLeftover(err error) {
	if err != nil {
		s.Log.Warn("a device has kept some of its former settings", "error", err)
	}
}

// start puts an opened port or listener to work. If a port's link is up, it is in
// use when start returns.
func (s *Set) start(o opened) {
	delete(s.missing, o.spec.Name)
	if o.Listener != nil {
		s.startListener(o.spec, o.Device)
		return
	}
	plug := new(datapath.Plug)
	s.register(o, plug)
	if portkind.IsTunnel(o.spec.Kind) && o.parent != nil {
		s.publishTunnels()
	}
	o.Port.Start(plug)
	s.Routing.Sync()
	s.Stations.Sync()
}

// register makes a port of a device, and moves the device's plug to it.
func (s *Set) register(o opened, plug *datapath.Plug) {
	name := o.spec.Name
	cfg := datapath.PortConfig{Spec: o.spec, MAC: s.Identity.PortMAC(name), Device: o.Port, OnGone: s.onGone}
	if o.Gateway != nil {
		cfg.MAC, cfg.IsGateway = o.Gateway.MAC, true
	}
	if o.parent != nil {
		cfg.Listener = o.parent.spec.Name
	}
	p := &port{Port: s.Path.NewPort(cfg), dev: o.Device, plug: plug, netns: o.netns, parent: o.parent, peer: o.peer}
	if o.former != nil {
		p.Drops = o.former.Drops
		carryOver(&p.Rx, &o.former.Rx)
		carryOver(&p.Tx, &o.former.Tx)
	}
	s.ports[name] = p
	s.Routing.AddPort(p.Port)
	s.Stations.AddPort(p.Port, o.isNew)
	s.Log.Info("port added", "port", name, "spec", o.spec.String())
	s.warnOfSmallMTU(p)
	s.Events.Emit(feed.Event{Kind: feed.PortAdded, Port: name})
	plug.MoveTo(p.Port)
	if len(o.spec.Addrs) > 0 && o.Link != nil {
		s.announceSoon(p)
	}
}

func carryOver(to, from *datapath.Traffic) {
	to.Frames.Store(from.Frames.Load())
	to.Bytes.Store(from.Bytes.Load())
	to.Bypassed.Store(from.Bypassed.Load())
}

// suspend takes a port out of use with its device left open.
func (s *Set) suspend(p *port) *port {
	s.unregister(p, func() {})
	return p
}

// resume puts a suspended port back under new settings. It keeps its counters if it keeps its name.
func (s *Set) resume(p *port, spec config.Port) {
	o := opened{Device: p.dev, spec: spec, netns: p.netns, parent: p.parent, peer: p.peer}
	if spec.Name == p.Spec.Name {
		o.former = p.Port
	}
	s.register(o, p.plug)
}

func (s *Set) warnOfSmallMTU(p *port) {
	if mtu := p.MTU(); p.CarriesTRILL() && portkind.IsInterface(p.Spec.Kind) && mtu < trill.LinkMTU {
		s.Log.Warn("MTU too small for a guest's 1500-byte packets; raise it with mtu= on the whole link, or lower the guests'",
			"port", p.Spec.Name, "mtu", mtu, "needs", trill.LinkMTU)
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
	release := p.dev.Remove
	if p.IsGone() || s.sharesMTU(p) {
		release = p.dev.Close
	}
	p.dev.Retire()
	s.unregister(p, func() { err = release() })
	if p.parent != nil && portkind.IsTunnel(p.Spec.Kind) {
		s.publishTunnels()
	}
	return err
}

// sharesMTU reports whether an interface's MTU is to stay for another port on it.
func (s *Set) sharesMTU(p *port) bool {
	return p.Spec.MTU != 0 && p.Spec.Claim() == "" && slices.ContainsFunc(s.settings.AllPorts(), func(other config.Port) bool {
		return other.MTU != 0 && other.Name != p.Spec.Name && other.SameTarget(p.Spec)
	})
}

// onGone soon removes a port whose device has ended. If the config names that
// device, and others make it or its namespace, the set waits for it to come back. It takes s.mu itself.
func (s *Set) onGone(gone *datapath.Port) {
	s.Tasks.Go(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		name := gone.Spec.Name
		p := s.ports[name]
		if p == nil || p.Port != gone {
			return
		}
		configured, level := p.parent == nil && s.isConfigured(name), slog.LevelInfo
		if configured { // Guests come and go, but the config's ports should stay.
			level = slog.LevelWarn
		}
		s.Log.Log(context.Background(), level, "port's device or peer is gone", "port", name)
		s.warnOfRemoval(name, s.stopPort(p))
		switch {
		case configured && portkind.MayComeBack(p.Spec.Kind):
			s.await(p.Spec, errors.New("the interface is gone"))
		case configured && p.Spec.Netns != "" && !isAt(p.netns, p.Spec.Netns):
			s.await(p.Spec, errors.New("its network namespace is gone"))
		default:
			s.forget(name)
		}
	})
}

func isAt(namespace nsid.ID, path string) bool {
	file, id, err := nsid.Open(path)
	if err != nil {
		return false
	}
	_ = file.Close() // It was only read.
	return id == namespace
}

func (s *Set) warnOfRemoval(name string, err error) {
	if err != nil {
		s.Log.Warn("removing a port failed", "port", name, "error", err)
	}
}
