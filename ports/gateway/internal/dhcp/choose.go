package dhcp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	// maxBindings bounds the table, reservations apart.
	maxBindings = 1 << 16
	// maxInUse is how many addresses in use one search passes over.
	maxInUse = 4096

	quarantineTime = 10 * time.Minute
	// Declined addresses are bounded for each client, and to a quarter of the pool in all.
	maxDeclinedByOne = 4
	maxDeclined      = 256
)

// choose returns the binding to offer to a client, in the order of RFC 2131 §4.3.1, or nil.
func (s *Server) choose(mac ether.MAC, requested netip.Addr) *binding {
	if b := s.table.byMAC[mac]; b != nil {
		switch {
		case !s.plan.allows(mac, b.ip):
			s.forget(b, Reconfigured)
		case b.state == leased, s.isReserved(mac, b.ip), !s.usedByAnother(mac, b.ip):
			return b
		default:
			s.counters.Inc(conflicts)
			s.table.remove(b)
		}
	}
	if own := s.plan.reserved[mac].IP; own.IsValid() {
		return s.bind(mac, own)
	}
	if s.isFree(mac, requested) {
		return s.bind(mac, requested)
	}
	if ip, ok := s.firstFree(mac); ok {
		return s.bind(mac, ip)
	}
	if b := s.longestKept(mac); b != nil {
		s.table.remove(b)
		return s.bind(mac, b.ip)
	}
	return nil
}

func (s *Server) isFree(mac ether.MAC, ip netip.Addr) bool {
	return s.plan.inPool(ip) && s.table.byIP[ip] == nil && !s.usedByAnother(mac, ip)
}

func (s *Server) usedByAnother(mac ether.MAC, ip netip.Addr) bool {
	if s.cfg.InUse == nil {
		return false
	}
	user, ok := s.cfg.InUse(ip)
	return ok && user != mac
}

func (s *Server) firstFree(mac ether.MAC) (netip.Addr, bool) {
	if s.full() && s.table.kept.Len() == 0 {
		return netip.Addr{}, false
	}
	for n, left := int64(0), min(s.plan.free-s.table.pooled, maxInUse); left > 0; n++ {
		ip := s.plan.choice(mac, n)
		if s.table.byIP[ip] != nil || !s.plan.inPool(ip) {
			continue
		}
		if !s.usedByAnother(mac, ip) {
			return ip, true
		}
		left--
	}
	return netip.Addr{}, false
}

func (s *Server) longestKept(mac ether.MAC) *binding {
	for e, left := s.table.kept.Front(), maxInUse; e != nil && left > 0; e, left = e.Next(), left-1 {
		if b := e.Value.(*binding); b.pooled && !s.usedByAnother(mac, b.ip) {
			return b
		}
	}
	return nil
}

func (s *Server) full() bool { return len(s.table.byIP) >= maxBindings }

// bind gives a free address to a client that has none. It returns nil if the table has no room.
func (s *Server) bind(mac ether.MAC, ip netip.Addr) *binding {
	if s.full() && !s.isReserved(mac, ip) {
		oldest := s.table.kept.Front()
		if oldest == nil {
			return nil
		}
		s.table.remove(oldest.Value.(*binding))
	}
	return s.table.add(mac, ip, s.plan.inPool(ip))
}

// quarantine withholds a declined address. At a bound, the oldest one makes way.
func (s *Server) quarantine(b *binding, now time.Time) {
	own := slices.DeleteFunc(slices.Clone(s.table.quarantine), func(q *binding) bool { return q.mac != b.mac })
	if len(own) >= maxDeclinedByOne {
		s.table.remove(own[0])
	}
	for len(s.table.quarantine) >= min(max(s.plan.free/4, 1), maxDeclined) {
		s.table.remove(s.table.quarantine[0])
	}
	s.table.set(b, quarantined, now.Add(quarantineTime))
}
