package proxy

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/dhcp"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// Claim is what a packet says of its sender, for a port's guard to check.
type Claim struct {
	// Malformed marks ARP, RARP or ND that is invalid, or that lies behind IPv6
	// extension headers. No other field is then set.
	Malformed bool
	// MAC is ARP's or RARP's sender hardware address, or ND's link-layer address
	// option. It is zero if there is none.
	MAC ether.MAC
	// IP is ARP's sender address, or the source of a Neighbor Solicitation or
	// Advertisement. It is invalid if that is unspecified.
	IP netip.Addr
	// Target is the address that a Neighbor Advertisement advertises.
	Target netip.Addr
	// DHCPServer marks what a DHCP server or relay sends toward a client, valid
	// or not.
	DHCPServer bool
}

// ClaimOf returns what a packet claims: nothing, unless [Concerns] is true of
// it. It keeps no state and doesn't allocate.
func ClaimOf(pkt *ether.Packet, partialChecksum bool) Claim {
	if !neighbor.Matches(pkt) {
		return Claim{DHCPServer: dhcp.FromServer(pkt)}
	}
	m, ok := neighbor.Parse(pkt, partialChecksum)
	if !ok {
		return Claim{Malformed: true}
	}
	c := Claim{MAC: m.MAC}
	switch {
	case m.Kind == neighbor.Reply && m.IP.Is6():
		c.IP, c.Target = netip.AddrFrom16(header.IPv6(pkt.Payload).SourceAddress().As16()), m.IP
	case m.Kind == neighbor.Request, m.Kind == neighbor.Reply:
		c.IP = m.IP
	}
	if c.IP.IsUnspecified() {
		c.IP = netip.Addr{}
	}
	return c
}
