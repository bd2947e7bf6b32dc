package dhcp

import (
	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv6"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/exthdr"
)

// direction is where a message is going.
type direction uint8

const (
	nowhere direction = iota // It isn't DHCP, or is a relay's request.
	toServer
	toClient
	toRelay
)

// Matches reports whether a packet is from a DHCP client, or on its way to one.
// It is cheap enough for every frame.
func Matches(pkt *ether.Packet) bool {
	_, way := classify(pkt)
	return way != nowhere
}

// FromServer reports whether a packet is on its way to a DHCP client.
func FromServer(pkt *ether.Packet) bool {
	_, way := classify(pkt)
	return way == toClient || way == toRelay
}

// Relayed reports whether a packet is a server's answer to a relay. Its client
// is on another link.
func Relayed(pkt *ether.Packet) bool {
	_, way := classify(pkt)
	return way == toRelay
}

// classify also returns the offset of the UDP header.
func classify(pkt *ether.Packet) (offset int, way direction) {
	b := pkt.Payload
	var client, server uint16
	var answer byte // What an answer to a relay starts with.
	switch {
	case pkt.Type == ether.TypeIPv4 && len(b) >= header.IPv4MinimumSize:
		ip := header.IPv4(b)
		if ip.TransportProtocol() != header.UDPProtocolNumber || ip.FragmentOffset() != 0 {
			return 0, nowhere
		}
		offset, client, server, answer = int(ip.HeaderLength()), dhcpv4.ClientPort, dhcpv4.ServerPort, byte(dhcpv4.OpcodeBootReply)
	case pkt.Type == ether.TypeIPv6:
		protocol, at, ok := exthdr.Skip(b)
		if !ok || protocol != uint8(header.UDPProtocolNumber) {
			return 0, nowhere
		}
		offset, client, server, answer = at, dhcpv6.DefaultClientPort, dhcpv6.DefaultServerPort, byte(dhcpv6.MessageTypeRelayReply)
	default:
		return 0, nowhere
	}
	if len(b) < offset+header.UDPMinimumSize {
		return 0, nowhere
	}
	switch udp := header.UDP(b[offset:]); {
	case udp.DestinationPort() == client:
		return offset, toClient
	case udp.DestinationPort() != server:
	case len(udp.Payload()) > 0 && udp.Payload()[0] == answer:
		return offset, toRelay
	case udp.SourcePort() != server:
		return offset, toServer
	}
	return 0, nowhere
}
