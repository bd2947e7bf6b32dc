package packet

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

const defaultHopLimit = 64

// Len returns the length of the header without options or extensions.
func (h Header) Len() int {
	if h.Dst.Is4() {
		return header.IPv4MinimumSize
	}
	return header.IPv6MinimumSize
}

// Append appends the header for a body of a length. A HopLimit of zero stands for the usual one.
func (h Header) Append(b []byte, length int, piece Piece) []byte {
	start, hops, number := len(b), cmp.Or(h.HopLimit, defaultHopLimit), h.Protocol.number(h.Dst)
	b = slices.Grow(b, h.Len())[:start+h.Len()]
	clear(b[start:])
	if h.Dst.Is4() {
		fields := header.IPv4Fields{
			TotalLength: uint16(h.Len() + length), ID: uint16(piece.ID), FragmentOffset: uint16(piece.Offset),
			TTL: hops, Protocol: number, SrcAddr: Address(h.Src), DstAddr: Address(h.Dst),
		}
		if piece.More {
			fields.Flags = header.IPv4FlagMoreFragments
		}
		ip := header.IPv4(b[start:])
		ip.Encode(&fields)
		ip.SetChecksum(^ip.CalculateChecksum())
		return b
	}
	if place := uint16(piece.Offset); piece.More || place != 0 {
		if piece.More {
			place |= 1
		}
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(append(b, number, 0), place), piece.ID)
		length, number = length+header.IPv6FragmentHeaderSize, fragmentV6
	}
	header.IPv6(b[start:]).Encode(&header.IPv6Fields{
		PayloadLength: uint16(length), TransportProtocol: tcpip.TransportProtocolNumber(number), HopLimit: hops,
		SrcAddr: Address(h.Src), DstAddr: Address(h.Dst),
	})
	return b
}

// Seal sets the checksum of a body of UDP or ICMP.
func (h Header) Seal(body []byte) {
	field := body[2:]
	if h.Protocol == UDP {
		field = body[6:]
	}
	clear(field[:2])
	sum := ^checksum.Checksum(body, h.pseudoSum(len(body)))
	if sum == 0 && h.Protocol == UDP {
		sum = 0xffff // RFC 768.
	}
	binary.BigEndian.PutUint16(field, sum)
}

// Datagram writes a UDP header in the first [HeadLen] bytes of a body.
func Datagram(body []byte, from, to netip.AddrPort) Header {
	header.UDP(body).Encode(&header.UDPFields{SrcPort: from.Port(), DstPort: to.Port(), Length: uint16(len(body))})
	return Header{Src: from.Addr(), Dst: to.Addr(), Protocol: UDP}
}

// Cut passes each fragment of a body, in order, to a function. A body that fits is its only one.
func (h Header) Cut(body []byte, mtu int, id uint32, each func(part []byte, piece Piece)) {
	room := mtu - h.Len()
	if len(body) > room && h.Dst.Is6() {
		room -= header.IPv6FragmentHeaderSize
	}
	if len(body) > room {
		room &^= 7
	}
	for at := 0; at < len(body); at += room {
		each(body[at:min(at+room, len(body))], Piece{id, at, at+room < len(body)})
	}
}
