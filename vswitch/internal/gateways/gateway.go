package gateways

import (
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// This file is a gateway's life, in its order.

// Gateway is the device of a gateway port.
type Gateway struct {
	*gateway.Gateway
	MAC ether.MAC

	set      *Set
	key      key
	spec     atomic.Pointer[config.Port]
	started  bool     // Guarded by set.mu.
	purposes sync.Map // Has a string for the host's end of each added forward.
}

func (g *Gateway) name() string { return g.spec.Load().Name }

// Open makes a gateway with the leases of the last that had its label and address.
// mac is for a spec without one. leaving is as for [gateway.New].
func (s *Set) Open(spec config.Port, mac ether.MAC, leaving []gateway.Forward) (_ *Gateway, err error) {
	if err := checkSpec(&spec); err != nil {
		return nil, err
	}
	g := &Gateway{MAC: cmp.Or(spec.MAC, mac), set: s, key: keyOf(&spec)}
	g.spec.Store(&spec)
	g.Gateway, err = gateway.New(gateway.Config{
		IPv4: spec.Router.IPv4, IPv6: spec.Router.IPv6, MAC: g.MAC, MTU: spec.MTU, Settings: spec.Router.Settings,
		Leases: s.leasesOf(g.key), Notify: g.notify, IsTunnel: s.tunnelTest(spec.Router.IPv4.Addr(), spec.Router.IPv6.Addr()),
		Log: s.cfg.Log.With("label", g.key.label, "gateway", g.key.addr),
	}, leaving...)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open = append(s.open, g)
	return g, nil
}

// checkSpec is for one that a program has changed since it was parsed: a gateway trusts its settings.
func checkSpec(spec *config.Port) error {
	again, err := config.ParsePort(spec.String())
	if err != nil {
		return cmp.Or(errors.Unwrap(err), err) // The caller names the port.
	}
	if !slices.Equal(again.Router.Subnets(), spec.Router.Subnets()) {
		return errors.New("its Target and its Router have different addresses; get the spec from config.ParsePort")
	}
	return nil
}

func (s *Set) leasesOf(k key) []gateway.Lease {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.open {
		if g.started && g.key == k {
			return g.Leases()
		}
	}
	return s.resting[k].leases
}

// Start implements [ports.Port]. It also takes up the forwards that were added to the
// last gateway with this label and address.
func (g *Gateway) Start(r ports.Receiver) {
	s := g.set
	s.editing.Lock()
	defer s.editing.Unlock()
	g.Gateway.Start(r)
	s.mu.Lock()
	was := s.resting[g.key]
	s.mu.Unlock()
	taken := indexForwards(append(s.running(), g))
	for _, added := range was.forwards {
		f := added.Forward
		err := taken.check(g, f)
		if err == nil {
			err = g.RestoreForward(f)
		}
		if err == nil {
			g.purposes.Store(hostEnd(f), added.purpose)
			taken.add(g, gateway.ForwardStatus{Forward: f, Added: true})
		} else if !slices.Contains(g.Configured(), f) {
			g.log().Warn("remembered forward dropped", "forward", config.FormatForward(f), "error", err)
		}
	}
	s.mu.Lock()
	g.started = true
	delete(s.resting, g.key)
	s.mu.Unlock()
	s.store()
}

func (g *Gateway) log() *slog.Logger { return g.set.cfg.Log.With("port", g.name()) }

func (g *Gateway) notify(e gateway.Event) {
	event := feed.Event{Port: g.name(), Label: g.key.label, IP: e.IP, To: feed.Claimant{MAC: e.MAC}, Name: e.Name, Cause: e.Cause}
	if e.Kind != gateway.GuestLimited {
		g.set.changed.Ring()
	}
	switch e.Kind {
	case gateway.LeaseRenewed:
		return
	case gateway.LeaseGranted:
		event.Kind = feed.Lease
		g.log().Info("lease granted", "ip", e.IP, "mac", e.MAC, "name", e.Name)
	case gateway.LeaseEnded:
		event.Kind = feed.LeaseEnded
		g.log().Info("lease ended", "ip", e.IP, "mac", e.MAC, "cause", e.Cause)
	case gateway.GuestLimited:
		event.Kind = feed.GuestLimited
		g.log().Warn("a guest has reached a bound of the gateway", "mac", e.MAC, "bound", e.Cause)
	}
	g.set.cfg.Events.Emit(event)
}

// Refit is [gateway.Gateway.Prepare] for a spec with the same label, addresses, MAC and MTU.
func (g *Gateway) Refit(spec config.Port, leaving []gateway.Forward) (commit, undo func(), err error) {
	if err := checkSpec(&spec); err != nil {
		return nil, nil, err
	}
	takeSettings, undo, err := g.Prepare(spec.Router.Settings, leaving...)
	return func() {
		g.set.editing.Lock()
		defer g.set.editing.Unlock()
		takeSettings()
		g.spec.Store(&spec)
		g.set.store() // The settings may have replaced added forwards, or ended leases.
	}, undo, err
}

// Configured returns the forwards of the spec.
func (g *Gateway) Configured() []gateway.Forward { return g.spec.Load().Router.Forwards }

// Retire is for a gateway whose port is about to be removed. It tells the guests,
// unless a gateway with the same IPv6 address is about to start in its place.
func (g *Gateway) Retire() {
	s, ipv6 := g.set, g.spec.Load().Router.IPv6
	s.mu.Lock()
	succeeded := ipv6.IsValid() && slices.ContainsFunc(s.open, func(o *Gateway) bool {
		return o != g && o.key.label == g.key.label && o.spec.Load().Router.IPv6.Addr() == ipv6.Addr()
	})
	s.mu.Unlock()
	if !succeeded {
		g.Withdraw()
	}
}

// Close implements [ports.Port]. What is stored of the gateway stays until [Set.Prune].
func (g *Gateway) Close() error {
	s := g.set
	s.editing.Lock()
	defer s.editing.Unlock()
	s.mu.Lock()
	if g.started {
		s.resting[g.key] = g.record()
		addCounters(s.closed, g.Counters())
	}
	g.started = false
	s.open = slices.DeleteFunc(s.open, func(o *Gateway) bool { return o == g })
	s.mu.Unlock()
	return g.Gateway.Close()
}

func (g *Gateway) record() record {
	r := record{leases: g.Leases()}
	for _, f := range g.Forwards() {
		if f.Added {
			r.forwards = append(r.forwards, addedForward{f.Forward, g.purposeOf(f.Forward)})
		}
	}
	return r
}
