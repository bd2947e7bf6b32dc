package stream

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"
)

// Netstack counts only bytes against its buffer, but keeps about crumbCost for each
// write. So each that is smaller narrows the window, until the guest has taken all.
const crumbCost = 1024

// sendWindow is the window toward the guest.
type sendWindow struct {
	window
	crumbs int
	shut   atomic.Bool // The host's FIN has been passed on.
}

func (p *pipe) awaitHostsData() {
	r := &p.reader
	if err := p.raw.Read(func(fd uintptr) bool { r.look(int(fd)); return !errors.Is(r.err, unix.EAGAIN) }); err != nil {
		r.err = err
	}
	p.toGuest()
}

// toGuest carries what the host sends, and then its FIN or its reset. It returns when it has to wait.
func (p *pipe) toGuest() {
	r := &p.reader
	for r.err == nil {
		if r.waiting == 0 {
			go p.awaitHostsData()
			return
		}
		var hadRoom bool
		if err := p.raw.Control(func(uintptr) { hadRoom = p.fill(r) }); err != nil {
			r.err = err
		} else if !hadRoom && p.writable.park(p.toGuest) {
			return
		}
	}
	defer p.endDirection()
	switch {
	case p.ctx.Err() != nil: // It was aborted.
	case errors.Is(r.err, errGuestGone):
		p.abortSoon()
		if p.ended.Load() > 0 { // Or else toHost has the guest's last words.
			p.abort()
		}
	case errors.Is(r.err, io.EOF) && (p.hostShut.Load() || p.hostIsThere()):
		p.in.shut.Store(true)
		_ = p.ep.Shutdown(tcpip.ShutdownWrite) // If it has been reset, toHost finds that.
	default:
		p.abortSoon()
		p.resetWhenSent()
	}
}

var errGuestGone = errors.New("the guest takes no more")

// fill moves what is waiting in the socket to the endpoint, and reports whether there was room.
func (p *pipe) fill(r *socketReader) bool {
	if p.in.crumbs > 0 && p.sentAll() {
		p.in.crumbs = 0
	}
	size := p.setSendWindow()
	if !p.is(waiter.WritableEvents) {
		return false
	}
	p.earnCredit(min(r.waiting, size), size)
	n, fault := r.moveTo(p.ep, size)
	switch fault.(type) {
	case nil:
	case *tcpip.ErrWouldBlock:
		return false
	default:
		r.err = errGuestGone
	}
	if n < crumbCost {
		p.in.crumbs++
	} else {
		p.in.crumbs = max(0, p.in.crumbs-n/crumbCost)
	}
	p.meter.Received(n)
	p.in.note(p.conn, max(n, crumbCost))
	return true
}

// nearlyEmpty is the least size of a buffer at which netstack still tells of room.
const nearlyEmpty = 2

func (p *pipe) setSendWindow() (size int) {
	size, _ = p.in.note(p.conn, 0)
	p.setSendBuffer(max(nearlyEmpty, size-crumbCost*p.in.crumbs))
	return size
}

func (p *pipe) setSendBuffer(size int) { p.ep.SocketOptions().SetSendBufferSize(int64(size), false) }

// sentAll reports whether the guest has acknowledged all but a byte. Netstack tells that no other way.
func (p *pipe) sentAll() bool {
	p.setSendBuffer(nearlyEmpty)
	return p.is(waiter.WritableEvents)
}

func (p *pipe) shrinkIn() bool {
	empty := p.sentAll()
	if empty {
		p.credit.Store(leastCredit)
	}
	return empty
}

// resetWhenSent passes a reset on behind the data that came before it.
func (p *pipe) resetWhenSent() {
	for !p.sentAll() && p.ctx.Err() == nil {
		p.writable.wait()
	}
	p.abort()
}

// hostIsThere tells a FIN from a reset whose error toHost has taken.
func (p *pipe) hostIsThere() (there bool) {
	_ = p.raw.Control(func(fd uintptr) { // It fails only after an abort.
		_, err := unix.Getpeername(int(fd))
		there = err == nil
	})
	return there || p.hostShut.Load()
}

var stages = sync.Pool{New: func() any { return new([mostWindow]byte) }}

// socketReader moves a socket's data to an endpoint. It only peeks at first, so that what the
// endpoint doesn't take stays in the socket. That also makes one large read of what would
// be many, each with a window update and the wake-ups that follow it.
type socketReader struct {
	fd, waiting int
	err         error
	peeked      [1]byte
	staged      bytes.Reader
}

// look sets waiting, or err.
func (r *socketReader) look(fd int) {
	r.fd = fd
	if r.waiting, r.err = unix.IoctlGetInt(fd, bytesWaiting); r.waiting > 0 && r.err == nil {
		return
	}
	if r.waiting, r.err = r.receive(r.peeked[:], unix.MSG_PEEK); r.waiting == 0 && r.err == nil {
		r.err = io.EOF
	}
}

// moveTo returns how much of what is waiting an endpoint has taken, or the endpoint's error.
func (r *socketReader) moveTo(ep tcpip.Endpoint, most int) (int, tcpip.Error) {
	var stage []byte
	if size := min(r.waiting, most); size <= gatherSize {
		room := gatherers.Get().(*[gatherSize]byte)
		defer gatherers.Put(room)
		stage = room[:size]
	} else {
		room := stages.Get().(*[mostWindow]byte)
		defer stages.Put(room)
		stage = room[:size]
	}
	n, err := r.receive(stage, unix.MSG_PEEK)
	if n == 0 {
		r.err = errors.Join(io.ErrUnexpectedEOF, err)
		return 0, nil
	}
	r.staged.Reset(stage[:n])
	taken, fault := ep.Write(&r.staged, tcpip.WriteOptions{Atomic: true})
	if r.staged.Reset(nil); taken == 0 {
		return 0, fault
	}
	if n, err = r.receive(stage[:taken], discard); n != int(taken) {
		r.err = errors.Join(io.ErrUnexpectedEOF, err)
	}
	r.waiting -= n
	return int(taken), nil
}

func (r *socketReader) receive(b []byte, flags int) (int, error) {
	for {
		if n, _, err := unix.Recvfrom(r.fd, b, flags); !errors.Is(err, unix.EINTR) {
			return max(0, n), err
		}
	}
}
