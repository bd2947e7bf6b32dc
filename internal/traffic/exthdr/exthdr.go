// Package exthdr finds what lies behind the extension headers of an IPv6 packet.
package exthdr

import "gvisor.dev/gvisor/pkg/tcpip/header"

// The extension headers (RFC 8200 §4, RFC 4302).
const (
	hopByHop       = 0
	routing        = 43
	fragment       = 44
	authentication = 51
	destination    = 60

	unit = 8 // No header is shorter.
)

// Skip returns the upper-layer protocol of a packet and the offset of its
// header, at least one byte of which is there. It reports false for a packet
// that ends sooner, and for any fragment but the first.
func Skip(ip []byte) (protocol uint8, offset int, ok bool) {
	if len(ip) < header.IPv6MinimumSize {
		return 0, 0, false
	}
	protocol, offset = header.IPv6(ip).NextHeader(), header.IPv6MinimumSize
	for offset+unit <= len(ip) {
		h := ip[offset:]
		switch protocol {
		case hopByHop, routing, destination:
			offset += (int(h[1]) + 1) * unit
		case authentication:
			offset += (int(h[1]) + 2) * 4
		case fragment:
			if header.IPv6Fragment(h).FragmentOffset() != 0 {
				return 0, 0, false
			}
			offset += unit
		default:
			return protocol, offset, true
		}
		protocol = h[0]
	}
	return protocol, offset, offset < len(ip)
}
