package offload

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/inner"
)

// The MTUs from which the size of a segment is guessed. Every IPv6 link has the least.
const leastMTU, ethernetMTU, jumboMTU = 1280, 1500, 9000

// Infer restores the offload metadata of a frame that arrived without it, native or
// behind a TRILL header.
//
// Linux leaves checksums and segmentation to the network card, also inside a
// tunnel. Over veth or loopback there is no card, so a UDP socket receives the
// inner frame unfinished. It shows in a checksum field that holds exactly the
// pseudo-header's sum. Where a finished frame has that value by chance,
// finishing it again changes nothing. SCTP's checksum is zero instead, and Infer
// finishes that in place.
//
// Unfinished TCP that may stand for several segments is marked to be cut, into frames
// no longer than limit.
func Infer(f *ports.Frame, limit int) {
	var p packet
	switch {
	case !p.parseInner(f.Head, f.Body, 0):
	case p.isSCTP(p.transport):
		if be.Uint32(p.body[p.transport+sctpChecksum:]) == 0 {
			p.finishSCTP()
		}
	case !p.parseTransport():
	case p.isUnfinished():
		f.Offload = p.partial()
		if p.protocol == protoTCP {
			p.markLarge(&f.Offload, limit-len(f.Head)-p.network)
		}
	case p.protocol == protoUDP && p.enterTunnel() && p.isUnfinished():
		f.Offload = p.partial()
	}
}

// InferDatagrams is [Infer] for a frame that is known to stand for UDP datagrams of
// a size. It returns false if the frame can't.
func InferDatagrams(f *ports.Frame, size int) bool {
	var p packet
	if !p.parseInner(f.Head, f.Body, 0) || !p.parseTransport() || p.protocol != protoUDP || !p.isUnfinished() {
		return false
	}
	if f.Offload = p.partial(); size < p.payloadLen() {
		f.Offload.Segment, f.Offload.SegmentSize = ports.SegmentUDP, uint16(size)
	}
	return true
}

// parseInner is parseNetwork behind any link headers, for a frame that begins with
// head and goes on at an offset in body.
func (p *packet) parseInner(head, body []byte, at int) bool {
	ip := inner.Find(head, body[at:])
	if ip == nil {
		return false
	}
	kind := ether.TypeIPv4
	if ip[0]>>4 == 6 {
		kind = ether.TypeIPv6
	}
	return p.parseIP(body, kind, len(body)-len(ip))
}

// enterTunnel moves p from a guest's own VXLAN or Geneve datagram to the packet in
// it, whose checksum is the one that the guest leaves unfinished.
func (p *packet) enterTunnel() bool {
	const headerLen, vxlanFlag, geneveOptions, bridged = 8, 0x08, 0x3f, 0x6558
	h, at := p.body[p.payload:], p.payload+headerLen
	switch {
	case len(h) < headerLen:
		return false
	case be.Uint16(h[2:]) == bridged:
		at += 4 * int(h[0]&geneveOptions)
	case h[0]&vxlanFlag == 0:
		return false
	}
	return at < len(p.body) && p.parseInner(nil, p.body, at) && p.parseTransport()
}

// isUnfinished reports whether the checksum field holds the pseudo-header's sum.
func (p *packet) isUnfinished() bool {
	pseudo := p.pseudoSum(len(p.body) - p.transport)
	if next, final := p.sourceRoute(); final != nil {
		pseudo = sum(final, add(pseudo, ^sum(next, 0)))
	}
	return p.payload <= maxHeadersLen && p.storedChecksum() == pseudo
}

// markLarge has unfinished TCP cut for an MTU of at most limit, unless it is one segment.
//
// The sender's segment size is lost. A bulk transfer shows it, by sending whole
// segments for a common MTU. Any other gets a size that suits nearly every guest.
func (p *packet) markLarge(o *ports.Offload, limit int) {
	length, headers := len(p.body)-p.network, p.payload-p.network
	if length <= min(limit, ethernetMTU) && (length <= leastMTU || p.flags()&(flagPSH|flagFIN) == 0) {
		return // A second segment would be a short one, which only ends a write.
	}
	mtu := leastMTU
	for _, common := range [...]int{ethernetMTU, jumboMTU, limit} {
		if common > headers && p.payloadLen()%(common-headers) == 0 {
			mtu = common
			break
		}
	}
	if size := min(mtu, limit) - headers; size > 0 && size < p.payloadLen() && p.payloadLen() <= size*maxSegments && p.divisible(*o) {
		o.Segment, o.SegmentSize, o.ECN = p.segmentKind(), uint16(size), p.flags()&flagCWR != 0
	}
}
