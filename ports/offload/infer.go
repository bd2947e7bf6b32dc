package offload

import "github.com/rbridge/rbridge/ports"

// Infer restores the offload metadata of a frame that arrived without it.
//
// Linux leaves checksums and segmentation to the network card, also inside a
// tunnel. Over veth or loopback there is no card, so a UDP socket receives the
// inner frame unfinished. It shows in a checksum field that holds exactly the
// pseudo-header's sum. Where a finished frame has that value by chance,
// finishing it again changes nothing.
//
// An unfinished TCP frame longer than limit is marked to be cut to that length.
func Infer(f *ports.Frame, limit int) {
	var p packet
	if !p.parse(f) || p.payload > maxHeadersLen || p.storedChecksum() != p.pseudoSum(len(p.body)-p.transport) {
		return
	}
	f.Offload = p.partial()
	size := limit - len(f.Head) - p.payload
	if f.Len() > limit && size > 0 && p.payloadLen() <= size*maxSegments && p.divisible(f.Offload) {
		f.Offload.Segment, f.Offload.SegmentSize = p.segmentKind(), uint16(size)
		f.Offload.ECN = p.flags()&flagCWR != 0
	}
}
