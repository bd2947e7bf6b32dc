// Package guard says what a frame from a guest claims to be, so that a guarded
// port can hold it to the addresses that are bound there.
package guard

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/exthdr"
	"github.com/rbridge/rbridge/proxy"
)

// Role is a part that a frame plays, which not every guest may.
type Role uint8

// The roles.
const (
	Host       Role = iota
	DHCPServer      // It is for a DHCP client.
	Router          // A router advertisement or a redirect.
	Opaque          // Its claims can't be read, yet another guest may act on them.
)

// Claims are the addresses that a frame gives as its sender's, beside the source
// of its Ethernet header. Those that it lacks are zero.
type Claims struct {
	Role Role
	MAC  ether.MAC
	IPs  [2]netip.Addr
}

const (
	protocolICMP   = 1
	protocolUDP    = 17
	protocolICMPv6 = 58

	dhcpClientPort   = 68
	dhcpV6ClientPort = 546

	redirectV4            = 5
	routerAdvertisementV4 = 9

	routerAdvertisement   = 134
	neighborSolicitation  = 135
	neighborAdvertisement = 136
	redirect              = 137
)

// Read returns a packet's claims. It doesn't allocate.
func Read(p *ether.Packet, partialChecksum bool) (c Claims) {
	switch p.Type {
	case ether.TypeVLAN, ether.TypeService:
		return Claims{Role: Opaque} // A host takes off any number of priority tags.
	case ether.TypeIPv4:
		c = readIPv4(p.Payload)
	case ether.TypeIPv6:
		c = readIPv6(p.Payload)
	default:
		if hidesType(p) {
			return Claims{Role: Opaque}
		}
	}
	if c.Role != Host || !proxy.Concerns(p) {
		return c
	}
	switch claim := proxy.ClaimOf(p, partialChecksum); {
	case claim.Malformed:
		c.Role = Opaque
	case claim.DHCPServer:
		c.Role = DHCPServer
	case claim.IP.IsValid():
		c.MAC, c.IPs = claim.MAC, [2]netip.Addr{claim.IP, claim.Target}
	default:
		c.MAC, c.IPs[1] = claim.MAC, claim.Target
	}
	return c
}

// hidesType reports whether a packet has its Ethertype in a SNAP header (RFC 1042,
// IEEE 802.1H), where some hosts accept IP and ARP.
func hidesType(p *ether.Packet) bool {
	const firstType, jumboLLC = 0x0600, 0x8870
	rest, snap := bytes.CutPrefix(p.Payload, []byte{0xaa, 0xaa, 3, 0, 0})
	return (p.Type < firstType || p.Type == jumboLLC) && snap && len(rest) > 0 && (rest[0] == 0 || rest[0] == 0xf8)
}

// unpadded cuts a payload to the length in the IP header: a receiver ignores the
// rest, so that must not pass for a header. Zero may stand for a large frame's.
func unpadded(payload []byte, length int) []byte {
	if length == 0 {
		return payload
	}
	return payload[:min(length, len(payload))]
}

func from(source netip.Addr) (c Claims) {
	if !source.IsUnspecified() {
		c.IPs[0] = source
	}
	return c
}

func readIPv4(ip []byte) Claims {
	const minLen = 20
	if len(ip) < minLen || ip[0]&0xf < minLen/4 || len(ip) < int(ip[0]&0xf)*4 {
		return Claims{Role: Opaque}
	}
	c := from(netip.AddrFrom4([4]byte(ip[12:])))
	switch rest := ip[int(ip[0]&0xf)*4:]; {
	case binary.BigEndian.Uint16(ip[6:])&0x1fff != 0: // A later fragment.
	case ip[9] == protocolUDP:
		c.Role = udpRole(rest, dhcpClientPort)
	case ip[9] == protocolICMP && len(rest) > 0 && (rest[0] == redirectV4 || rest[0] == routerAdvertisementV4):
		c.Role = Router
	}
	return c
}

func udpRole(udp []byte, clientPort uint16) Role {
	switch {
	case len(udp) < 4:
		return Opaque
	case binary.BigEndian.Uint16(udp[2:]) == clientPort:
		return DHCPServer
	}
	return Host
}

func readIPv6(ip []byte) Claims {
	const headerLen = 40
	if len(ip) < headerLen {
		return Claims{Role: Opaque}
	}
	c := from(netip.AddrFrom16([16]byte(ip[8:])))
	c.Role = ipv6Role(ip[:headerLen+len(unpadded(ip[headerLen:], int(binary.BigEndian.Uint16(ip[4:]))))])
	return c
}

// ipv6Role looks behind the extension headers, where a message could hide.
// A first fragment must hold them all (RFC 7113 §3).
func ipv6Role(ip []byte) Role {
	switch chain := exthdr.Walk(ip); {
	case chain.End == exthdr.Cut:
		return Opaque
	case chain.End == exthdr.LaterFragment:
		return Host
	case chain.Protocol == protocolUDP:
		return udpRole(ip[chain.Offset:], dhcpV6ClientPort)
	case chain.Protocol == protocolICMPv6:
		return icmpRole(ip[chain.Offset:], !chain.IsEmpty())
	}
	return Host
}

func icmpRole(icmp []byte, hidden bool) Role {
	switch {
	case len(icmp) == 0:
		return Opaque
	case icmp[0] == routerAdvertisement, icmp[0] == redirect:
		return Router
	case hidden && (icmp[0] == neighborSolicitation || icmp[0] == neighborAdvertisement):
		return Opaque
	}
	return Host
}

// IsDerived reports whether an address is the one that a host derives from its MAC in
// some prefix (RFC 4862 §5.5.3).
func IsDerived(ip netip.Addr, m ether.MAC) bool {
	have, want := ip.As16(), LinkLocal(m).As16()
	return ip.Is6() && [8]byte(have[8:]) == [8]byte(want[8:])
}

// LinkLocal returns the IPv6 address that a host derives from its MAC (RFC 4291 §2.5.1).
func LinkLocal(m ether.MAC) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}
