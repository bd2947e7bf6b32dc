package tap

import (
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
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

// read delivers frames until the port is closed or the device deleted.
func (p *port) read() {
	_ = sysio.ReadLoop(p.queue.file, p.drain) // Every error means one of the two.
	p.out.Gone()
}

// drain delivers all waiting frames, and reports whether more can come.
func (p *port) drain(fd int) bool {
	b := batches.Get()
	defer batches.Put(b)
	for turn := (sysio.Turn{}); p.out.Enter(); turn.Share() {
		frames, errno := p.fill(b, fd)
		p.deliver(frames)
		p.out.Leave()
		if errno != 0 {
			return errno == unix.EAGAIN
		}
	}
	return false
}

// fill reads until the batch is full or a read fails.
func (p *port) fill(b *batch, fd int) ([]ports.Frame, unix.Errno) {
	count, room := 0, b.data[:]
	for range b.frames {
		if len(room) < sysio.MaxMessage {
			break
		}
		n, errno := sysio.Read(fd, room[:sysio.MaxMessage])
		switch {
		case errno == unix.EINVAL: // The kernel had no virtio-net header for it.
			p.Dropped(ports.DropBadOffload, 1)
			continue
		case errno != 0:
			return b.frames[:count], errno
		case n >= sysio.MaxMessage:
			p.Dropped(ports.DropTruncated, 1)
			continue
		case !p.queue.offload:
			b.frames[count] = ports.Frame{Body: room[:n:n]}
		case !offload.Decode(&b.frames[count], room[:n:n]):
			p.Dropped(ports.DropBadOffload, 1)
			continue
		}
		const cacheLine = 64
		count, room = count+1, room[(n+cacheLine-1)&^(cacheLine-1):]
	}
	return b.frames[:count], 0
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
