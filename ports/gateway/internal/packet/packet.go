// Package packet reads and writes the IP packets that a gateway exchanges with guests.
package packet

import (
	"encoding/binary"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/exthdr"
)

// Protocol is an IP protocol number.
type Protocol uint8

// The protocols. ICMP stands for ICMPv6 too, and Other for all that the gateway doesn't carry.
const (
	ICMP  Protocol = 1
	TCP   Protocol = 6
	UDP   Protocol = 17
	Other Protocol = 255

	icmpV6     = 58
	fragmentV6 = 44
)

// number returns what stands for p in the header of a packet to an address.
func (p Protocol) number(to netip.Addr) uint8 {
	if p == ICMP && to.Is6() {
		return icmpV6
	}
	return uint8(p)
}

func protocolOf(number uint8, to netip.Addr) Protocol {
	for _, p := range [...]Protocol{TCP, UDP, ICMP} {
		if p.number(to) == number {
			return p
		}
	}
	return Other
}

// HeadLen is the length of a UDP header, and of that of an ICMP echo or error.
const HeadLen = 8

// Header is what an IP header says.
type Header struct {
	Src, Dst netip.Addr
	Protocol Protocol
	HopLimit uint8
}

// Packet is a guest's packet.
type Packet struct {
	Header
	// From is the sender of its frame.
	From ether.MAC
	// DontFragment is set for each IPv6 packet that came whole.
	DontFragment bool
	// Raw starts with the IP header, and Body with what follows that and its extensions.
	Raw, Body []byte
	Piece     Piece
}

// Piece places a fragment in its packet.
type Piece struct {
	ID     uint32
	Offset int
	More   bool
}

// IsFragment reports whether the packet is part of a larger one.
func (p *Packet) IsFragment() bool { return p.Piece.More || p.Piece.Offset != 0 }

// Parse reads the IP header of a frame's payload.
func (p *Packet) Parse(kind ether.Type, ip []byte) bool {
	if kind == ether.TypeIPv4 {
		return p.parseIPv4(ip)
	}
	return p.parseIPv6(ip)
}

func (p *Packet) parseIPv4(ip header.IPv4) bool {
	if !ip.IsValid(len(ip)) || !ip.IsChecksumValid() {
		return false
	}
	p.Src, p.Dst = netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	p.Protocol, p.HopLimit = protocolOf(ip.Protocol(), p.Dst), ip.TTL()
	p.DontFragment = ip.Flags()&header.IPv4FlagDontFragment != 0
	p.Raw, p.Body = ip[:ip.TotalLength()], ip.Payload()
	p.Piece = Piece{uint32(ip.ID()), int(ip.FragmentOffset()), ip.More()}
	return true
}

func (p *Packet) parseIPv6(ip header.IPv6) bool {
	if !ip.IsValid(len(ip)) {
		return false
	}
	p.Src, p.Dst = netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:]))
	p.HopLimit, p.Raw = ip.HopLimit(), ip[:header.IPv6MinimumSize+int(ip.PayloadLength())]
	if piece := header.IPv6Fragment(ip.Payload()); ip.NextHeader() == fragmentV6 && piece.IsValid() {
		p.Protocol, p.Body, p.DontFragment = protocolOf(piece.NextHeader(), p.Dst), piece.Payload(), false
		p.Piece = Piece{piece.ID(), 8 * int(piece.FragmentOffset()), piece.More()}
		return true
	}
	chain := exthdr.Walk(p.Raw)
	p.Protocol, p.Body, p.DontFragment, p.Piece = protocolOf(chain.Protocol, p.Dst), p.Raw[chain.Offset:], true, Piece{}
	if chain.Sealed {
		p.Protocol = Other
	}
	return chain.End != exthdr.Cut
}

// HasTransportHeader reports whether a whole packet's Body is as long as its
// protocol needs. It cuts a UDP datagram to its stated length.
func (p *Packet) HasTransportHeader() bool {
	switch p.Protocol {
	case TCP:
		if len(p.Body) < header.TCPMinimumSize {
			return false
		}
		offset := int(header.TCP(p.Body).DataOffset())
		return offset >= header.TCPMinimumSize && offset <= len(p.Body)
	case UDP:
		if len(p.Body) < HeadLen {
			return false
		}
		length := int(header.UDP(p.Body).Length())
		if length < HeadLen || length > len(p.Body) {
			return false
		}
		p.Body = p.Body[:length]
	case ICMP:
		return len(p.Body) >= HeadLen
	}
	return true
}

// HasRightChecksum is for a packet that has its transport header.
func (p *Packet) HasRightChecksum() bool {
	if p.Protocol == Other || p.Protocol == UDP && p.Dst.Is4() && header.UDP(p.Body).Checksum() == 0 {
		return true
	}
	return checksum.Checksum(p.Body, p.pseudoSum(len(p.Body))) == 0xffff
}

func (h Header) pseudoSum(length int) uint16 {
	if h.Protocol == ICMP && h.Dst.Is4() {
		return 0
	}
	return header.PseudoHeaderChecksum(tcpip.TransportProtocolNumber(h.Protocol.number(h.Dst)), Address(h.Src), Address(h.Dst), uint16(length))
}

// Ends returns the source and the destination of TCP or UDP. For an ICMP echo, the
// source's port is the identifier.
func (p *Packet) Ends() (src, dst netip.AddrPort) {
	if p.Protocol == ICMP {
		return netip.AddrPortFrom(p.Src, EchoID(p.Body)), netip.AddrPortFrom(p.Dst, 0)
	}
	return netip.AddrPortFrom(p.Src, binary.BigEndian.Uint16(p.Body)), netip.AddrPortFrom(p.Dst, binary.BigEndian.Uint16(p.Body[2:]))
}

// Address returns an address in netstack's form.
func Address(a netip.Addr) tcpip.Address {
	if a.Is4() {
		return tcpip.AddrFrom4(a.As4())
	}
	return tcpip.AddrFrom16(a.As16())
}

// Addr undoes [Address].
func Addr(a tcpip.Address) netip.Addr {
	ip, _ := netip.AddrFromSlice(a.AsSlice())
	return ip
}

// Unspecified returns the address that stands for all in the version of another.
func Unspecified(like netip.Addr) netip.Addr {
	if like.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// TypeOf returns the EtherType of packets to an address.
func TypeOf(to netip.Addr) ether.Type {
	if to.Is4() {
		return ether.TypeIPv4
	}
	return ether.TypeIPv6
}
