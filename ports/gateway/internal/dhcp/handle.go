package dhcp

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
)

const (
	offerTime = 30 * time.Second
	// maxProbes is how many addresses are probed for one DHCPDISCOVER.
	maxProbes = 8
)

// Handle takes the payload of a datagram to the server's port, with its frame's source.
// It doesn't keep the payload.
func (s *Server) Handle(from ether.MAC, payload []byte, now time.Time) (Reply, []Event) {
	s.expire(now)
	var reply Reply
	if m, ok := s.parse(from, payload); ok {
		reply = s.handle(m, now)
	}
	return reply, s.takeEvents()
}

// Resume goes on with a message whose reply was a probe, once an answer to that has had time
// to reach [Config.InUse]. Its reply may be another probe.
func (s *Server) Resume(from ether.MAC, payload []byte, now time.Time) (Reply, []Event) {
	s.expire(now)
	var reply Reply
	if m, ok := s.parse(from, payload); ok && m.kind == dhcpv4.MessageTypeDiscover {
		reply = s.probed(m, now)
	} else if b := s.table.byMAC[from]; ok && m.kind == dhcpv4.MessageTypeRequest && b != nil {
		reply = s.request(m, b, true, now)
	}
	return reply, s.takeEvents()
}

func (s *Server) handle(m *message, now time.Time) Reply {
	if m.kind == dhcpv4.MessageTypeDiscover {
		return s.discover(m, 0, now)
	}
	b := s.table.byMAC[m.mac]
	if m.server.IsValid() && m.server != s.cfg.Server.Addr() {
		if m.kind == dhcpv4.MessageTypeRequest && b != nil && b.state != kept { // §3.1, step 4
			s.end(b, OtherServer)
		}
		return s.drop(dropOtherServer)
	}
	switch m.kind {
	case dhcpv4.MessageTypeRequest:
		return s.request(m, b, false, now)
	case dhcpv4.MessageTypeDecline:
		return s.decline(m, b, now)
	case dhcpv4.MessageTypeRelease:
		return s.release(m, b)
	case dhcpv4.MessageTypeInform:
		return s.inform(m)
	}
	return s.drop(dropUnsupported)
}

func (s *Server) drop(why count) Reply {
	s.counters.Inc(why)
	return Reply{}
}

// discover offers an address (§4.3.1), or first has it probed (§3.1, step 2).
func (s *Server) discover(m *message, probes uint8, now time.Time) Reply {
	b := s.choose(m.mac, m.requested)
	if b == nil {
		return s.exhausted(m)
	}
	if b.state == leased || b.state == offered || s.isReserved(b.mac, b.ip) {
		return s.offer(m, b, now)
	}
	b.probes = probes + 1
	s.table.set(b, probing, now.Add(offerTime))
	return Reply{Probe: b.ip}
}

func (s *Server) probed(m *message, now time.Time) Reply {
	b := s.table.byMAC[m.mac]
	switch {
	case b == nil, b.state == kept, b.state == leased: // The client or the settings have moved on.
		return Reply{}
	case s.isReserved(b.mac, b.ip), !s.usedByAnother(b.mac, b.ip):
		return s.offer(m, b, now)
	}
	s.counters.Inc(conflicts)
	s.table.remove(b)
	if b.probes >= maxProbes {
		return s.drop(dropConflicts)
	}
	return s.discover(m, b.probes, now)
}

func (s *Server) offer(m *message, b *binding, now time.Time) Reply {
	if b.state != leased {
		b.wish = cmp.Or(m.wish, b.wish)
		s.table.set(b, offered, now.Add(offerTime))
	}
	s.counters.Inc(offers)
	return s.answer(m, dhcpv4.MessageTypeOffer, b.ip)
}

func (s *Server) exhausted(m *message) Reply {
	s.events = append(s.events, Event{Kind: Exhausted, Lease: Lease{MAC: m.mac}})
	return s.drop(dropExhausted)
}

// request serves a client that is selecting, rebooting, renewing or rebinding (§4.3.2).
// b is its binding, if it has one. probed says that the last reply to it was a probe.
func (s *Server) request(m *message, b *binding, probed bool, now time.Time) Reply {
	ip := cmp.Or(m.requested, m.client)
	rebooting := !m.server.IsValid() && !m.client.IsValid()
	_, setAside := s.plan.setAside[ip]
	switch {
	case !ip.IsValid():
		return s.drop(dropMalformed)
	case !s.plan.subnet.Contains(ip):
		return s.refuse(m, "wrong network")
	case !s.plan.allows(m.mac, ip):
		if rebooting && b == nil && !setAside && !s.plan.reserved[m.mac].IP.IsValid() {
			return s.drop(dropUnknownLease) // It may be from another server's range.
		}
		if b != nil && b.ip == ip {
			s.forget(b, Reconfigured)
		}
		return s.refuse(m, "address not available")
	case b != nil && b.ip == ip:
		if b.state != leased && !s.isReserved(m.mac, ip) && s.usedByAnother(m.mac, ip) {
			s.counters.Inc(conflicts)
			s.table.remove(b)
			return s.refuse(m, "address in use")
		}
	case s.isReserved(m.mac, ip), s.isFree(m.mac, ip) && (b == nil || b.state != leased):
		// We have no record, but the address is ours to give: the leases may have been lost.
		if b != nil {
			s.forget(b, Reconfigured)
		}
		if b = s.bind(m.mac, ip); b == nil {
			return s.exhausted(m)
		}
	default:
		return s.refuse(m, "address not available")
	}
	b.wish = cmp.Or(m.wish, b.wish)
	if b.state != leased && b.state != offered && !s.isReserved(m.mac, ip) { // Another may have it by other means.
		if !probed || b.state != probing {
			s.table.set(b, probing, now.Add(offerTime))
			return Reply{Probe: ip}
		}
		s.table.set(b, offered, now.Add(offerTime))
		probed = false
	}
	if rival := s.rivalFor(b); rival != nil && !probed {
		return Reply{Probe: rival.ip}
	} else if rival != nil && !s.usedByAnother(m.mac, rival.ip) {
		s.table.rename(rival, "")
		s.report(Granted, rival, "")
	}
	s.grant(b, now)
	s.counters.Inc(acks)
	return s.answer(m, dhcpv4.MessageTypeAck, ip)
}

// decline withholds an address that the client has found in use (§4.3.3).
func (s *Server) decline(m *message, b *binding, now time.Time) Reply {
	if b == nil || b.ip != m.requested || b.state != leased && b.state != offered {
		return s.drop(dropUnknownLease)
	}
	s.counters.Inc(declines)
	if !b.pooled { // A reservation leaves no other choice.
		s.forget(b, Declined)
		return Reply{}
	}
	s.reportEnd(b, Declined)
	s.quarantine(b, now)
	return Reply{}
}

// release ends a lease (§4.3.4).
func (s *Server) release(m *message, b *binding) Reply {
	if b == nil || b.ip != m.client || b.state != leased {
		return s.drop(dropUnknownLease)
	}
	s.counters.Inc(releases)
	s.end(b, Released)
	return Reply{}
}

// inform gives the settings to a client that has its address by other means (§4.3.5).
func (s *Server) inform(m *message) Reply {
	if !s.plan.hosts.contains(m.client) {
		return s.drop(dropUnknownLease)
	}
	s.counters.Inc(informs)
	return s.answer(m, dhcpv4.MessageTypeAck, netip.Addr{})
}
