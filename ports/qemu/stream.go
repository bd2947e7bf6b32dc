package qemu

import (
	"context"
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/unixsock"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/pool"
)

type streamListener struct {
	listener
	incoming *net.UnixListener
}

func (l *streamListener) bind() (io.Closer, error) {
	socket, err := (&net.ListenConfig{Control: unixsock.Private}).Listen(context.Background(), "unix", l.path)
	if err != nil {
		return nil, err
	}
	l.incoming = socket.(*net.UnixListener)
	l.incoming.SetUnlinkOnClose(false)
	return socket, nil
}

func (l *streamListener) Start(a ports.Acceptor) { l.start(a, l.accept, l.dial) }

func (l *streamListener) accept() {
	for {
		conn, err := l.incoming.AcceptUnix()
		if err == nil {
			l.admit("", conn)
		} else if !l.pause(50 * time.Millisecond) { // Out of descriptors, or closed.
			return
		}
	}
}

// dial connects to the VMs that listen beside the socket.
func (l *streamListener) dial() {
	for _, name := range l.strangers() {
		if conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: l.beside(name)}); err == nil {
			l.admit(name, conn)
		}
	}
}

func (l *streamListener) admit(address string, conn *net.UnixConn) {
	p := new(streamPort)
	if p.open(conn) != nil {
		return
	}
	p.detail = describePeer(p.fd)
	p.transmit = func(unsent []byte) (int, error) { return syscall.Write(p.fd, unsent) }
	l.offer(address, p, &p.link)
}

// streamPort is one connection.
type streamPort struct {
	link
	in *intake // The reader's. Nil unless part of a frame has come.
}

func (p *streamPort) Start(r ports.Receiver) {
	p.start(r, func() {
		_ = p.raw.Read(p.read) // It fails only when the port is closed.
		p.leave()
	})
}

// read delivers all that has come, and reports whether the connection has ended.
func (p *streamPort) read(fd uintptr) (ended bool) {
	if p.in == nil {
		p.in = intakes.Get()
	}
	for p.out.Enter() {
		n, err := syscall.Read(int(fd), p.in.room())
		p.out.Leave()
		switch {
		case errors.Is(err, syscall.EINTR):
		case errors.Is(err, syscall.EAGAIN):
			if p.in.held == 0 {
				intakes.Put(p.in)
				p.in = nil
			}
			return false
		case n <= 0:
			p.Dropped(ports.DropTruncated, min(p.in.held, 1))
			return true
		default:
			if sound := p.in.deliver(n, &p.out); !sound {
				return true
			}
		}
	}
	return true
}

// intake gathers the frames of a stream.
type intake struct {
	data   [4 * maxFrame]byte
	held   int // How much of data is the start of the next frame.
	frames [ports.MaxBatch]ports.Frame
}

var intakes pool.Of[intake]

func (in *intake) room() []byte { return in.data[in.held:] }

// deliver passes on the frames that n new bytes in room complete. It returns
// false at a bad length.
func (in *intake) deliver(n int, to ports.Receiver) bool {
	stream, batch := in.data[:in.held+n], in.frames[:0]
	for {
		frame, rest, ok := cut(stream)
		if frame == nil || len(batch) == cap(batch) {
			to.Receive(batch)
			batch = batch[:0]
		}
		switch {
		case !ok:
			to.Dropped(ports.DropBadFraming, 1)
			return false
		case frame == nil:
			in.held = copy(in.data[:], stream)
			return true
		case len(frame) < ether.HeaderLen: // QEMU passes on whatever a guest sends.
			to.Dropped(ports.DropBadFraming, 1)
		default:
			batch = append(batch, ports.Frame{Body: frame})
		}
		stream = rest
	}
}
