package qemu

import (
	"encoding/binary"

	"github.com/rbridge/rbridge/ports/internal/pool"
)

// backlog holds the frames on their way to one VM, each after its length.
//
// The kernel's queue is not enough. A stream may take part of a frame, and a
// datagram socket as few as ten frames, where one large TCP frame makes forty.
type backlog struct {
	data [512 << 10]byte
	// data[first:end] are whole frames, of which data[first:sent] has gone.
	first, sent, end int
}

var backlogs pool.Of[backlog]

// push adds a frame of the given length, if there is room. Zeros fill what
// its parts leave.
func (b *backlog) push(length int, parts [][]byte) bool {
	if b.end+prefixLen+length > len(b.data) {
		if b.first < len(b.data)/2 { // Moving more than it frees would make a slow VM costly.
			return false
		}
		b.first, b.sent, b.end = 0, b.sent-b.first, copy(b.data[:], b.data[b.first:b.end])
	}
	binary.BigEndian.PutUint32(b.data[b.end:], uint32(length))
	room := b.data[b.end+prefixLen:][:length]
	for _, part := range parts {
		room = room[copy(room, part):]
	}
	clear(room)
	b.end += prefixLen + length
	return true
}

func (b *backlog) unsent() []byte { return b.data[b.sent:b.end] }

// advance marks n more bytes as sent, and returns how many frames that completes.
func (b *backlog) advance(n int) (frames int) {
	b.sent += n
	for {
		frame, _, _ := cut(b.data[b.first:b.sent])
		if frame == nil {
			break
		}
		b.first += prefixLen + len(frame)
		frames++
	}
	if b.first == b.end {
		b.first, b.sent, b.end = 0, 0, 0
	}
	return frames
}

// discard empties the backlog, and returns how many frames are lost.
func (b *backlog) discard() int { return b.advance(b.end - b.sent) }
