package tap

import (
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/pool"
	"github.com/rbridge/rbridge/ports/internal/sysio"
	"github.com/rbridge/rbridge/ports/offload"
)

// batch holds frames end to end. It takes many small frames or two large ones,
// which are then still in the cache when they are sent on.
type batch struct {
	frames [64]ports.Frame
	data   [2 * sysio.MaxMessage]byte
}

var batches pool.Of[batch]

// read delivers a batch of the waiting frames.
func (p *port) read(one bool) poller.Batch {
	b := batches.Get()
	defer batches.Put(b)
	frames := b.frames[:]
	if one {
		frames = frames[:1]
	}
	count, bytes, errno := p.fill(frames, b.data[:])
	p.deliver(frames[:count])
	result := poller.Batch{Frames: count, Bytes: bytes, Full: errno == 0, Ended: errno != 0 && errno != unix.EAGAIN}
	if result.Ended {
		p.out.Gone() // The device was deleted.
	}
	return result
}

// fill reads until frames or room is used up, or a read fails.
func (p *port) fill(frames []ports.Frame, room []byte) (count, bytes int, errno unix.Errno) {
	for range frames {
		if len(room) < sysio.MaxMessage {
			break
		}
		n, errno := sysio.Read(p.queue.fd, room[:sysio.MaxMessage])
		switch {
		case errno == unix.EINVAL: // The kernel had no virtio-net header for it.
			p.Dropped(ports.DropBadOffload, 1)
			continue
		case errno != 0:
			return count, bytes, errno
		case n >= sysio.MaxMessage:
			p.Dropped(ports.DropTruncated, 1)
			continue
		case !p.queue.header:
			frames[count] = ports.Frame{Body: room[:n:n]}
		default:
			if sound := offload.Decode(&frames[count], room[:n:n]); !sound {
				p.Dropped(ports.DropBadOffload, 1)
				continue
			}
		}
		const cacheLine = 64
		count, bytes, room = count+1, bytes+n, room[(n+cacheLine-1)&^(cacheLine-1):]
	}
	return count, bytes, 0
}

func (p *port) deliver(frames []ports.Frame) {
	if len(frames) > 0 && !p.out.Up() {
		// A guest's first frames outrun the news that it is up. They might
		// also be its last, so look again afterwards.
		p.out.LinkChanged(true)
		defer p.out.CheckLink(p.look)
	}
	p.out.Receive(frames)
}
