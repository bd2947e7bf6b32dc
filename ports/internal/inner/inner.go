// Package inner finds the IP packet in a frame that crosses a tunnel, and reads
// and marks its header in place.
package inner

import (
	"encoding/binary"

	"github.com/rbridge/rbridge/ether"
)

var be = binary.BigEndian

const ipv4Len, ipv6Len = 20, 40

// IP is a view of an IPv4 or IPv6 packet with at least its fixed header. It is
// nil for a frame of another protocol.
type IP []byte

// Find returns the packet behind a frame's tags, labels and TRILL header. The
// frame is in two parts as in package ports: head is empty or ends with an EtherType.
func Find(head, body []byte) IP {
	var kind ether.Type
	skip := ether.HeaderLen // The bytes of body up to the end of the next EtherType.
	if len(head) >= ether.HeaderLen {
		kind, skip = ether.Type(be.Uint16(head[len(head)-2:])), 0
	}
	for skip <= len(body) {
		if skip > 0 {
			kind, body = ether.Type(be.Uint16(body[skip-2:])), body[skip:]
		}
		switch {
		case kind == ether.TypeIPv4 && len(body) >= ipv4Len && body[0]>>4 == 4,
			kind == ether.TypeIPv6 && len(body) >= ipv6Len && body[0]>>4 == 6:
			return body
		case kind == ether.TypeVLAN, kind == ether.TypeService, kind == ether.TypeFGL:
			skip = ether.TagLen
		case kind == ether.TypeTRILL && len(body) >= 2:
			skip = trillLen(body) + ether.HeaderLen
		default:
			return nil
		}
	}
	return nil
}

// trillLen returns the length of a TRILL header, whose F bit announces a word
// of flags (RFC 7780 §10).
func trillLen(header []byte) int {
	const fixed, flags, bitF = 6, 4, 0x40
	if header[1]&bitF != 0 {
		return fixed + flags
	}
	return fixed
}

// IsWhole reports whether the packet's length field says that it ends where ip does.
func (ip IP) IsWhole() bool {
	switch {
	case ip == nil:
		return false
	case ip.is4():
		return int(be.Uint16(ip[2:])) == len(ip)
	}
	return int(be.Uint16(ip[4:])) == len(ip)-ipv6Len
}

func (ip IP) is4() bool { return ip[0]>>4 == 4 }
