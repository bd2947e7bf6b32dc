package render

import (
	"bytes"
	"cmp"
	"fmt"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

const malformed = " malformed"

// describePayload sums up what a guest sent. It picks each decoder itself, since
// gopacket.NewPacket would go on into some, like DHCP's, that panic on bad lengths.
func describePayload(etherType ether.Type, payload []byte) string {
	switch etherType {
	case ether.TypeARP, ether.TypeRARP:
		return describeARP(payload)
	case ether.TypeIPv4:
		return describeIPv4(payload)
	case ether.TypeIPv6:
		return describeIPv6(payload)
	}
	return fmt.Sprintf("type %#04x", uint16(etherType))
}

type decoder interface {
	DecodeFromBytes([]byte, gopacket.DecodeFeedback) error
}

// decodeHeader fills a layer, and reports whether data holds its fixed fields.
// gopacket reads those first, and a fault in what follows doesn't spoil them.
func decodeHeader(layer decoder, data []byte, fixedLen int) bool {
	_ = layer.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
	return len(data) >= fixedLen
}

// The lengths of fixed fields.
const (
	ipv4Len, ipv6Len        = 20, 40
	tcpLen, udpLen, icmpLen = 20, 8, 8
	neighborLen             = 20
)

func describeIPv4(packet []byte) string {
	var ip layers.IPv4
	if !decodeHeader(&ip, packet, ipv4Len) || ip.Version != 4 || ip.Payload == nil || int(ip.Length) > len(packet) {
		return "IPv4" + malformed
	}
	ends := describeEnds(ip.SrcIP, ip.DstIP, ip.Protocol)
	if ip.FragOffset != 0 {
		return ends + " fragment"
	}
	return ends + describeTransport(ip.Protocol, ip.Payload)
}

func describeIPv6(packet []byte) string {
	var ip layers.IPv6
	if !decodeHeader(&ip, packet, ipv6Len) || ip.Version != 6 || ipv6Len+int(ip.Length) > len(packet) {
		return "IPv6" + malformed
	}
	protocol, rest := ip.NextHeader, packet[ipv6Len:][:ip.Length]
	var hop layers.IPv6ExtensionSkipper // Listener reports have a hop-by-hop header.
	if protocol == layers.IPProtocolIPv6HopByHop && hop.DecodeFromBytes(rest, gopacket.NilDecodeFeedback) == nil {
		protocol, rest = hop.NextHeader, hop.Payload
	}
	return describeEnds(ip.SrcIP, ip.DstIP, protocol) + describeTransport(protocol, rest)
}

// address keeps an IPv4-mapped address from looking like IPv4, as a net.IP does.
func address(ip []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr
}

var protocolNames = map[layers.IPProtocol]string{
	1: "ICMPv4", 2: "IGMP", 6: "TCP", 17: "UDP", 44: "fragment", 47: "GRE", 50: "ESP", 58: "ICMPv6", 89: "OSPF", 112: "VRRP", 132: "SCTP",
}

func describeEnds(src, dst net.IP, protocol layers.IPProtocol) string {
	return fmt.Sprintf("%v > %v %s", address(src), address(dst), cmp.Or(protocolNames[protocol], "protocol "+number(uint8(protocol))))
}

var icmpv4Names = map[uint8]string{
	layers.ICMPv4TypeEchoReply: "EchoReply", layers.ICMPv4TypeDestinationUnreachable: "DestinationUnreachable",
	layers.ICMPv4TypeRedirect: "Redirect", layers.ICMPv4TypeEchoRequest: "EchoRequest", layers.ICMPv4TypeTimeExceeded: "TimeExceeded",
}

// describeTransport returns what follows the protocol's name.
func describeTransport(protocol layers.IPProtocol, payload []byte) string {
	switch protocol {
	case layers.IPProtocolTCP:
		if tcp := new(layers.TCP); decodeHeader(tcp, payload, tcpLen) {
			return fmt.Sprintf(" %d > %d %s", tcp.SrcPort, tcp.DstPort,
				words(when(tcp.SYN, "SYN"), when(tcp.FIN, "FIN"), when(tcp.RST, "RST"), when(tcp.PSH, "PSH"), when(tcp.ACK, "ACK")))
		}
	case layers.IPProtocolUDP:
		if udp := new(layers.UDP); decodeHeader(udp, payload, udpLen) {
			return fmt.Sprintf(" %d > %d", udp.SrcPort, udp.DstPort)
		}
	case layers.IPProtocolICMPv4:
		if icmp := new(layers.ICMPv4); decodeHeader(icmp, payload, icmpLen) {
			return " " + cmp.Or(icmpv4Names[icmp.TypeCode.Type()], "type "+number(icmp.TypeCode.Type()))
		}
	case layers.IPProtocolICMPv6:
		if icmp := new(layers.ICMPv6); decodeHeader(icmp, payload, icmpLen) {
			return " " + describeICMPv6(icmp.TypeCode.Type(), icmp.Payload)
		}
	default:
		return ""
	}
	return malformed
}

var icmpv6Names = map[uint8]string{
	layers.ICMPv6TypeDestinationUnreachable:                "DestinationUnreachable",
	layers.ICMPv6TypePacketTooBig:                          "PacketTooBig",
	layers.ICMPv6TypeTimeExceeded:                          "TimeExceeded",
	layers.ICMPv6TypeEchoRequest:                           "EchoRequest",
	layers.ICMPv6TypeEchoReply:                             "EchoReply",
	layers.ICMPv6TypeRouterSolicitation:                    "RouterSolicitation",
	layers.ICMPv6TypeRouterAdvertisement:                   "RouterAdvertisement",
	layers.ICMPv6TypeNeighborSolicitation:                  "NeighborSolicitation",
	layers.ICMPv6TypeNeighborAdvertisement:                 "NeighborAdvertisement",
	layers.ICMPv6TypeRedirect:                              "Redirect",
	layers.ICMPv6TypeMLDv1MulticastListenerQueryMessage:    "MulticastListenerQuery",
	layers.ICMPv6TypeMLDv1MulticastListenerDoneMessage:     "MulticastListenerDone",
	layers.ICMPv6TypeMLDv1MulticastListenerReportMessage:   "MulticastListenerReport",
	layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2: "MulticastListenerReport",
}

func describeICMPv6(kind uint8, body []byte) string {
	name, isAdvertisement := cmp.Or(icmpv6Names[kind], "type "+number(kind)), kind == layers.ICMPv6TypeNeighborAdvertisement
	if !isAdvertisement && kind != layers.ICMPv6TypeNeighborSolicitation {
		return name
	}
	var m layers.ICMPv6NeighborAdvertisement // A solicitation has its target in the same place.
	if !decodeHeader(&m, body[:min(len(body), neighborLen)], neighborLen) {
		return name + malformed
	}
	return fmt.Sprintf("%s %v%s", name, address(m.TargetAddress), when(isAdvertisement && m.Router(), " router"))
}

// arpForIPv4 is how ARP for IPv4 over Ethernet begins. With other address lengths
// gopacket's decoder can panic.
var arpForIPv4 = []byte{0, 1, 8, 0, 6, 4}

func describeARP(message []byte) string {
	const reverseRequest = 3
	var a layers.ARP
	if !bytes.HasPrefix(message, arpForIPv4) || a.DecodeFromBytes(message, gopacket.NilDecodeFeedback) != nil {
		return "ARP" + malformed
	}
	sender, target := address(a.SourceProtAddress), address(a.DstProtAddress)
	switch a.Operation {
	case layers.ARPRequest:
		return fmt.Sprintf("ARP who has %v, tell %v", target, sender)
	case layers.ARPReply:
		return fmt.Sprintf("ARP %v is at %v", sender, net.HardwareAddr(a.SourceHwAddress))
	case reverseRequest:
		return fmt.Sprintf("RARP who is %v", net.HardwareAddr(a.DstHwAddress))
	}
	return fmt.Sprintf("ARP operation %d", a.Operation)
}
