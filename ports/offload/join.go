package offload

import (
	"bytes"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
)

// The most segments in a run. For TCP that bounds the parts of one gather write,
// and for UDP it is the kernel's limit.
const maxJoinedTCP, maxJoinedUDP = 128, 64

// Run is a series of TCP segments or UDP datagrams that can travel as one large frame. Cutting
// that frame gives the same segments again.
type Run struct {
	// UDP is true if datagrams may be joined too.
	UDP bool

	frames     []ports.Frame
	first      packet
	payloadLen int
}

// Find looks for the longest run at the start of frames, and returns its
// length, or zero if there is none. Only neighbours are joined, so nothing is
// reordered; and only if their checksums are right.
func (r *Run) Find(frames []ports.Frame) int {
	first := &r.first
	if len(frames) < 2 || !first.parseJoinable(&frames[0]) || first.protocol == protoUDP && !r.UDP {
		return 0
	}
	most := maxJoinedTCP
	if first.protocol == protoUDP {
		most = maxJoinedUDP
	}
	r.payloadLen = first.payloadLen()
	n := 1
	for last := *first; n < min(len(frames), most) && r.openAfter(&last); n++ {
		if !last.parseJoinable(&frames[n]) || !bytes.Equal(frames[n].Head, frames[0].Head) ||
			!r.continuedBy(&last, n) || n == 1 && !first.sound(&frames[0]) || !last.sound(&frames[n]) {
			break
		}
		r.payloadLen += last.payloadLen()
	}
	if n == 1 {
		return 0
	}
	r.frames = frames[:n]
	return n
}

// Append appends the large frame's virtio-net header and its own headers to
// dst. The [Run.Payload] of each segment follows them.
func (r *Run) Append(dst []byte) []byte {
	p, head := &r.first, r.frames[0].Head
	o := p.partial()
	o.Segment, o.SegmentSize = p.segmentKind(), uint16(p.payloadLen())
	dst = appendHeader(dst, o, len(head), p.payload)
	dst = append(append(dst, head...), p.body[:p.payload]...)

	own := dst[len(dst)-p.payload:]
	p.resize(own, 0, r.payloadLen)
	transport := own[p.transport:]
	length := len(transport) + r.payloadLen
	if p.protocol == protoUDP {
		be.PutUint16(transport[udpLength:], uint16(length))
	} else {
		transport[tcpFlags] = r.frames[len(r.frames)-1].Body[p.transport+tcpFlags]
	}
	be.PutUint16(transport[p.checksumOffset():], p.pseudoSum(length))
	return dst
}

// Payload returns the payload of the run's ith segment.
func (r *Run) Payload(i int) []byte { return r.frames[i].Body[r.first.payload:] }

// parseJoinable is parse for a packet with data and no IP options: a datagram
// that may be joined, or a TCP segment with no flag that needs attention
// of its own.
func (p *packet) parseJoinable(f *ports.Frame) bool {
	if f.Offload.Segment != ports.SegmentNone || !p.parse(f) {
		return false
	}
	bare := ipv4Len
	if p.ipv6 {
		bare = ipv6Len
	}
	switch {
	case p.transport-p.network != bare, p.payload > maxHeadersLen, p.payloadLen() == 0:
		return false
	case p.protocol == protoUDP:
		return p.isPlainDatagram(f)
	}
	return p.flags()&^(flagPSH|flagECE) == flagACK
}

// isPlainDatagram reports whether a datagram is unicast and whole, has a checksum,
// and is for no tunnel. Before Linux 6.9, a tunnel's socket takes joined datagrams
// for one.
func (p *packet) isPlainDatagram(f *ports.Frame) bool {
	const vxlan, vxlanGPE, geneve, mpls, vxlanLinux = 4789, 4790, 6081, 6635, 8472
	udp, start := p.body[p.transport:], f.Head
	if len(start) == 0 {
		start = f.Body
	}
	switch be.Uint16(udp[udpDestination:]) {
	case vxlan, vxlanGPE, geneve, mpls, vxlanLinux:
		return false
	}
	return !ether.Frame(start).Dst().IsGroup() && int(be.Uint16(udp[udpLength:])) == len(udp) && p.storedChecksum() != 0
}

// sound reports whether a packet's checksums are right, or will be once finished.
func (p *packet) sound(f *ports.Frame) bool {
	if !f.Offload.Partial {
		return p.intact()
	}
	return p.checksummedBy(f.Offload) && p.networkIntact() && p.storedChecksum() == p.pseudoSum(len(p.body)-p.transport)
}

// openAfter reports whether more may follow last: a push or a short segment ends a run.
func (r *Run) openAfter(last *packet) bool {
	return (last.protocol == protoUDP || last.flags()&flagPSH == 0) && last.payloadLen() == r.first.payloadLen()
}

// continuedBy reports whether q's headers are those of the run's nth segment.
func (r *Run) continuedBy(q *packet, nth int) bool {
	p := &r.first
	if q.network != p.network || q.transport != p.transport || q.payload != p.payload ||
		q.payloadLen() > p.payloadLen() || p.payload+r.payloadLen+q.payloadLen() > maxIPLength {
		return false
	}
	same := func(from, to int) bool { return bytes.Equal(p.body[from:to], q.body[from:to]) }
	ip, tcp := p.network, p.transport
	if p.ipv6 {
		if !same(0, ip+ipv6Length) || !same(ip+ipv6Next, tcp+tcpSequence) {
			return false
		}
	} else if !same(0, ip+ipv4Length) || !same(ip+ipv4Fragment, ip+ipv4Checksum) || !same(ip+ipv4Source, tcp+tcpSequence) ||
		be.Uint16(q.body[ip+ipv4ID:]) != be.Uint16(p.body[ip+ipv4ID:])+uint16(nth) {
		return false
	}
	if p.protocol == protoUDP {
		return true // Its ports stand where TCP's do.
	}
	return be.Uint32(q.body[tcp+tcpSequence:]) == be.Uint32(p.body[tcp+tcpSequence:])+uint32(r.payloadLen) &&
		q.flags()&^flagPSH == p.flags() &&
		same(tcp+tcpAck, tcp+tcpFlags) && same(tcp+tcpWindow, tcp+tcpChecksum) && same(tcp+tcpUrgent, p.payload)
}
