package stream

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// toHost carries what the guest sends, and then its FIN or its reset. It returns when it has to wait.
func (p *pipe) toHost() {
	for w := &p.writer; ; {
		var fault tcpip.Error
		if p.raw.Control(func(fd uintptr) { fault = w.drain(p.ep, int(fd)) }) != nil {
			break // It was aborted.
		}
		if w.written > 0 {
			p.meter.Sent(w.written)
			if size, grown := p.out.note(p.conn, w.written); grown {
				p.setReceiveWindow(size)
			}
		}
		_, isEmpty := fault.(*tcpip.ErrWouldBlock)
		switch {
		case errors.Is(w.err, unix.EAGAIN):
			go p.awaitHostsRoom()
			return
		case w.err != nil:
			p.hostIsGone()
		case isEmpty && p.readable.park(p.toHost):
			return
		case isEmpty, fault == nil:
			continue
		default:
			p.endToHost()
		}
		break
	}
	p.endDirection()
}

func (p *pipe) awaitHostsRoom() {
	_ = p.raw.Write(func(fd uintptr) bool { // If it fails, toHost finds that.
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 0)
		return n > 0 || err != nil
	})
	p.toHost()
}

// endToHost asks the endpoint's state, since the other direction may have taken its error.
func (p *pipe) endToHost() {
	if p.state() == tcp.StateError {
		p.abort()
		return
	}
	p.watchGuest()
	if p.hostShut.Store(true); p.host.CloseWrite() != nil {
		p.hostShut.Store(false)
		p.hostIsGone()
	}
}

// hostIsGone leaves the reset to toGuest, which may still have the host's last words.
func (p *pipe) hostIsGone() {
	p.abortSoon()
	if p.in.shut.Load() {
		p.resetWhenSent()
	}
}

// setReceiveWindow doubles, since netstack offers half of its buffer.
func (p *pipe) setReceiveWindow(size int) {
	p.ep.SocketOptions().SetReceiveBufferSize(int64(2*size), true)
}

func (p *pipe) shrinkOut() bool {
	waiting, _ := p.ep.GetSockOptInt(tcpip.ReceiveQueueSizeOption) // It fails only for a listener.
	if waiting == 0 {
		p.setReceiveWindow(leastWindow)
	}
	return waiting == 0
}

const (
	gatherSize  = 64 << 10
	largePiece  = 16 << 10  // Is worth a system call of its own.
	longestTurn = 256 << 10 // The endpoint takes no segment meanwhile.
)

var gatherers = sync.Pool{New: func() any { return new([gatherSize]byte) }}

// socketWriter moves an endpoint's data to a socket. It only peeks at first, so that
// what the socket doesn't take stays in the endpoint, and closes the guest's window.
type socketWriter struct {
	fd       int
	room     *[gatherSize]byte
	gathered int
	written  int
	err      error // Of the socket.
	taken    skipper
}

var errEnough = errors.New("enough for one turn")

// drain returns the endpoint's error if that had no data.
func (w *socketWriter) drain(ep tcpip.Endpoint, fd int) tcpip.Error {
	*w = socketWriter{fd: fd}
	_, fault := ep.Read(w, tcpip.ReadOptions{Peek: true})
	if w.flush(); w.room != nil {
		gatherers.Put(w.room)
		w.room = nil
	}
	if w.taken = skipper(w.written); w.taken > 0 {
		_, _ = ep.Read(&w.taken, tcpip.ReadOptions{}) // It fails only if the endpoint has been aborted.
	}
	if w.err != nil {
		return nil
	}
	return fault
}

// Write gets one segment's data.
func (w *socketWriter) Write(b []byte) (int, error) {
	if len(b) >= largePiece || w.gathered+len(b) > gatherSize {
		w.flush()
	}
	switch {
	case w.err != nil, w.written >= longestTurn:
		return 0, errEnough
	case len(b) >= largePiece:
		w.send(b)
	default:
		if w.room == nil {
			w.room = gatherers.Get().(*[gatherSize]byte)
		}
		w.gathered += copy(w.room[w.gathered:], b)
	}
	return len(b), nil
}

func (w *socketWriter) flush() {
	if w.gathered > 0 {
		w.send(w.room[:w.gathered])
		w.gathered = 0
	}
}

func (w *socketWriter) send(b []byte) {
	for len(b) > 0 && w.err == nil {
		if n, err := unix.SendmsgN(w.fd, b, nil, nil, unix.MSG_NOSIGNAL); err == nil {
			w.written, b = w.written+n, b[n:]
		} else if !errors.Is(err, unix.EINTR) {
			w.err = err
		}
	}
}

// skipper takes so many bytes.
type skipper int

func (s *skipper) Write(b []byte) (int, error) {
	n := min(len(b), int(*s))
	if *s -= skipper(n); n < len(b) {
		return n, errEnough
	}
	return n, nil
}
