// Package exthdr finds what lies behind the extension headers of an IPv6 packet.
package exthdr

import "encoding/binary"

// The extension headers (RFC 8200 §4, RFC 4302).
const (
	hopByHop       = 0
	routing        = 43
	fragment       = 44
	authentication = 51
	destination    = 60

	unit = 8 // No header is shorter.
)

// The fixed header's length, and the offset of its Next Header field.
const fixedLen, nextHeaderAt = 40, 6

// End says where a chain of headers leads.
type End uint8

// The ends.
const (
	Cut           End = iota // The packet ends within a header.
	LaterFragment            // The upper-layer header is in another packet.
	UpperLayer
)

// Chain describes a packet's extension headers.
type Chain struct {
	End End
	// Protocol and Offset are those of the UpperLayer header. The packet may end at Offset.
	Protocol uint8
	Offset   int
	// Sealed says that the packet is a fragment or is authenticated, so that its
	// payload can't be cut or joined.
	Sealed bool
}

// IsEmpty reports whether the upper layer follows the fixed header.
func (c Chain) IsEmpty() bool { return c.End == UpperLayer && c.Offset == fixedLen }

// Walk follows the chain of a packet. It doesn't read the Payload Length field:
// the caller cuts off any padding that must not pass for a header.
func Walk(ip []byte) Chain {
	if len(ip) < fixedLen {
		return Chain{End: Cut}
	}
	c := Chain{End: UpperLayer, Protocol: ip[nextHeaderAt], Offset: fixedLen}
	for isExtension(c.Protocol) {
		h, length := ip[c.Offset:], unit
		switch {
		case len(h) < unit:
		case c.Protocol == fragment && binary.BigEndian.Uint16(h[2:])>>3 != 0:
			return Chain{End: LaterFragment, Sealed: true}
		case c.Protocol == fragment:
			c.Sealed = true
		case c.Protocol == authentication:
			c.Sealed, length = true, length+4*int(h[1])
		default:
			length += unit * int(h[1])
		}
		if len(h) < length {
			return Chain{End: Cut}
		}
		c.Protocol, c.Offset = h[0], c.Offset+length
	}
	return c
}

func isExtension(protocol uint8) bool {
	switch protocol {
	case hopByHop, routing, fragment, authentication, destination:
		return true
	}
	return false
}

// Skip returns the upper-layer protocol of a packet and the offset of its
// header, if at least one byte of that is there.
func Skip(ip []byte) (protocol uint8, offset int, ok bool) {
	c := Walk(ip)
	return c.Protocol, c.Offset, c.End == UpperLayer && c.Offset < len(ip)
}
