package qemu

import "encoding/binary"

const (
	// prefixLen is the size of the big-endian length before each frame of a stream.
	prefixLen = 4
	// minFrame is Ethernet's shortest frame, without its check sequence. QEMU leaves
	// the padding of these back ends to their peer, and emulated cards discard a runt.
	minFrame = 60
	// maxFrame is QEMU's NET_BUFSIZE. It sends nothing longer, and ends a
	// connection that does.
	maxFrame = 68 << 10
)

// cut splits the first frame off a stream. The frame is nil if it is not all
// there yet. ok is false if its length is impossible: nothing then tells where
// the next frame starts.
func cut(stream []byte) (frame, rest []byte, ok bool) {
	if len(stream) < prefixLen {
		return nil, stream, true
	}
	length := binary.BigEndian.Uint32(stream)
	if length == 0 || length > maxFrame {
		return nil, stream, false
	}
	end := prefixLen + int(length)
	if len(stream) < end {
		return nil, stream, true
	}
	return stream[prefixLen:end:end], stream[end:], true
}
