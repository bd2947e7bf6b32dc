package pcapng

import (
	"bufio"
	"errors"
	"io"
	"time"
)

const maxBlockLen = 1 << 20

var errBlock = errors.New("the capture has a malformed block")

// Reader reads what this package's Append functions write. What it returns is
// valid until the next call.
type Reader struct {
	stream     *bufio.Reader
	interfaces []string
}

// NewReader returns a reader of a stream.
func NewReader(stream io.Reader) *Reader {
	return &Reader{stream: bufio.NewReaderSize(stream, maxBlockLen)}
}

// Block returns the next whole block.
func (r *Reader) Block() ([]byte, error) {
	const emptyLen = 12
	header, err := r.stream.Peek(emptyLen)
	if err != nil {
		return nil, err
	}
	length := le.Uint32(header[4:])
	if length < emptyLen || length > maxBlockLen {
		return nil, errBlock
	}
	block, err := r.stream.Peek(int(length))
	if err != nil {
		return nil, err
	}
	_, _ = r.stream.Discard(len(block)) // It is in the buffer.
	return block, nil
}

// Frame is a captured frame.
type Frame struct {
	Time      time.Time
	Interface string
	Data      []byte
}

// Frame returns the next frame.
func (r *Reader) Frame() (Frame, error) {
	const nameAt, dataAt = 20, 28
	for {
		block, err := r.Block()
		if err != nil {
			return Frame{}, err
		}
		switch le.Uint32(block) {
		case blockInterface:
			if len(block) < nameAt || int(le.Uint16(block[nameAt-2:])) > len(block)-nameAt {
				return Frame{}, errBlock
			}
			r.interfaces = append(r.interfaces, string(block[nameAt:][:le.Uint16(block[nameAt-2:])]))
		case blockPacket:
			if len(block) < dataAt || le.Uint32(block[8:]) >= uint32(len(r.interfaces)) || le.Uint32(block[20:]) > uint32(len(block)-dataAt) {
				return Frame{}, errBlock
			}
			stamp := int64(le.Uint32(block[12:]))<<32 | int64(le.Uint32(block[16:]))
			return Frame{time.UnixMicro(stamp), r.interfaces[le.Uint32(block[8:])], block[dataAt:][:le.Uint32(block[20:])]}, nil
		}
	}
}
