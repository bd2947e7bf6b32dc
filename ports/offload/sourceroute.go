package offload

// sourceRoute returns the destination in the IP header, and the final one if the
// packet has a source route that is not at its end. The pseudo-header has the latter.
func (p *packet) sourceRoute() (next, final []byte) {
	const ipv4Destination, ipv6Destination = 16, 24
	ip := p.body[p.network:p.transport]
	if p.ipv6 {
		return ip[ipv6Destination:ipv6Len], finalIPv6(ip[ipv6Next], ip[ipv6Len:])
	}
	return ip[ipv4Destination:ipv4Len], finalIPv4(ip[ipv4Len:])
}

// finalIPv4 finds the last address of a loose or strict source route (RFC 791 §3.1).
func finalIPv4(options []byte) []byte {
	const end, padding, loose, strict, shortest = 0, 1, 131, 137, 7
	for len(options) >= shortest && options[0] != end {
		switch length := int(options[1]); {
		case options[0] == padding:
			options = options[1:]
		case length < 2, length > len(options):
			return nil
		case (options[0] == loose || options[0] == strict) && length >= shortest && int(options[2]) <= length:
			return options[length-4 : length]
		default:
			options = options[length:]
		}
	}
	return nil
}

// finalIPv6 finds the last address of a routing header (RFC 8200 §8.1), among
// extension headers that parseIPv6 has accepted.
func finalIPv6(kind uint8, headers []byte) []byte {
	const routing, unit, addressLen = 43, 8, 16
	const listed, mobile, segments = 0, 2, 4 // The routing types.
	for len(headers) > 0 {
		h := headers[:unit+unit*int(headers[1])]
		switch hopsLeft := h[3]; {
		case kind != routing, hopsLeft == 0, len(h) < unit+addressLen:
		case h[2] == segments: // Its list is in reverse.
			return h[unit : unit+addressLen]
		case h[2] == listed, h[2] == mobile:
			return h[len(h)-addressLen:]
		}
		kind, headers = h[0], headers[len(h):]
	}
	return nil
}
