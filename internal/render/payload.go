package render

import (
	"cmp"
	"fmt"
	"net"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
)

const malformed = " malformed"

// describePayload sums up what a guest sent.
func describePayload(etherType ether.Type, payload []byte) string {
	switch etherType {
	case ether.TypeARP, ether.TypeRARP:
		return describeARP(payload)
	case ether.TypeIPv4:
		ip := header.IPv4(payload)
		if !ip.IsValid(len(ip)) {
			return "IPv4" + malformed
		}
		if ip.FragmentOffset() != 0 {
			return describeEnds(ip, ip.TransportProtocol()) + " fragment"
		}
		return describeEnds(ip, ip.TransportProtocol()) + describeTransport(ip.TransportProtocol(), ip.Payload())
	case ether.TypeIPv6:
		ip := header.IPv6(payload)
		if !ip.IsValid(len(ip)) {
			return "IPv6" + malformed
		}
		protocol, rest := ip.TransportProtocol(), ip.Payload()
		// Listener reports have a hop-by-hop header.
		if protocol == 0 && len(rest) >= 8 && len(rest) >= 8+8*int(rest[1]) {
			protocol, rest = tcpip.TransportProtocolNumber(rest[0]), rest[8+8*int(rest[1]):]
		}
		return describeEnds(ip, protocol) + describeTransport(protocol, rest)
	}
	return fmt.Sprintf("type %#04x", uint16(etherType))
}

var protocolNames = map[tcpip.TransportProtocolNumber]string{
	1: "ICMPv4", 2: "IGMP", 6: "TCP", 17: "UDP", 44: "fragment", 47: "GRE", 50: "ESP", 58: "ICMPv6", 89: "OSPF", 112: "VRRP", 132: "SCTP",
}

func describeEnds(ip header.Network, protocol tcpip.TransportProtocolNumber) string {
	return fmt.Sprintf("%v > %v %s", ip.SourceAddress(), ip.DestinationAddress(), cmp.Or(protocolNames[protocol], "protocol "+number(protocol)))
}

var icmpv4Names = map[header.ICMPv4Type]string{
	header.ICMPv4EchoReply: "EchoReply", header.ICMPv4DstUnreachable: "DestinationUnreachable", header.ICMPv4Redirect: "Redirect",
	header.ICMPv4Echo: "EchoRequest", header.ICMPv4TimeExceeded: "TimeExceeded",
}

// describeTransport returns what follows the protocol's name.
func describeTransport(protocol tcpip.TransportProtocolNumber, payload []byte) string {
	switch protocol {
	case header.TCPProtocolNumber:
		if tcp := header.TCP(payload); len(tcp) >= header.TCPMinimumSize {
			has := tcp.Flags().Contains
			return fmt.Sprintf(" %d > %d %s", tcp.SourcePort(), tcp.DestinationPort(), words(
				when(has(header.TCPFlagSyn), "SYN"), when(has(header.TCPFlagFin), "FIN"), when(has(header.TCPFlagRst), "RST"),
				when(has(header.TCPFlagPsh), "PSH"), when(has(header.TCPFlagAck), "ACK")))
		}
	case header.UDPProtocolNumber:
		if udp := header.UDP(payload); len(udp) >= header.UDPMinimumSize {
			return fmt.Sprintf(" %d > %d", udp.SourcePort(), udp.DestinationPort())
		}
	case header.ICMPv4ProtocolNumber:
		if icmp := header.ICMPv4(payload); len(icmp) >= header.ICMPv4MinimumSize {
			return " " + cmp.Or(icmpv4Names[icmp.Type()], "type "+number(icmp.Type()))
		}
	case header.ICMPv6ProtocolNumber:
		if len(payload) >= header.ICMPv6MinimumSize {
			return " " + describeICMPv6(payload)
		}
	default:
		return ""
	}
	return malformed
}

var icmpv6Names = map[header.ICMPv6Type]string{
	header.ICMPv6DstUnreachable: "DestinationUnreachable", header.ICMPv6PacketTooBig: "PacketTooBig", header.ICMPv6TimeExceeded: "TimeExceeded",
	header.ICMPv6EchoRequest: "EchoRequest", header.ICMPv6EchoReply: "EchoReply", header.ICMPv6RedirectMsg: "Redirect",
	header.ICMPv6RouterSolicit: "RouterSolicitation", header.ICMPv6RouterAdvert: "RouterAdvertisement",
	header.ICMPv6NeighborSolicit: "NeighborSolicitation", header.ICMPv6NeighborAdvert: "NeighborAdvertisement",
	header.ICMPv6MulticastListenerQuery: "MulticastListenerQuery", header.ICMPv6MulticastListenerDone: "MulticastListenerDone",
	header.ICMPv6MulticastListenerReport: "MulticastListenerReport", header.ICMPv6MulticastListenerV2Report: "MulticastListenerReport",
}

func describeICMPv6(m header.ICMPv6) string {
	name := cmp.Or(icmpv6Names[m.Type()], "type "+number(m.Type()))
	switch {
	case m.Type() != header.ICMPv6NeighborSolicit && m.Type() != header.ICMPv6NeighborAdvert:
		return name
	case len(m.MessageBody()) < header.NDPNAMinimumSize:
		return name + malformed
	}
	body := header.NDPNeighborAdvert(m.MessageBody()) // A solicitation has its target in the same place.
	return name + " " + body.TargetAddress().String() + when(m.Type() == header.ICMPv6NeighborAdvert && body.RouterFlag(), " router")
}

func describeARP(a header.ARP) string {
	const reverseRequest = 3
	if !a.IsValid() {
		return "ARP" + malformed
	}
	sender, target := net.IP(a.ProtocolAddressSender()), net.IP(a.ProtocolAddressTarget())
	switch a.Op() {
	case header.ARPRequest:
		return fmt.Sprintf("ARP who has %v, tell %v", target, sender)
	case header.ARPReply:
		return fmt.Sprintf("ARP %v is at %v", sender, net.HardwareAddr(a.HardwareAddressSender()))
	case reverseRequest:
		return fmt.Sprintf("RARP who is %v", net.HardwareAddr(a.HardwareAddressTarget()))
	}
	return fmt.Sprintf("ARP operation %d", a.Op())
}
