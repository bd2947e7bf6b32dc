// Package neighbor reads and builds ARP, RARP and Neighbor Discovery messages,
// in one form for both IP versions. Nothing in it allocates.
package neighbor

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// Kind is what a message does.
type Kind uint8

// The kinds.
const (
	Request        Kind = iota + 1 // ARP request or Neighbor Solicitation.
	Reply                          // ARP reply or Neighbor Advertisement.
	ReverseRequest                 // RARP.
	ReverseReply
	RouterAdvert
)

// Message is a valid message, decoded.
type Message struct {
	Kind Kind
	// IP is the address that the sender speaks for: ARP's sender, the source of
	// a solicitation, or the target of an advertisement. A probe's is
	// unspecified.
	IP netip.Addr
	// MAC is the link-layer address that goes with IP, or zero if none is given.
	MAC ether.MAC
	// Target is the address that a Request asks for.
	Target netip.Addr
	// TargetMAC is the address that a ReverseRequest asks for.
	TargetMAC ether.MAC

	// Router is an advertisement's Router flag. In a RouterAdvert, it says that
	// the router lifetime is not zero.
	Router    bool
	Solicited bool // Set in every ARP reply too.
	Override  bool // Set in every ARP reply too.
	Secured   bool // It has a CGA or RSA Signature option (RFC 3971).
	// Unusual marks a solicitation that has a nonce, or that isn't addressed to
	// its target's solicited-node group.
	Unusual bool
}

// IsProbe reports whether m tests if an address is in use (RFC 5227 §2.1.1,
// RFC 4862 §5.4.2).
func (m *Message) IsProbe() bool { return m.Kind == Request && m.IP.IsUnspecified() }

// IsGratuitous reports whether m is a gratuitous ARP request.
func (m *Message) IsGratuitous() bool { return m.Kind == Request && m.IP.Is4() && m.IP == m.Target }

// Matches reports whether a packet looks like a message for [Parse].
func Matches(pkt *ether.Packet) bool {
	return pkt.Type == ether.TypeARP || pkt.Type == ether.TypeRARP || pkt.Type == ether.TypeIPv6 && isND(pkt.Payload)
}

// Parse decodes a packet, and reports whether it is a valid message. It skips
// the ICMPv6 checksum if that is still partial.
func Parse(pkt *ether.Packet, partialChecksum bool) (Message, bool) {
	switch {
	case !Matches(pkt):
		return Message{}, false
	case pkt.Type == ether.TypeIPv6:
		return parseND(pkt.Payload, partialChecksum)
	}
	return parseARP(pkt.Type, pkt.Payload)
}

// sized returns n zero bytes, from buf if it has room.
func sized(buf []byte, n int) []byte {
	if cap(buf) < n {
		return make([]byte, n)
	}
	clear(buf[:n])
	return buf[:n]
}
