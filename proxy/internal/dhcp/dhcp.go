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

// Terms say which answers a client will take, or which server gives one.
type Terms struct {
	// Server is a DHCPv4 server identifier. A Request has one if the client has
	// chosen among offers (RFC 2131 §4.3.2).
	Server netip.Addr
	// Address is what a DHCPv4 Request asks for, if it says.
	Address netip.Addr
	// OffersOnly marks a DHCPDISCOVER or a Solicit without Rapid Commit, which no
	// Grant or Refusal can answer.
	OffersOnly bool
}

// Parse decodes a packet, and reports whether it is a valid message. It skips
// the UDP checksum if that is still partial.
func Parse(pkt *ether.Packet, partialChecksum bool) (m Message, ok bool) {
	m, _, ok = ParseWithTerms(pkt, partialChecksum)
	return m, ok
}

// ParseWithTerms is [Parse], and also returns what ties an answer to its request.
func ParseWithTerms(pkt *ether.Packet, partialChecksum bool) (m Message, t Terms, ok bool) {
	body, ok := datagram(pkt, partialChecksum)
	if !ok {
		return Message{}, Terms{}, false
	}
	// The library decodes dozens of options that a guest controls.
	defer func() {
		if recover() != nil {
			m, t, ok = Message{}, Terms{}, false
		}
	}()
	if pkt.Type == ether.TypeIPv4 {
		m, t, ok = parseV4(body)
	} else {
		m, t, ok = parseV6(body, pkt)
	}
	// Nobody acts on a message that comes to the wrong port (RFC 2131 §4.1, RFC 8415
	// §7.2), and a guard lets one to the server's port pass.
	if !ok || m.Kind != Other && (m.Kind == Grant || m.Kind == Refusal) != FromServer(pkt) {
		return Message{}, Terms{}, false
	}
	return m, t, true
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
