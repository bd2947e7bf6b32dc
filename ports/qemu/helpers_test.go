package qemu_test

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/qemu"
)

// backEnd is one of QEMU's two, with a stand-in for its side of the socket.
type backEnd struct {
	name   string
	listen func(qemu.Config) (ports.Listener, error)
	// connect starts a VM that comes to the switch by itself.
	connect func(t *testing.T, path string) *vm
	// await starts a silent VM beside the switch's socket.
	await func(t *testing.T, path, name string) *vm
}

var (
	stream = backEnd{"stream", qemu.ListenStream, connectStream, awaitStream}
	dgram  = backEnd{"dgram", qemu.ListenDgram, connectDgram, func(t *testing.T, path, name string) *vm {
		return bindDgram(t, path, path+"@"+name)
	}}
)

func forBoth(t *testing.T, test func(*testing.T, backEnd)) {
	for _, b := range []backEnd{stream, dgram} {
		t.Run(b.name, func(t *testing.T) { test(t, b) })
	}
}

type vm struct {
	send    func(frame []byte)
	receive func() []byte
	io.Closer
}

func (v *vm) expect(t *testing.T, frames ...ports.Frame) {
	t.Helper()
	for i, f := range frames {
		if got := v.receive(); !slices.Equal(got, porttest.Bytes(f)) {
			t.Fatalf("frame %d: got %d bytes; want %d, or other ones", i, len(got), f.Len())
		}
	}
}

func framed(frame []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(frame))), frame...)
}

func dialStream(t *testing.T, path string) net.Conn {
	conn, err := net.Dial("unix", path)
	must.Succeed(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	return conn
}

func connectStream(t *testing.T, path string) *vm { return overStream(t, dialStream(t, path)) }

func overStream(t *testing.T, conn net.Conn) *vm {
	in := bufio.NewReader(conn)
	return &vm{
		Closer: conn,
		send: func(frame []byte) {
			_, err := conn.Write(framed(frame))
			must.Succeed(t, err)
		},
		receive: func() []byte {
			var length uint32
			must.Succeed(t, binary.Read(in, binary.BigEndian, &length))
			frame := make([]byte, length)
			_, err := io.ReadFull(in, frame)
			must.Succeed(t, err)
			return frame
		},
	}
}

// awaitStream's VM takes a new connection for each frame that it receives.
func awaitStream(t *testing.T, path, name string) *vm {
	l, err := net.Listen("unix", path+"@"+name)
	must.Succeed(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return &vm{Closer: l, receive: func() []byte {
		conn, err := l.Accept()
		must.Succeed(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
		return overStream(t, conn).receive()
	}}
}

// connectDgram's VM has spoken once, with a frame that is too short to pass.
func connectDgram(t *testing.T, path string) *vm {
	v := bindDgram(t, path, socketPath(t))
	v.send([]byte{0})
	return v
}

func bindDgram(t *testing.T, path, local string) *vm {
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: local})
	must.Succeed(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	must.Succeed(t, conn.SetWriteBuffer(1<<17))
	buffer := make([]byte, 1<<17)
	return &vm{
		Closer: conn,
		send: func(frame []byte) {
			_, err := conn.WriteToUnix(frame, &net.UnixAddr{Net: "unixgram", Name: path})
			must.Succeed(t, err)
		},
		receive: func() []byte {
			n, err := conn.Read(buffer)
			must.Succeed(t, err)
			return buffer[:n]
		},
	}
}

// host stands in for the switch. Its Recorder counts the listener's drops.
type host struct {
	porttest.Recorder
	ports.Listener
	path   string
	offers chan offer
}

type offer struct {
	ports.Port
	name string
}

func (b backEnd) start(t *testing.T, c qemu.Config) *host {
	t.Helper()
	if c.Path == "" {
		c.Path = socketPath(t)
	}
	l, err := b.listen(c)
	must.Succeed(t, err)
	h := &host{Listener: l, path: c.Path, offers: make(chan offer, 16)}
	t.Cleanup(func() { must.Succeed(t, l.Close()) })
	l.Start(h)
	return h
}

func (h *host) Accept(name string, p ports.Port) bool {
	h.offers <- offer{p, name}
	return true
}

func (h *host) next(t *testing.T) offer {
	t.Helper()
	select {
	case o := <-h.offers:
		t.Cleanup(func() { must.Succeed(t, o.Close()) })
		return o
	case <-time.After(must.Patience):
		t.Fatal("no port was offered")
		return offer{}
	}
}

// attach connects a VM, and starts its port.
func (h *host) attach(t *testing.T, b backEnd) (*vm, offer, *porttest.Recorder) {
	t.Helper()
	v := b.connect(t, h.path)
	p := h.next(t)
	return v, p, porttest.Record(t, p)
}

// socketPath is short, unlike one in t.TempDir.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "q")
	must.Succeed(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "vms.sock")
}
