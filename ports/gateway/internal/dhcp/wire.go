package dhcp

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"
	"github.com/insomniacslk/dhcp/rfc1035label"

	"github.com/rbridge/rbridge/ether"
)

const (
	// Every client takes minPacket bytes (RFC 2131 §2). Both lengths include the headers.
	minPacket, maxPacket = 576, 1500
	ipAndUDPHeaders      = 28
	maxClientID          = 255
)

// message is a client's. An address that it lacks is zero.
type message struct {
	raw                       *dhcpv4.DHCPv4
	kind                      dhcpv4.MessageType
	mac                       ether.MAC
	client, requested, server netip.Addr
	wish                      string
}

// parse counts what it refuses.
func (s *Server) parse(from ether.MAC, payload []byte) (*message, bool) {
	if len(payload) > maxPacket {
		s.counters.Inc(dropMalformed)
		return nil, false
	}
	d, err := dhcpv4.FromBytes(payload)
	var why count
	switch {
	case err != nil, len(d.Options.Get(dhcpv4.OptionClientIdentifier)) > maxClientID:
		why = dropMalformed
	case d.OpCode != dhcpv4.OpcodeBootRequest, d.HWType != iana.HWTypeEthernet, len(d.ClientHWAddr) != len(from):
		why = dropUnsupported
	case given(d.GatewayIPAddr).IsValid():
		why = dropRelayed
	case ether.MAC(d.ClientHWAddr) != from, !from.IsStation():
		why = dropMismatch
	default:
		return &message{
			raw: d, kind: d.MessageType(), mac: from, wish: wishOf(d.Options),
			client: given(d.ClientIPAddr), requested: given(d.RequestedIPAddress()), server: given(d.ServerIdentifier()),
		}, true
	}
	s.counters.Inc(why)
	return nil, false
}

func given(ip net.IP) netip.Addr {
	if ip = ip.To4(); ip == nil || ip.IsUnspecified() {
		return netip.Addr{}
	}
	return netip.AddrFrom4([4]byte(ip))
}

// replyTo fills in what all replies share (RFC 2131 Table 3, RFC 6842 §3).
func (s *Server) replyTo(m *message, kind dhcpv4.MessageType) *dhcpv4.DHCPv4 {
	d := &dhcpv4.DHCPv4{
		OpCode: dhcpv4.OpcodeBootReply, HWType: iana.HWTypeEthernet, ClientHWAddr: m.mac[:],
		TransactionID: m.raw.TransactionID, Flags: m.raw.Flags, Options: dhcpv4.Options{},
	}
	put(d, dhcpv4.OptionDHCPMessageType, []byte{byte(kind)})
	put(d, dhcpv4.OptionServerIdentifier, s.cfg.Server.Addr().AsSlice())
	put(d, dhcpv4.OptionClientIdentifier, m.raw.Options.Get(dhcpv4.OptionClientIdentifier))
	return d
}

// refuse makes a DHCPNAK, which is always broadcast (RFC 2131 §4.1).
func (s *Server) refuse(m *message, why string) Reply {
	s.counters.Inc(dropNAK)
	d := s.replyTo(m, dhcpv4.MessageTypeNak)
	put(d, dhcpv4.OptionMessage, []byte(why))
	return broadcast(d.ToBytes())
}

func broadcast(payload []byte) Reply {
	return Reply{Payload: payload, MAC: ether.Broadcast, IP: address(1<<32 - 1)}
}

// answer makes a DHCPOFFER or DHCPACK. The answer to a DHCPINFORM has no address.
func (s *Server) answer(m *message, kind dhcpv4.MessageType, ip netip.Addr) Reply {
	d := s.replyTo(m, kind)
	if kind == dhcpv4.MessageTypeAck {
		d.ClientIPAddr = m.raw.ClientIPAddr
	}
	if ip.IsValid() {
		d.YourIPAddr = ip.AsSlice()
		life := s.leaseTime()
		put(d, dhcpv4.OptionIPAddressLeaseTime, seconds(life))
		put(d, dhcpv4.OptionRenewTimeValue, seconds(life/2)) // RFC 2131 §4.4.5
		put(d, dhcpv4.OptionRebindingTimeValue, seconds(life-life/8))
	}
	s.putSettings(d, m.mac)
	payload := fit(d, s.roomFor(m))
	switch { // RFC 2131 §4.1
	case s.plan.hosts.contains(m.client):
		return Reply{Payload: payload, MAC: m.mac, IP: m.client}
	case m.raw.IsBroadcast():
		return broadcast(payload)
	}
	return Reply{Payload: payload, MAC: m.mac, IP: ip}
}

func (s *Server) putSettings(d *dhcpv4.DHCPv4, mac ether.MAC) {
	put(d, dhcpv4.OptionSubnetMask, net.CIDRMask(s.plan.subnet.Bits(), 32))
	put(d, dhcpv4.OptionRouter, addresses(s.cfg.Routers))
	put(d, dhcpv4.OptionDomainNameServer, addresses(s.cfg.DNS))
	put(d, dhcpv4.OptionHostName, []byte(s.plan.reserved[mac].Name))
	if s.cfg.Domain != "" {
		put(d, dhcpv4.OptionDomainName, []byte(s.cfg.Domain))
		put(d, dhcpv4.OptionDNSDomainSearchList, (&rfc1035label.Labels{Labels: []string{s.cfg.Domain}}).ToBytes())
	}
	if s.cfg.MTU > 0 {
		put(d, dhcpv4.OptionInterfaceMTU, binary.BigEndian.AppendUint16(nil, uint16(min(s.cfg.MTU, 1<<16-1))))
	}
}

// roomFor returns the longest payload that a client takes (RFC 2132 §9.10).
func (s *Server) roomFor(m *message) int {
	size, _ := m.raw.MaxMessageSize()
	return max(minPacket, min(int(size), cmp.Or(s.cfg.MTU, maxPacket), maxPacket)) - ipAndUDPHeaders
}

// fit encodes a reply, without its least needed options if it would be too long.
func fit(d *dhcpv4.DHCPv4, room int) []byte {
	payload := d.ToBytes()
	for _, code := range []dhcpv4.OptionCode{
		dhcpv4.OptionDNSDomainSearchList, dhcpv4.OptionDomainName, dhcpv4.OptionHostName,
		dhcpv4.OptionDomainNameServer, dhcpv4.OptionRouter,
	} {
		if len(payload) <= room {
			break
		}
		d.Options.Del(code)
		payload = d.ToBytes()
	}
	return payload
}

// put sets an option, unless it is empty.
func put(d *dhcpv4.DHCPv4, code dhcpv4.OptionCode, value []byte) {
	if len(value) > 0 {
		d.Options[code.Code()] = value
	}
}

func seconds(d time.Duration) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(d/time.Second))
}

func addresses(all []netip.Addr) (b []byte) {
	for _, ip := range all {
		if ip.Is4() {
			b = append(b, ip.AsSlice()...)
		}
	}
	return b
}
