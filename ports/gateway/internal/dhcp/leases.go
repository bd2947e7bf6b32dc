package dhcp

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
)

// Server grants leases. Its caller locks; [Server.Leases] and the look-ups only read.
type Server struct {
	cfg      Config
	plan     plan
	table    table
	events   []Event // Those of the current call.
	counters *counter.Set[count]
}

// New returns a server that honors the leases of an earlier run, as far as the
// settings let it. An expired one keeps its address for its client.
func New(cfg Config, earlier []Lease, now time.Time) *Server {
	s := &Server{cfg: cfg, plan: newPlan(&cfg), counters: counter.New[count](counterNames())}
	s.table.byIP, s.table.byMAC, s.table.byName = map[netip.Addr]*binding{}, map[ether.MAC]*binding{}, map[string]*binding{}
	// Of leases that clash, the one that lasts longest stands.
	for _, l := range slices.SortedStableFunc(slices.Values(earlier), func(a, b Lease) int { return b.Expires.Compare(a.Expires) }) {
		clashes := s.table.byIP[l.IP] != nil || s.table.byMAC[l.MAC] != nil
		if clashes || !l.MAC.IsStation() || !s.plan.tolerates(l.MAC, l.IP) || s.full() && !s.isReserved(l.MAC, l.IP) {
			continue
		}
		b := s.table.add(l.MAC, l.IP, s.plan.inPool(l.IP))
		b.wish = label(l.Name)
		s.table.set(b, leased, l.Expires)
		s.table.rename(b, s.nameFor(b))
	}
	s.Expire(now)
	return s
}

// Configure changes the settings. A lease ends at once if its address has left the subnet or
// is now another's. One that is merely out of place lasts until its client next asks, since
// the client goes on using it.
func (s *Server) Configure(cfg Config, now time.Time) []Event {
	s.expire(now)
	s.cfg, s.plan = cfg, newPlan(&cfg)
	var renamed []Lease
	for _, b := range slices.SortedFunc(maps.Values(s.table.byIP), func(a, b *binding) int { return a.ip.Compare(b.ip) }) {
		s.table.setPooled(b, s.plan.inPool(b.ip))
		switch {
		case !s.plan.tolerates(b.mac, b.ip), b.state != leased && !s.plan.allows(b.mac, b.ip):
			s.forget(b, Reconfigured)
		case b.state == leased && b.name != s.nameFor(b):
			renamed = append(renamed, s.lease(b))
			s.table.rename(b, "") // First all let go, since names may change hands.
		}
	}
	for _, was := range renamed {
		b := s.table.byIP[was.IP]
		if s.table.rename(b, s.nameFor(b)); b.name != was.Name {
			s.report(Granted, b, "")
		}
	}
	return s.takeEvents()
}

// Expire ends the leases, offers and quarantines that have run out.
func (s *Server) Expire(now time.Time) []Event {
	s.expire(now)
	return s.takeEvents()
}

func (s *Server) expire(now time.Time) {
	for b := s.table.due(now); b != nil; b = s.table.due(now) {
		s.end(b, Expired)
	}
}

// grant starts or extends a lease.
func (s *Server) grant(b *binding, now time.Time) {
	kind, name := Renewed, s.nameFor(b)
	if b.state != leased || b.name != name {
		kind = Granted
	}
	s.table.set(b, leased, now.Add(s.leaseTime()))
	s.table.rename(b, name)
	s.report(kind, b, "")
}

// leaseTime is in whole seconds, and short of the value that means forever (RFC 2131 §3.3).
func (s *Server) leaseTime() time.Duration {
	return min(max(s.cfg.LeaseTime.Truncate(time.Second), time.Second), (1<<32-2)*time.Second)
}

// end takes an address from a client, and keeps it for one that has held it.
func (s *Server) end(b *binding, cause Cause) {
	if !b.held || b.state == quarantined || !s.plan.allows(b.mac, b.ip) {
		s.forget(b, cause)
		return
	}
	s.reportEnd(b, cause)
	s.table.set(b, kept, time.Time{})
}

// forget frees an address.
func (s *Server) forget(b *binding, cause Cause) {
	s.reportEnd(b, cause)
	s.table.remove(b)
}

func (s *Server) reportEnd(b *binding, cause Cause) {
	if b.state == leased {
		s.report(Ended, b, cause)
	}
}

func (s *Server) report(kind EventKind, b *binding, cause Cause) {
	s.events = append(s.events, Event{kind, s.lease(b), cause})
}

func (s *Server) takeEvents() (events []Event) {
	events, s.events = s.events, nil
	return events
}

func (s *Server) isReserved(mac ether.MAC, ip netip.Addr) bool { return s.plan.reserved[mac].IP == ip }

func (s *Server) lease(b *binding) Lease {
	return Lease{IP: b.ip, MAC: b.mac, Name: b.name, Expires: b.until, Reserved: s.isReserved(b.mac, b.ip)}
}

// Leases returns those that are in force, by address.
func (s *Server) Leases(now time.Time) []Lease {
	var all []Lease
	for _, b := range s.table.timers {
		if l, ok := s.inForce(b, now); ok {
			all = append(all, l)
		}
	}
	slices.SortFunc(all, func(a, b Lease) int { return a.IP.Compare(b.IP) })
	return all
}

// ByName finds a lease in force by its name, in lower case.
func (s *Server) ByName(name string, now time.Time) (Lease, bool) {
	return s.inForce(s.table.byName[name], now)
}

// ByIP finds a lease in force by its address.
func (s *Server) ByIP(ip netip.Addr, now time.Time) (Lease, bool) {
	return s.inForce(s.table.byIP[ip], now)
}

// ByMAC finds a client's lease, if it is in force.
func (s *Server) ByMAC(mac ether.MAC, now time.Time) (Lease, bool) {
	return s.inForce(s.table.byMAC[mac], now)
}

func (s *Server) inForce(b *binding, now time.Time) (Lease, bool) {
	if b == nil || b.state != leased || !b.until.After(now) {
		return Lease{}, false
	}
	return s.lease(b), true
}
