package render

import (
	"cmp"
	"fmt"
	"net"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

const malformed = " malformed"

// describePayload sums up what a guest sent. It decodes only the layers that it
// prints: gopacket's others allocate whatever a packet's counts ask for.
func describePayload(etherType ether.Type, payload []byte) string {
	switch etherType {
	case ether.TypeARP, ether.TypeRARP:
		return describeARP(payload)
	case ether.TypeIPv4:
		var ip layers.IPv4
		if !decode(&ip, payload) {
			return "IPv4" + malformed
		}
		if ip.FragOffset != 0 {
			return fmt.Sprintf("%v > %v %s fragment", ip.SrcIP, ip.DstIP, protocolName(ip.Protocol))
		}
		return describeIP(ip.SrcIP, ip.DstIP, ip.Protocol, ip.Payload)
	case ether.TypeIPv6:
		var ip layers.IPv6
		if !decode(&ip, payload) {
			return "IPv6" + malformed
		}
		if ip.HopByHop != nil {
			ip.NextHeader = ip.HopByHop.NextHeader
		}
		return describeIP(ip.SrcIP, ip.DstIP, ip.NextHeader, ip.Payload)
	}
	return fmt.Sprintf("type %#04x", uint16(etherType))
}

type decoder interface {
	DecodeFromBytes([]byte, gopacket.DecodeFeedback) error
}

// decode survives the panics of gopacket's decoders on bad lengths.
func decode(layer decoder, data []byte) (ok bool) {
	defer func() { _ = recover() }()
	return layer.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil
}

func protocolName(p layers.IPProtocol) string {
	if p.LayerType() == gopacket.LayerTypeZero {
		return "protocol " + number(p)
	}
	return p.String()
}

func describeIP(src, dst net.IP, protocol layers.IPProtocol, payload []byte) string {
	text := fmt.Sprintf("%v > %v %s", src, dst, protocolName(protocol))
	switch protocol {
	case layers.IPProtocolTCP:
		if l := new(layers.TCP); decode(l, payload) {
			flags := words(when(l.SYN, "SYN"), when(l.FIN, "FIN"), when(l.RST, "RST"), when(l.PSH, "PSH"), when(l.ACK, "ACK"))
			return fmt.Sprintf("%s %d > %d %s", text, l.SrcPort, l.DstPort, flags)
		}
	case layers.IPProtocolUDP:
		if l := new(layers.UDP); decode(l, payload) {
			return fmt.Sprintf("%s %d > %d", text, l.SrcPort, l.DstPort)
		}
	case layers.IPProtocolICMPv4:
		if l := new(layers.ICMPv4); decode(l, payload) {
			return text + " " + l.TypeCode.String()
		}
	case layers.IPProtocolICMPv6:
		if l := new(layers.ICMPv6); decode(l, payload) {
			return text + " " + describeICMPv6(l)
		}
	default:
		return text
	}
	return text + malformed
}

// listenerMessages are those of MLD, for which gopacket has no names.
var listenerMessages = map[uint8]string{
	layers.ICMPv6TypeMLDv1MulticastListenerQueryMessage:    "MulticastListenerQuery",
	layers.ICMPv6TypeMLDv1MulticastListenerReportMessage:   "MulticastListenerReport",
	layers.ICMPv6TypeMLDv1MulticastListenerDoneMessage:     "MulticastListenerDone",
	layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2: "MulticastListenerReport",
}

func describeICMPv6(m *layers.ICMPv6) string {
	name := cmp.Or(listenerMessages[m.TypeCode.Type()], m.TypeCode.String())
	switch m.TypeCode.Type() {
	case layers.ICMPv6TypeNeighborSolicitation:
		if l := new(layers.ICMPv6NeighborSolicitation); decode(l, m.Payload) {
			return name + " " + l.TargetAddress.String()
		}
	case layers.ICMPv6TypeNeighborAdvertisement:
		if l := new(layers.ICMPv6NeighborAdvertisement); decode(l, m.Payload) {
			return name + " " + l.TargetAddress.String() + when(l.Router(), " router")
		}
	default:
		return name
	}
	return name + malformed
}

func describeARP(payload []byte) string {
	const reverseRequest = 3
	var a layers.ARP
	if !decode(&a, payload) || len(a.SourceHwAddress) != len(ether.MAC{}) || len(a.SourceProtAddress) != net.IPv4len {
		return "ARP" + malformed
	}
	sender, target := net.IP(a.SourceProtAddress), net.IP(a.DstProtAddress)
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
