// Package gateway makes a port that is a router. It gives its guests addresses and
// names, and takes their TCP, UDP and pings to the outside through the host's own
// sockets, so it needs no privilege.
//
// A program asks for one with a port spec. This package is the switch's plumbing, but
// for the types of settings and reports. It doesn't validate settings: vswitch/config does.
//
// A guest's packet takes its way in inbound.go. The parts are under internal: link is
// Ethernet, ARP and ND; stream is TCP, on gVisor's netstack; datagram is UDP and echo;
// reach says where a guest may go, and quota how much it may hold.
package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/datagram"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
	"github.com/rbridge/rbridge/ports/gateway/internal/stream"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
	"github.com/rbridge/rbridge/ports/internal/outlet"
)

const defaultMTU = 1500

// Gateway is a router, and the [ports.Port] that leads to it. Its methods are safe for concurrent use.
type Gateway struct {
	settings atomic.Pointer[Settings] // With the defaults filled in.
	out      outlet.Outlet
	inbox    chan chore

	counters  *count.Set
	troubles  trouble.Board
	book      *quota.Book
	link      *link.Link
	host      *reach.Host
	policy    *reach.Policy
	streams   *stream.Relay
	datagrams *datagram.Relay
	fragments packet.Assembler
	leases    *leaseService
	adverts   *advertService
	names     *nameService
	forwards  *forwardSet

	life    context.Context // Ends with Close.
	end     context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// LinkLocal returns the link-local address of the gateway with an IPv6 address. Guests'
// default routes name it, so it stays when the MAC changes.
func LinkLocal(ipv6 netip.Addr) netip.Addr {
	hash, a := sha256.Sum256(ipv6.AsSlice()), [16]byte{0xfe, 0x80}
	copy(a[8:], hash[:])
	return netip.AddrFrom16(a)
}

// New binds the forwards of the settings, and fails if it can't. One whose address collides
// with any of leaving is instead bound as soon as that is free. It serves nobody before Start.
func New(cfg Config, leaving ...Forward) (*Gateway, error) {
	cfg.fillIn()
	g := &Gateway{inbox: make(chan chore, quota.QueuedBytes/choreCost), counters: count.New()}
	g.life, g.end = context.WithCancel(context.Background())
	if err := g.build(cfg); err != nil {
		return nil, err
	}
	commit, _, err := g.Prepare(cfg.Settings, leaving...)
	if err != nil {
		_ = g.Close() // It can't fail.
		return nil, err
	}
	commit()
	return g, nil
}

func (c *Config) fillIn() {
	c.Settings, c.MTU, c.Log = c.withDefaults(), cmp.Or(c.MTU, defaultMTU), cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.IsTunnel == nil {
		c.IsTunnel = func(netip.AddrPort) bool { return false }
	}
	if c.Notify == nil {
		c.Notify = func(Event) {}
	}
}

// build makes each part from those before it.
func (g *Gateway) build(cfg Config) (err error) {
	subnets := packet.Subnets{IPv4: cfg.IPv4, IPv6: cfg.IPv6}
	if cfg.IPv6.IsValid() {
		subnets.LinkLocal = LinkLocal(cfg.IPv6.Addr())
	}
	if g.host, err = reach.OpenHost(); err != nil {
		return err
	}
	g.troubles.Log = cfg.Log
	g.book = quota.New(g.counters, func(guest ether.MAC, cause string) {
		cfg.Notify(Event{Kind: GuestLimited, MAC: guest, Cause: cause})
		g.troubles.Post(trouble.Limit, func() (problem, advice string) {
			return fmt.Sprintf("the guest %v has reached %s", guest, cause), "See what it does with `rbridge show flows`, or raise that limit."
		})
	})
	g.link = link.New(link.Config{Subnets: subnets, MAC: cfg.MAC, MTU: cfg.MTU, Book: g.book, Counters: g.counters, Out: g.out.Receive})
	g.policy = &reach.Policy{Subnets: subnets, IsHosts: g.host.Has, IsTunnel: cfg.IsTunnel, IsOurs: g.hasSocketAt, Troubles: &g.troubles}
	g.fragments = packet.Assembler{Book: g.book, Counters: g.counters}
	g.leases = newLeaseService(g.link, cfg, g.later, &g.troubles)
	g.adverts = &advertService{link: g.link}
	g.names = newNameService(g.life, g.link, g.leases, &g.troubles)
	g.datagrams = datagram.New(g.link, g.policy)
	if g.streams, err = stream.New(stream.Config{Link: g.link, Policy: g.policy, Later: g.later, Service: g.names.overTCP}); err != nil {
		g.host.Close()
		return err
	}
	g.forwards = &forwardSet{streams: g.streams, datagrams: g.datagrams, findWay: g.findWay, log: cfg.Log}
	return nil
}

// hasSocketAt reports whether what is sent to an address of the host comes back to this gateway.
func (g *Gateway) hasSocketAt(p packet.Protocol, a netip.AddrPort) bool {
	return p == packet.UDP && g.datagrams.HasPort(a) || g.forwards.listensAt(protocolOf(p), a)
}

// Prepare does all of a change of settings that can fail. Then the caller calls either
// commit or undo. Flows and leases stay, but for those that the new settings forbid.
// leaving is as for New; the gateway knows its own. A forward of the settings replaces
// an added one with the same Protocol and Listen.
func (g *Gateway) Prepare(s Settings, leaving ...Forward) (commit, undo func(), err error) {
	s = s.withDefaults()
	commitForwards, undo, err := g.forwards.prepare(s.Forwards, leaving)
	if err != nil {
		return nil, nil, err
	}
	return func() {
		g.settings.Store(&s)
		g.troubles.Clear(trouble.Resolvers, trouble.Range, trouble.Limit, trouble.Closed) // The settings may be the cure.
		g.book.SetLimits(quota.Limits{Flows: s.MaxFlows, Connects: s.MaxConnects, Queries: s.MaxQueries})
		g.policy.SetRules(s.rules())
		g.leases.configure(&s)
		g.names.configure(&s)
		g.adverts.configure(&s)
		commitForwards()
		g.streams.Review()
		g.datagrams.Review()
	}, undo, nil
}

// Start implements [ports.Port].
func (g *Gateway) Start(r ports.Receiver) {
	g.out.Start(r)
	if !g.out.Enter() {
		return
	}
	defer g.out.Leave()
	g.out.LinkChanged(true)
	g.forwards.start()
	g.running.Go(g.work)
	g.running.Go(g.keepTime)
}

// Withdraw tells the guests that the router is going for good. It comes before Close.
func (g *Gateway) Withdraw() {
	g.adverts.withdraw()
	g.resetConnections()
}

func (g *Gateway) resetConnections() {
	g.streams.Reset()
	g.awaitChores() // Among them are the guests' resets.
}

// Info implements [ports.Port].
func (g *Gateway) Info() ports.Info {
	return ports.Info{MTU: g.link.MTU, Offload: true, Detail: g.settings.Load().services(g.link.Subnets)}
}

// Close implements [ports.Port]. It resets the guests' connections.
func (g *Gateway) Close() error {
	g.closing.Do(func() {
		g.forwards.close()
		g.resetConnections()
		g.out.Close()
		g.end()
		g.running.Wait()
		g.names.wait()
		g.streams.Close()
		g.datagrams.Close()
		g.host.Close()
	})
	return nil
}

// Counters returns every counter by name. Each one for a drop or a refusal has "drop_" in it.
func (g *Gateway) Counters() map[string]uint64 {
	all := g.counters.Snapshot()
	maps.Copy(all, g.leases.server.Counters())
	maps.Copy(all, g.names.server.Counters())
	maps.Copy(all, g.adverts.counters())
	return all
}

// Leases lists the leases that have not ended, by address.
func (g *Gateway) Leases() []Lease { return g.leases.list(time.Now()) }

// Flows lists the flows, by guest.
func (g *Gateway) Flows() []Flow {
	now := time.Now()
	return describeFlows(append(g.streams.Rows(now), g.datagrams.Rows(now)...))
}

// Forwards lists the forwards, by address.
func (g *Gateway) Forwards() []ForwardStatus {
	all := g.forwards.list()
	for i := range all {
		if _, ok := g.findWay(&all[i].Forward, netip.Addr{}); !ok {
			all[i].Failure = "no guest has the name " + all[i].Guest
		}
	}
	return all
}

// AddForward listens at once or fails. With port zero in Listen, the system chooses one.
// It returns the forward with that.
func (g *Gateway) AddForward(f Forward) (Forward, error) { return g.forwards.add(f, false) }

// RestoreForward is AddForward for one of an earlier run. If it can't listen, it keeps trying.
func (g *Gateway) RestoreForward(f Forward) error {
	_, err := g.forwards.add(f, true)
	return err
}

// RemoveForward ends the forward with the Protocol and Listen of f, and reports whether there
// was one. Its TCP connections go on. One of the settings comes back with the next Prepare.
func (g *Gateway) RemoveForward(f Forward) bool { return g.forwards.remove(f) }
