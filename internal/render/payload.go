package render

import (
	"fmt"
	"net"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

// describePayload sums up what a guest sent, as far as it can be decoded.
// gopacket turns a decoder's panic into an error layer.
func describePayload(etherType ether.Type, payload []byte) string {
	first := layers.EthernetType(etherType)
	if etherType == ether.TypeRARP {
		first = layers.EthernetTypeARP
	}
	text := fmt.Sprintf("type %#04x", uint16(etherType))
	for _, layer := range gopacket.NewPacket(payload, first, gopacket.NoCopy).Layers() {
		switch l := layer.(type) {
		case *layers.ARP:
			text = describeARP(l)
		case *layers.IPv4:
			text = fmt.Sprintf("%v > %v %v", l.SrcIP, l.DstIP, l.Protocol)
		case *layers.IPv6:
			text = fmt.Sprintf("%v > %v %v", l.SrcIP, l.DstIP, l.NextHeader)
		case *layers.TCP:
			flags := words(when(l.SYN, "SYN"), when(l.FIN, "FIN"), when(l.RST, "RST"), when(l.PSH, "PSH"), when(l.ACK, "ACK"))
			return fmt.Sprintf("%s %d > %d %s", text, l.SrcPort, l.DstPort, flags)
		case *layers.UDP:
			return fmt.Sprintf("%s %d > %d", text, l.SrcPort, l.DstPort)
		case *layers.ICMPv4:
			text += " " + l.TypeCode.String()
		case *layers.ICMPv6:
			text += " " + l.TypeCode.String()
		case *layers.ICMPv6NeighborSolicitation:
			text += " " + l.TargetAddress.String()
		case *layers.ICMPv6NeighborAdvertisement:
			text += " " + l.TargetAddress.String() + when(l.Router(), " router")
		}
	}
	return text
}

func describeARP(a *layers.ARP) string {
	const reverseRequest = 3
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
