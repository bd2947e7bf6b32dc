package offload

import (
	"bytes"

	"github.com/rbridge/rbridge/ports"
)

// maxJoined bounds the parts of one gather write.
const maxJoined = 128

// Run is a series of TCP segments that can travel as one large frame. Cutting
// that frame gives the same segments again.
type Run struct {
	frames     []ports.Frame
	first      packet
	payloadLen int
}

// Find looks for the longest run at the start of frames, and returns its
// length, or zero if there is none. Only neighbours are joined, so nothing is
// reordered; and only if their checksums are right.
func (r *Run) Find(frames []ports.Frame) int {
	first := &r.first
	if len(frames) < 2 || !first.parseJoinable(&frames[0]) {
		return 0
	}
	r.payloadLen = first.payloadLen()
	n := 1
	for last := *first; n < min(len(frames), maxJoined) && r.openAfter(&last); n++ {
		if !last.parseJoinable(&frames[n]) || !bytes.Equal(frames[n].Head, frames[0].Head) ||
			!r.continuedBy(&last, n) || n == 1 && !first.intact() || !last.intact() {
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
	tcp := own[p.transport:]
	tcp[tcpFlags] = r.frames[len(r.frames)-1].Body[p.transport+tcpFlags]
	be.PutUint16(tcp[tcpChecksum:], p.pseudoSum(len(tcp)+r.payloadLen))
	return dst
}

// Payload returns the TCP payload of the run's ith segment.
func (r *Run) Payload(i int) []byte { return r.frames[i].Body[r.first.payload:] }

// parseJoinable is parse for a finished TCP data segment with no IP options
// and no flag that needs attention of its own.
func (p *packet) parseJoinable(f *ports.Frame) bool {
	if f.Offload.Partial || !p.parse(f) || p.protocol != protoTCP {
		return false
	}
	bare := ipv4Len
	if p.ipv6 {
		bare = ipv6Len
	}
	return p.transport-p.network == bare && p.payload <= maxHeadersLen && p.payloadLen() > 0 &&
		p.flags()&^(flagPSH|flagECE) == flagACK
}

// openAfter reports whether more may follow last: a push or a short segment ends a run.
func (r *Run) openAfter(last *packet) bool {
	return last.flags()&flagPSH == 0 && last.payloadLen() == r.first.payloadLen()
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
	return be.Uint32(q.body[tcp+tcpSequence:]) == be.Uint32(p.body[tcp+tcpSequence:])+uint32(r.payloadLen) &&
		q.flags()&^flagPSH == p.flags() &&
		same(tcp+tcpAck, tcp+tcpFlags) && same(tcp+tcpWindow, tcp+tcpChecksum) && same(tcp+tcpUrgent, p.payload)
}
