// Package dhcp picks out of DHCPv4 and DHCPv6 traffic what starts and ends a
// lease.
package dhcp

import (
	"net/netip"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
)

// Bounds on the work that one message causes.
const (
	maxLen    = 1500
	maxLeases = 16
)

// Kind is what a message does to a lease.
type Kind uint8

// The kinds.
const (
	Other   Kind = iota
	Request      // The client asks for leases, or to keep them.
	Grant        // The server gives them.
	Refusal      // The server takes the client's IPv4 lease away.
	Release      // The client gives them back, or declines them.
)

// Lease is an address and how long it is valid. In a Grant, zero ends it.
type Lease struct {
	IP   netip.Addr
	Life time.Duration
}

// Message is a valid message between a client and a server or relay.
type Message struct {
	Kind        Kind
	Client      ether.MAC
	Transaction uint32
	Leases      []Lease
}

// Parse decodes a packet, and reports whether it is a valid message. It skips
// the UDP checksum if that is still partial.
func Parse(pkt *ether.Packet, partialChecksum bool) (m Message, ok bool) {
	body, ok := datagram(pkt, partialChecksum)
	if !ok {
		return Message{}, false
	}
	// The library decodes dozens of options that a guest controls.
	defer func() {
		if recover() != nil {
			m, ok = Message{}, false
		}
	}()
	if pkt.Type == ether.TypeIPv4 {
		return parseV4(body)
	}
	return parseV6(body, pkt)
}

// datagram checks the IP and UDP headers and returns what follows them.
func datagram(pkt *ether.Packet, partialChecksum bool) ([]byte, bool) {
	offset, way := classify(pkt)
	if way != toClient && way != toServer {
		return nil, false
	}
	var src, dst tcpip.Address
	var end int
	var ok bool
	if pkt.Type == ether.TypeIPv4 {
		ip := header.IPv4(pkt.Payload)
		ok = ip.IsValid(len(ip)) && !ip.More() && ip.IsChecksumValid()
		src, dst, end = ip.SourceAddress(), ip.DestinationAddress(), int(ip.TotalLength())
	} else {
		ip := header.IPv6(pkt.Payload)
		ok = ip.IsValid(len(ip)) && offset == header.IPv6MinimumSize
		src, dst, end = ip.SourceAddress(), ip.DestinationAddress(), offset+int(ip.PayloadLength())
	}
	udp := header.UDP(pkt.Payload[offset:])
	n := int(udp.Length())
	if !ok || n < header.UDPMinimumSize || n > end-offset || n > maxLen {
		return nil, false
	}
	body := udp[header.UDPMinimumSize:n]
	unchecked := partialChecksum || pkt.Type == ether.TypeIPv4 && udp.Checksum() == 0
	return body, unchecked || udp.IsChecksumValid(src, dst, checksum.Checksum(body, 0))
}
