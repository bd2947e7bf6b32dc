package ports

// Frame is an Ethernet frame in two parts: on the wire it is Head, then Body.
//
// A port receives the whole frame into Body and leaves Head empty. In a frame
// to write, Head holds the link headers (outer Ethernet and TRILL too, if any)
// up to and including the last EtherType that the switch read, and Body what
// follows: as a rule the IP packet, still in the buffer that it was read into.
// So neither encapsulation nor flooding copies a payload, and a port cuts a
// large frame by repeating Head, whatever is in it.
type Frame struct {
	Head, Body []byte
	Offload    Offload
	// Lane, if not zero, is the lane of a [Spreader] that a control frame must take.
	Lane uint8
	// Flow is, in a frame to write, a hash that is the same for all frames of
	// one flow. It is zero for the switch's own control frames, and only for them.
	Flow uint32
}

// Len returns the frame's length in bytes.
func (f *Frame) Len() int { return len(f.Head) + len(f.Body) }

// Offload is the work that is still to be done on a frame, as a virtio-net
// header states it. The zero value is a finished frame.
type Offload struct {
	// Partial is true if the transport checksum holds only the pseudo-header's
	// sum. It is finished by summing from Body[ChecksumStart] to the end, and
	// storing the result ChecksumOffset bytes after that start.
	Partial bool
	// Segment is set if the frame stands for several, each with at most
	// SegmentSize bytes of transport payload. Such a frame is always Partial.
	Segment Segment
	// ECN is true if the first TCP segment, and no other, keeps the CWR flag.
	ECN bool

	ChecksumStart, ChecksumOffset, SegmentSize uint16
}

// Segment is the protocol by which a large frame is cut.
type Segment uint8

// The kinds of segmentation.
const (
	SegmentNone Segment = iota
	SegmentTCP4
	SegmentTCP6
	SegmentUDP
)
