package render

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
)

// A pcapng block is its type, its length, a body and its length again. A switch
// writes these types, in little-endian order.
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockStatistics = 5
	blockPacket     = 6

	emptyBlockLen = 12
	maxBlockLen   = 1 << 20
)

var (
	le = binary.LittleEndian

	errBlock      = errors.New("the capture has a malformed block; check that --control names a switch's socket")
	errInterfaces = errors.New("the capture describes more ports than a switch's would; check that --control names a switch's socket")
)

// blocks cuts a pcapng stream into blocks.
type blocks struct {
	stream *bufio.Reader
	losses *Losses
}

func newBlocks(stream io.Reader, losses *Losses) blocks {
	return blocks{bufio.NewReaderSize(stream, maxBlockLen), losses}
}

// next returns a whole block, which is valid until the next call.
func (b blocks) next() ([]byte, error) {
	header, err := b.stream.Peek(emptyBlockLen)
	if err != nil {
		return nil, err
	}
	length := le.Uint32(header[4:])
	if length < emptyBlockLen || length > maxBlockLen || length%4 != 0 {
		return nil, errBlock
	}
	block, err := b.stream.Peek(int(length))
	if err != nil {
		return nil, err
	}
	_, _ = b.stream.Discard(len(block)) // It is in the buffer.
	b.losses.note(block)
	return block, nil
}

// checkedStream is a pcapng stream that is safe for pcapgo, which allocates
// whatever a length says, keeps every interface, and panics on some options.
// Blocks that printing has no use for are left out.
type checkedStream struct {
	blocks blocks
	unread []byte
	kept   int // About how many bytes pcapgo holds for interfaces.
}

func (s *checkedStream) Read(p []byte) (int, error) {
	for len(s.unread) == 0 {
		block, err := s.blocks.next()
		if err == nil {
			s.unread, err = s.check(block)
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// check returns the block, or nil to leave it out.
func (s *checkedStream) check(block []byte) ([]byte, error) {
	const (
		byteOrder, sectionLen       = 0x1a2b3c4d, 16
		interfaceLen, interfaceCost = 8, 256
		capturedLengthAt, frameAt   = 12, 20
		maxKept                     = 32 << 20 // More than a switch's 65,536 interfaces, with the longest names.
	)
	var sound bool
	body := block[8 : len(block)-4]
	switch le.Uint32(block) {
	case blockSection:
		sound = len(body) >= sectionLen && le.Uint32(body) == byteOrder && areSoundOptions(body[sectionLen:])
	case blockInterface:
		if s.kept += interfaceCost + len(body); s.kept > maxKept {
			return nil, errInterfaces
		}
		sound = len(body) >= interfaceLen && areSoundOptions(body[interfaceLen:])
	case blockPacket:
		sound = len(body) >= frameAt && le.Uint32(body[capturedLengthAt:]) <= uint32(len(body)-frameAt)
	default:
		return nil, nil
	}
	if !sound {
		return nil, errBlock
	}
	return block, nil
}

// areSoundOptions reports whether each option has a value that lies within the
// block, and by which pcapgo can reckon if it is about time.
func areSoundOptions(options []byte) bool {
	const (
		end, resolution, offset = 0, 9, 14
		nanoseconds, maxLen     = 9, 1 << 15
	)
	for len(options) > 0 && le.Uint16(options) != end {
		code, length, value := le.Uint16(options), int(le.Uint16(options[2:])), options[4:]
		if length == 0 || length > min(len(value), maxLen) || code == resolution && value[0] > nanoseconds || code == offset && length != 8 {
			return false
		}
		options = value[(length+3)&^3:]
	}
	return true
}
