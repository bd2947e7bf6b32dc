package offload

import "github.com/rbridge/rbridge/ports"

// Bounds on the work that one frame can ask for. A full frame at the smallest
// segment size that Linux's TCP uses with timestamps is within them.
const (
	maxSegments   = 2048
	maxHeadersLen = 512
)

// Cutter turns one frame into the finished frames that it stands for. It
// repeats the frame's Head before each, whatever is in it.
type Cutter struct {
	frame  *ports.Frame
	packet packet
	size   int    // Payload bytes in each segment; zero if the frame stays whole.
	pseudo uint16 // The pseudo-header's sum without the length.
	next   int
	count  int
}

// Reset starts on f, which must not change until the last [Cutter.Next]. It
// returns false if f's offload metadata doesn't fit its contents.
//
// If limit is not zero, TCP is cut so that no frame is longer, also where f is
// an ordinary frame. What can't be cut comes out longer: see [Cutter.Longest].
func (c *Cutter) Reset(f *ports.Frame, limit int) bool {
	c.frame, c.size, c.next, c.count = f, 0, 0, 0
	p := &c.packet
	switch {
	case f.Offload.Segment != ports.SegmentNone:
		if !p.parseLarge(f) {
			return false
		}
		c.cutAt(int(f.Offload.SegmentSize), limit)
	case f.Offload.Partial && !checksumInBounds(f):
		return false
	case limit > 0 && f.Len() > limit:
		if parsed := p.parse(f); parsed && p.divisible(f.Offload) {
			c.cutAt(p.payloadLen(), limit)
		} else {
			c.count = 1
		}
	default:
		c.count = 1
	}
	return true
}

// cutAt plans segments of the given size, or smaller ones to meet the limit.
func (c *Cutter) cutAt(size, limit int) {
	p := &c.packet
	room := limit - len(c.frame.Head) - p.payload
	if p.protocol == protoTCP && room > 0 && p.payloadLen() <= room*maxSegments {
		size = min(size, room)
	}
	c.size, c.count = size, max(1, (p.payloadLen()+size-1)/size)
	c.pseudo = p.pseudoSum(0)
	if c.frame.Offload.Partial {
		// The sender's sum allows for a routing header's final destination.
		c.pseudo = add(p.storedChecksum(), ^uint16(len(p.body)-p.transport))
	}
}

// More reports whether frames remain.
func (c *Cutter) More() bool { return c.next < c.count }

// Longest returns the length of the first frame, which no other exceeds.
func (c *Cutter) Longest() int {
	if c.size == 0 {
		return c.frame.Len()
	}
	return len(c.frame.Head) + c.packet.payload + min(c.size, c.packet.payloadLen())
}

// Next appends the start of the next frame to dst, and returns the rest of
// that frame as a part of the original's Body.
func (c *Cutter) Next(dst []byte) (headers, rest []byte) {
	f, nth := c.frame, c.next
	c.next++
	dst = append(dst, f.Head...)
	switch {
	case c.size != 0:
		return c.segment(dst, nth)
	case f.Offload.Partial:
		field := checksumField(f)
		return be.AppendUint16(append(dst, f.Body[:field]...), finishedChecksum(f)), f.Body[field+2:]
	}
	return dst, f.Body
}

func (c *Cutter) segment(dst []byte, nth int) (headers, payload []byte) {
	p := &c.packet
	payload = p.body[p.payload+nth*c.size:]
	payload = payload[:min(c.size, len(payload))]

	dst = append(dst, p.body[:p.payload]...)
	own := dst[len(dst)-p.payload:]
	p.resize(own, nth, len(payload))
	transport := own[p.transport:]
	length := uint16(len(transport) + len(payload))
	if p.protocol == protoUDP {
		be.PutUint16(transport[udpLength:], length)
	} else {
		be.PutUint32(transport[tcpSequence:], be.Uint32(transport[tcpSequence:])+uint32(nth*c.size))
		if nth > 0 {
			transport[tcpFlags] &^= flagCWR
		}
		if c.More() {
			transport[tcpFlags] &^= flagFIN | flagPSH
		}
	}
	field := p.checksumOffset()
	be.PutUint16(transport[field:], add(c.pseudo, length))
	be.PutUint16(transport[field:], complement(sum(payload, sum(transport, 0)), field))
	return dst, payload
}

// parseLarge is parse for a frame that asks to be segmented. It also checks
// the request against the packet.
func (p *packet) parseLarge(f *ports.Frame) bool {
	o := f.Offload
	return o.Partial && o.SegmentSize > 0 && p.parse(f) && p.segmentKind() == o.Segment &&
		p.checksummedBy(o) && p.payload <= maxHeadersLen && p.networkIntact() &&
		p.payloadLen() <= int(o.SegmentSize)*maxSegments
}

// checksummedBy reports whether o points at p's own checksum, and not at that
// of a packet tunnelled in it.
func (p *packet) checksummedBy(o ports.Offload) bool {
	return int(o.ChecksumStart) == p.transport && int(o.ChecksumOffset) == p.checksumOffset()
}

// divisible reports whether a packet that didn't ask for it can be cut without
// changing its meaning. A damaged one can't: its parts would look sound.
func (p *packet) divisible(o ports.Offload) bool {
	if p.protocol != protoTCP || p.payloadLen() == 0 || p.payload > maxHeadersLen ||
		p.flags()&(flagSYN|flagRST|flagURG) != 0 || p.signed() {
		return false
	}
	if o.Partial {
		return p.checksummedBy(o) && p.networkIntact()
	}
	return p.intact()
}

// signed reports whether a TCP segment has a signature (RFC 2385, RFC 5925),
// or options too malformed to tell.
func (p *packet) signed() bool {
	const end, padding, md5, authentication = 0, 1, 19, 29
	options := p.body[p.transport+tcpLen : p.payload]
	for len(options) > 0 && options[0] != end {
		switch {
		case options[0] == padding:
			options = options[1:]
		case options[0] == md5, options[0] == authentication,
			len(options) < 2, options[1] < 2, int(options[1]) > len(options):
			return true
		default:
			options = options[options[1]:]
		}
	}
	return false
}
