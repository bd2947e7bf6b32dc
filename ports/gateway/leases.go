package gateway

import (
	"fmt"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/dhcp"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
)

const (
	dhcpServerPort, dhcpClientPort = 67, 68

	// probeTime is how long the owner of an address has to speak up before that is offered (RFC 2131 §3.1).
	probeTime = 100 * time.Millisecond
	maxProbes = 1024
	// A guest that has been silent for longer is probed for. If it is there, it answers.
	inUseFor = 2 * time.Second
)

// leaseService joins the DHCP server to the link. It sends nothing while it is locked.
type leaseService struct {
	link      *link.Link
	notify    func(Event)
	later     func(ether.MAC, func())
	troubles  *trouble.Board
	exhausted rate.Sometimes

	mu      sync.RWMutex
	server  *dhcp.Server
	isOn    bool
	probing map[ether.MAC]bool // These guests are not heard meanwhile, so that none can cut a probe short.
}

func newLeaseService(l *link.Link, cfg Config, later func(ether.MAC, func()), troubles *trouble.Board) *leaseService {
	s := &leaseService{link: l, notify: cfg.Notify, later: later, troubles: troubles, exhausted: rate.Sometimes{Interval: time.Minute}, probing: map[ether.MAC]bool{}}
	var earlier []dhcp.Lease
	for _, lease := range cfg.Leases {
		earlier = append(earlier, dhcp.Lease(lease))
	}
	s.server = dhcp.New(s.config(&cfg.Settings), earlier, time.Now())
	return s
}

func (s *leaseService) config(settings *Settings) dhcp.Config {
	own := []netip.Addr{s.link.IPv4.Addr()}
	cfg := dhcp.Config{Server: s.link.IPv4, First: settings.First, Last: settings.Last, LeaseTime: settings.LeaseTime, InUse: s.inUse}
	for _, h := range settings.Hosts {
		cfg.Hosts = append(cfg.Hosts, dhcp.Host{Name: h.Name, MAC: h.MAC, IP: h.IPv4})
	}
	if !settings.NoNAT {
		cfg.Routers = own
	}
	if cfg.DNS = settings.nameServers(own[0]); !settings.NoDNS {
		cfg.Domain = settings.Domain
	}
	if s.link.MTU != defaultMTU {
		cfg.MTU = s.link.MTU
	}
	return cfg
}

func (s *leaseService) inUse(ip netip.Addr) (ether.MAC, bool) {
	mac, silent, ok := s.link.Owner(ip)
	return mac, ok && silent < inUseFor
}

func (s *leaseService) configure(settings *Settings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isOn = !settings.NoDHCP && s.link.IPv4.IsValid()
	s.tell(s.server.Configure(s.config(settings), time.Now()))
}

func (s *leaseService) tick(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tell(s.server.Expire(now))
}

// handle keeps the message.
func (s *leaseService) handle(guest ether.MAC, message []byte) {
	s.step(guest, message, s.server.Handle)
}

func (s *leaseService) step(guest ether.MAC, message []byte, take func(ether.MAC, []byte, time.Time) (dhcp.Reply, []dhcp.Event)) {
	var reply dhcp.Reply
	var events []dhcp.Event
	s.mu.Lock()
	if s.isOn && !s.probing[guest] {
		reply, events = take(guest, message, time.Now())
	}
	s.tell(events)
	probes := reply.Probe.IsValid() && s.awaitProbe(guest, message)
	s.mu.Unlock()

	for _, e := range events {
		if e.Kind == dhcp.Granted || e.Kind == dhcp.Renewed {
			s.link.Claim(e.IP, e.MAC)
		}
	}
	if probes {
		s.link.Solicit(reply.Probe)
	} else if reply.Payload != nil {
		body := append(make([]byte, packet.HeadLen), reply.Payload...)
		from, to := netip.AddrPortFrom(s.link.IPv4.Addr(), dhcpServerPort), netip.AddrPortFrom(reply.IP, dhcpClientPort)
		s.link.SendTo(reply.MAC, packet.Datagram(body, from, to), body)
	}
}

// awaitProbe needs s.mu. It reports whether a probe is to be sent. If there are too many, the guest asks again.
func (s *leaseService) awaitProbe(guest ether.MAC, message []byte) bool {
	if len(s.probing) == maxProbes {
		return false
	}
	s.probing[guest] = true
	time.AfterFunc(probeTime, func() { s.resume(guest, message) })
	return true
}

// resume goes on behind whatever answer is waiting for the worker.
func (s *leaseService) resume(guest ether.MAC, message []byte) {
	s.mu.Lock()
	delete(s.probing, guest)
	s.mu.Unlock()
	s.later(guest, func() { s.step(guest, message, s.server.Resume) })
}

func (s *leaseService) tell(events []dhcp.Event) {
	for _, e := range events {
		event := Event{MAC: e.MAC, IP: e.IP, Name: e.Name, Cause: string(e.Cause)}
		switch e.Kind {
		case dhcp.Granted:
			event.Kind = LeaseGranted
		case dhcp.Renewed:
			event.Kind = LeaseRenewed
		case dhcp.Ended:
			event.Kind = LeaseEnded
			s.troubles.Clear(trouble.Range)
		case dhcp.Exhausted:
			s.troubles.Post(trouble.Range, func() (problem, advice string) {
				return fmt.Sprintf("DHCP has no address left for %v", e.MAC), "Widen range= or the subnet, or shorten lease-time=."
			})
			s.exhausted.Do(func() { s.notify(Event{Kind: GuestLimited, MAC: e.MAC, Cause: "the end of the DHCP range"}) })
			continue
		}
		s.notify(event)
	}
}

func (s *leaseService) list(now time.Time) []Lease {
	s.mu.RLock()
	defer s.mu.RUnlock()
	all := []Lease{}
	for _, lease := range s.server.Leases(now) {
		all = append(all, Lease(lease))
	}
	return all
}

// findLease uses one of the server's look-ups. It returns a zero lease if there is none.
func findLease[K any](s *leaseService, by func(*dhcp.Server, K, time.Time) (dhcp.Lease, bool), key K) dhcp.Lease {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if lease, ok := by(s.server, key, time.Now()); ok {
		return lease
	}
	return dhcp.Lease{}
}
