package offload

import (
	"encoding/binary"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
)

// HeaderLen is the length of a virtio-net header. TAP devices and packet
// sockets use its legacy form, in the host's byte order.
const HeaderLen = 10

// The header's fields and their values.
const (
	virtioFlags, virtioKind, virtioHeadersLen, virtioSize, virtioStart, virtioOffset = 0, 1, 2, 4, 6, 8

	virtioNeedsChecksum = 0x01
	virtioChecksumGood  = 0x02
	virtioECN           = 0x80
)

var virtioKinds = [...]uint8{ports.SegmentNone: 0, ports.SegmentTCP4: 1, ports.SegmentTCP6: 4, ports.SegmentUDP: 5}

var native = binary.NativeEndian

// Decode makes f from b, a virtio-net header and the frame after it. It
// returns false if the header asks for what the frame doesn't allow.
//
// A frame that comes out Partial is IP, with ChecksumStart past its IP header.
// Decode finishes any other checksum in b, and SCTP's.
func Decode(f *ports.Frame, b []byte) bool {
	if len(b) < HeaderLen {
		return false
	}
	*f = ports.Frame{Body: b[HeaderLen:]}
	if b[virtioFlags]&virtioNeedsChecksum == 0 {
		return b[virtioKind] == 0 || unfinish(f, b[virtioFlags]&virtioChecksumGood != 0) && decodeLarge(f, b)
	}
	o := &f.Offload
	o.Partial, o.ChecksumStart, o.ChecksumOffset = true, native.Uint16(b[virtioStart:]), native.Uint16(b[virtioOffset:])
	if b[virtioKind] != 0 {
		return decodeLarge(f, b)
	}
	kind, at := network(f)
	if kind == 0 || int(o.ChecksumStart) < at || o.ChecksumOffset%2 != 0 || !checksumInBounds(f) {
		return false
	}
	var p packet
	isSCTP := o.ChecksumOffset == sctpChecksum && p.parseNetwork(f) && p.isSCTP(int(o.ChecksumStart))
	switch {
	case isSCTP:
		p.finishSCTP()
	case kind == ether.TypeIPv4:
		return int(o.ChecksumStart) >= at+ipv4Len
	case kind == ether.TypeIPv6:
		return int(o.ChecksumStart) >= at+ipv6Len
	default:
		be.PutUint16(f.Body[checksumField(f):], finishedChecksum(f))
	}
	*o = ports.Offload{}
	return true
}

// unfinish makes a large frame Partial, if its checksum was verified or is
// right. A network card that joins segments itself delivers such frames.
func unfinish(f *ports.Frame, verified bool) bool {
	var p packet
	if !p.parse(f) || !verified && !p.intact() {
		return false
	}
	f.Offload = p.partial()
	be.PutUint16(f.Body[p.transport+p.checksumOffset():], p.pseudoSum(len(f.Body)-p.transport))
	return true
}

func decodeLarge(f *ports.Frame, header []byte) bool {
	o := &f.Offload
	for segment, kind := range virtioKinds {
		if kind == header[virtioKind]&^virtioECN {
			o.Segment = ports.Segment(segment)
		}
	}
	o.ECN, o.SegmentSize = header[virtioKind]&virtioECN != 0, native.Uint16(header[virtioSize:])
	var p packet
	if !p.parseLarge(f) || o.ECN && p.protocol != protoTCP {
		return false
	}
	if p.payloadLen() <= int(o.SegmentSize) {
		*o = p.partial()
	}
	return true
}

// AppendHeader appends to dst the virtio-net header that goes before f. It
// returns false if f's offload metadata doesn't fit its contents.
func AppendHeader(dst []byte, f *ports.Frame) ([]byte, bool) {
	var p packet
	o := f.Offload
	if o.Segment != ports.SegmentNone && !p.parseLarge(f) ||
		o.Partial && (!checksumInBounds(f) || len(f.Head)+int(o.ChecksumStart) > 0xffff) {
		return dst, false
	}
	return appendHeader(dst, o, len(f.Head), p.payload), true
}

// appendHeader encodes o for a frame with a Head of headLen bytes. If the
// frame is large, its payload begins at that offset in Body.
func appendHeader(dst []byte, o ports.Offload, headLen, payload int) []byte {
	var h [HeaderLen]byte
	if o.Partial {
		h[virtioFlags] = virtioNeedsChecksum
		native.PutUint16(h[virtioStart:], uint16(headLen)+o.ChecksumStart)
		native.PutUint16(h[virtioOffset:], o.ChecksumOffset)
	}
	if o.Segment != ports.SegmentNone {
		h[virtioKind] = virtioKinds[o.Segment]
		if o.ECN {
			h[virtioKind] |= virtioECN
		}
		native.PutUint16(h[virtioHeadersLen:], uint16(headLen+payload))
		native.PutUint16(h[virtioSize:], o.SegmentSize)
	}
	return append(dst, h[:]...)
}
