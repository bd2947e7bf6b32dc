package neighbor

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/exthdr"
)

// Option types (RFC 4861 §4.6, RFC 3971 §5).
const (
	optSourceMAC = 1
	optTargetMAC = 2
	optCGA       = 11
	optSignature = 12
	optNonce     = 14

	optUnit = 8 // Options are measured in this many bytes.
)

// builtLen is the ICMPv6 length of a message with one link-layer address.
const builtLen = header.ICMPv6NeighborAdvertMinimumSize + optUnit

func isND(ip header.IPv6) bool {
	protocol, offset, ok := exthdr.Skip(ip)
	if !ok || protocol != uint8(header.ICMPv6ProtocolNumber) {
		return false
	}
	t := header.ICMPv6(ip[offset:]).Type()
	return t == header.ICMPv6NeighborSolicit || t == header.ICMPv6NeighborAdvert || t == header.ICMPv6RouterAdvert
}

// parseND makes the checks of RFC 4861 §6.1.2 and §7.1. It refuses
// extension headers, which may change what the receiver makes of a message.
func parseND(ip header.IPv6, partialChecksum bool) (Message, bool) {
	if !ip.IsValid(len(ip)) || ip.HopLimit() != header.NDPHopLimit || ip.TransportProtocol() != header.ICMPv6ProtocolNumber {
		return Message{}, false
	}
	icmp := header.ICMPv6(ip[header.IPv6MinimumSize:][:ip.PayloadLength()])
	src, dst := netip.AddrFrom16(ip.SourceAddress().As16()), netip.AddrFrom16(ip.DestinationAddress().As16())
	switch {
	case len(icmp) < header.ICMPv6HeaderSize+header.NDPRAMinimumSize, icmp.Code() != 0:
		return Message{}, false
	case src.IsMulticast(), src.Is4In6():
		return Message{}, false
	case !partialChecksum && !checksumOK(ip, icmp):
		return Message{}, false
	case icmp.Type() == header.ICMPv6RouterAdvert:
		return parseRouterAdvert(icmp.MessageBody(), src)
	case len(icmp) < header.ICMPv6NeighborSolicitMinimumSize:
		return Message{}, false
	case icmp.Type() == header.ICMPv6NeighborSolicit:
		return parseSolicit(icmp.MessageBody(), src, ip.DestinationAddress())
	}
	return parseAdvert(icmp.MessageBody(), dst)
}

func parseSolicit(ns header.NDPNeighborSolicit, src netip.Addr, dst tcpip.Address) (Message, bool) {
	m := Message{Kind: Request, IP: src, Target: netip.AddrFrom16(ns.TargetAddress().As16())}
	hasMAC, ok := m.readOptions(ns.Options(), optSourceMAC)
	if m.IsProbe() && (hasMAC || !header.IsSolicitedNodeAddr(dst)) {
		return Message{}, false
	}
	m.Unusual = m.Unusual || dst.As16() != solicitedNode(m.Target)
	return m, ok && !m.Target.IsMulticast() && !m.Target.Is4In6()
}

// solicitedNode is RFC 4291 §2.7.1's group of an address. Netstack's allocates.
func solicitedNode(ip netip.Addr) [16]byte {
	b := ip.As16()
	return [16]byte{0xff, 2, 11: 1, 0xff, b[13], b[14], b[15]}
}

func parseAdvert(na header.NDPNeighborAdvert, dst netip.Addr) (Message, bool) {
	m := Message{
		Kind:      Reply,
		IP:        netip.AddrFrom16(na.TargetAddress().As16()),
		Router:    na.RouterFlag(),
		Solicited: na.SolicitedFlag(),
		Override:  na.OverrideFlag(),
	}
	if m.IP.IsMulticast() || m.IP.Is4In6() || dst.IsMulticast() && m.Solicited {
		return Message{}, false
	}
	_, ok := m.readOptions(na.Options(), optTargetMAC)
	return m, ok
}

func parseRouterAdvert(ra header.NDPRouterAdvert, src netip.Addr) (Message, bool) {
	m := Message{Kind: RouterAdvert, IP: src, Router: ra.RouterLifetime() != 0}
	_, ok := m.readOptions(ra.Options(), optSourceMAC)
	return m, ok && src.IsLinkLocalUnicast()
}

// readOptions walks the options itself, because netstack's iterator hides
// SEND's. As in Linux, the first link-layer address counts.
func (m *Message) readOptions(opts []byte, macType byte) (hasMAC, ok bool) {
	for len(opts) > 0 {
		if len(opts) < optUnit || opts[1] == 0 || int(opts[1])*optUnit > len(opts) {
			return false, false
		}
		opt := opts[:int(opts[1])*optUnit]
		opts = opts[len(opt):]
		switch opt[0] {
		case macType:
			if len(opt) != optUnit {
				return false, false
			}
			if !hasMAC {
				m.MAC, hasMAC = ether.MAC(opt[2:]), true
			}
		case optCGA, optSignature:
			m.Secured = true
		case optNonce:
			m.Unusual = true
		}
	}
	return hasMAC, true
}

func checksumOf(ip header.IPv6, icmp header.ICMPv6) uint16 {
	return header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: ip.SourceAddress(), Dst: ip.DestinationAddress()})
}

// checksumOK accepts both forms of a one's complement zero.
func checksumOK(ip header.IPv6, icmp header.ICMPv6) bool {
	return icmp.Checksum()%0xffff == checksumOf(ip, icmp)%0xffff
}

// startND lays out a solicitation or an advertisement, which have one shape,
// with the sender's MAC as its only option. It leaves the checksum open.
func startND(buf []byte, t header.ICMPv6Type, macType byte, sender Host, dst netip.Addr) (header.IPv6, header.ICMPv6) {
	ip := header.IPv6(sized(buf, header.IPv6MinimumSize+builtLen))
	ip.Encode(&header.IPv6Fields{
		PayloadLength:     builtLen,
		TransportProtocol: header.ICMPv6ProtocolNumber,
		HopLimit:          header.NDPHopLimit,
		SrcAddr:           tcpip.AddrFrom16(sender.IP.As16()),
		DstAddr:           tcpip.AddrFrom16(dst.As16()),
	})
	icmp := header.ICMPv6(ip.Payload())
	icmp.SetType(t)
	opt := icmp[header.ICMPv6NeighborAdvertMinimumSize:] // Netstack's serializer would allocate.
	opt[0], opt[1] = macType, 1
	copy(opt[2:], sender.MAC[:])
	return ip, icmp
}
