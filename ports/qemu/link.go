package qemu

import (
	"errors"
	"io"
	"sync"
	"syscall"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/egress"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/outlet"
)

// socket is a non-blocking socket that the Go poller watches.
type socket interface {
	syscall.Conn
	io.Closer
}

// link is what both kinds of port share: their lifetime, and the way out.
type link struct {
	socket socket
	raw    syscall.RawConn
	fd     int // Valid inside out's gate.
	detail string
	// transmit sends from the start of a backlog's unsent bytes, and returns
	// how many are dealt with. Any error but EAGAIN means that the VM has left.
	transmit func(unsent []byte) (int, error)
	release  func() // Frees the port's place in the listener.

	out     outlet.Outlet
	tasks   sync.WaitGroup
	closing sync.Once
	wake    chan struct{}

	mu      sync.Mutex
	backlog *backlog // Nil while empty.
	stalled bool     // The socket is full, and drain waits for it.
}

// open takes over a socket, which it closes if it fails.
func (l *link) open(s socket) (err error) {
	l.socket, l.wake = s, make(chan struct{}, 1)
	if l.raw, err = s.SyscallConn(); err == nil {
		err = l.raw.Control(func(fd uintptr) { l.fd = int(fd) })
	}
	if err != nil {
		return errors.Join(err, s.Close())
	}
	growBuffers(l.fd)
	return nil
}

// growBuffers makes room for the largest frame, which macOS doesn't by default.
func growBuffers(fd int) {
	for _, option := range [...]int{syscall.SO_SNDBUF, syscall.SO_RCVBUF} {
		_ = syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, option, 256<<10) // Less only costs frames.
	}
}

// start brings the link up, and then runs read in the background.
func (l *link) start(r ports.Receiver, read func()) {
	l.out.Start(r)
	if !l.out.Enter() {
		return
	}
	defer l.out.Leave()
	l.out.LinkChanged(true)
	l.tasks.Go(l.drain)
	l.tasks.Go(read)
}

// Write implements [ports.Port]. These back ends carry no virtio-net header, so
// every frame is finished here. Nor do they tell the guest's MTU.
func (l *link) Write(frames []ports.Frame) {
	if l.out.Enter() {
		defer l.out.Leave()
		egress.Write(l, egress.Link{MTU: 1500, Unsure: true}, frames)
	}
}

// Send implements [egress.Device].
func (l *link) Send(list *gather.List) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range list.Messages {
		if m.Len > maxFrame {
			l.Dropped(ports.DropTooBig, m.Frames)
		} else if length, parts := max(m.Len, minFrame), list.Parts[m.First:m.End]; !l.push(length, parts) {
			l.flushUnlessStalled()
			if !l.push(length, parts) {
				l.Dropped(ports.DropQueueFull, m.Frames)
			}
		}
	}
	l.flushUnlessStalled()
}

func (l *link) push(length int, parts [][]byte) bool {
	if l.backlog == nil {
		l.backlog = backlogs.Get()
	}
	return l.backlog.push(length, parts)
}

func (l *link) flushUnlessStalled() {
	if l.stalled || l.flush() {
		return
	}
	l.stalled = true
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// flush sends what the socket takes at once, and reports whether that was all.
func (l *link) flush() bool {
	b := l.backlog
	if b == nil {
		return true
	}
	for len(b.unsent()) > 0 {
		n, err := l.transmit(b.unsent())
		b.advance(max(n, 0))
		switch {
		case err == nil, errors.Is(err, syscall.EINTR):
		case errors.Is(err, syscall.EAGAIN):
			return false
		default:
			l.Dropped(ports.DropLinkDown, b.discard())
		}
	}
	l.backlog = nil
	backlogs.Put(b)
	return true
}

// drain sends the backlog whenever a full socket has room again.
func (l *link) drain() {
	retry := func(uintptr) bool {
		if !l.out.Enter() {
			return true
		}
		defer l.out.Leave()
		l.mu.Lock()
		defer l.mu.Unlock()
		l.stalled = !l.flush()
		return !l.stalled
	}
	for range l.wake {
		_ = l.raw.Write(retry) // It fails only when the port is closed.
	}
}

// leave reports that the VM has left, and counts what it didn't take.
func (l *link) leave() {
	l.mu.Lock()
	if l.backlog != nil {
		l.Dropped(ports.DropLinkDown, l.backlog.discard())
	}
	l.mu.Unlock()
	l.out.Gone()
}

// Dropped implements [egress.Device].
func (l *link) Dropped(why ports.Drop, frames int) { l.out.Dropped(why, frames) }

// Info implements [ports.Port].
func (l *link) Info() ports.Info { return ports.Info{Detail: l.detail} }

// Close implements [ports.Port].
func (l *link) Close() (err error) {
	l.closing.Do(func() {
		l.out.Close()
		close(l.wake)
		err = l.socket.Close()
		l.tasks.Wait()
		if l.release != nil {
			l.release()
		}
	})
	return err
}
