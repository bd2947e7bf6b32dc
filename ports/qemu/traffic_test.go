package qemu_test

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/qemu"
)

var hello = porttest.Plain(50)

func TestFramesCrossBothWays(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		v, p, r := b.start(t, qemu.Config{}).attach(t, b)
		frames := []ports.Frame{porttest.Plain(0), porttest.Plain(1500), porttest.Plain(9000), porttest.Plain(65000)}
		for _, f := range frames {
			v.send(porttest.Bytes(f))
		}
		r.Expect(t, frames...)
		p.Write(append([]ports.Frame{porttest.Plain(70000)}, frames...))
		frames[0].Body = make([]byte, 46)
		v.expect(t, frames...)
		r.ExpectDrops(t, ports.DropTooBig, 1)
	})
}

func TestShortFramesArePaddedWithZeros(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		v, p, _ := b.start(t, qemu.Config{}).attach(t, b)
		padded := func(f ports.Frame) ports.Frame {
			f.Body = slices.Concat(f.Body, make([]byte, max(60-f.Len(), 0)))
			return f
		}
		for size := 48; size >= 0; size-- { // Each leaves bytes in the buffer that must not show in the next.
			f := porttest.Plain(size)
			p.Write([]ports.Frame{f, hello})
			v.expect(t, padded(f), hello)
		}
		tcp := porttest.Packet{Payload: porttest.Pattern(501)} // Its last segment is short.
		p.Write([]ports.Frame{tcp.Large(500)})
		segments := tcp.Segments(500)
		v.expect(t, segments[0], padded(segments[1]))
	})
}

func TestOffloadsAreFinished(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		v, p, _ := b.start(t, qemu.Config{}).attach(t, b)
		large, small := porttest.Packet{Payload: porttest.Pattern(60000)}, porttest.Packet{UDP: true, Payload: porttest.Pattern(99)}
		p.Write([]ports.Frame{large.Large(500), small.Partial()})
		v.expect(t, append(large.Segments(500), small.Finished())...)
	})
}

func TestStoppedVMLosesOnlyItsOwnFrames(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		h := b.start(t, qemu.Config{})
		stopped, toStopped, r := h.attach(t, b)
		running, toRunning, _ := h.attach(t, b)
		const sent = 3000
		numbered := func(i int) ports.Frame {
			f := porttest.Plain(1000 + i%7)
			binary.BigEndian.PutUint32(f.Body[20:], uint32(i))
			return f
		}
		var kept []ports.Frame
		for i := range sent {
			f := []ports.Frame{numbered(i)}
			toStopped.Write(f)
			if r.Drops(ports.DropQueueFull) == i-len(kept) {
				kept = append(kept, f...)
			}
			toRunning.Write(f)
			running.expect(t, f...)
		}
		if len(kept) == sent {
			t.Fatal("the queue has no bound")
		}
		stopped.expect(t, kept...)
		toStopped.Write([]ports.Frame{hello})
		stopped.expect(t, hello)
	})
}

func TestNoAllocation(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux receives a datagram's address without allocating")
	}
	forBoth(t, func(t *testing.T, b backEnd) {
		// A VM that sends the first listener's frames on to the second.
		first, second := b.start(t, qemu.Config{}), b.start(t, qemu.Config{})
		var in, out net.Conn
		if b.name == "stream" {
			in, out = dialStream(t, first.path), dialStream(t, second.path)
		} else {
			var errIn, errOut error
			in, errIn = net.ListenUnixgram("unixgram", &net.UnixAddr{Name: first.path + "@relay"})
			out, errOut = net.DialUnix("unixgram", &net.UnixAddr{Name: second.path + "@relay"}, &net.UnixAddr{Name: second.path})
			must.Succeed(t, errors.Join(errIn, errOut))
			defer func() { must.Succeed(t, errors.Join(in.Close(), out.Close())) }()
		}
		go func() { _, _ = io.Copy(struct{ io.Writer }{out}, struct{ io.Reader }{in}) }()
		porttest.MustNotAllocate(t, first.next(t), second.next(t), slices.Repeat([]ports.Frame{hello}, 30), 30*hello.Len())
	})
}

func TestBadLengthClosesThatConnectionOnly(t *testing.T) {
	h := stream.start(t, qemu.Config{})
	good, _, fromGood := h.attach(t, stream)
	for _, length := range []uint32{0, 68<<10 + 1, 1<<32 - 1} {
		bad := dialStream(t, h.path)
		p := h.next(t)
		r := porttest.Record(t, p)
		_, err := bad.Write(binary.BigEndian.AppendUint32(framed(porttest.Bytes(hello)), length))
		must.Succeed(t, err)
		r.Expect(t, hello)
		must.Eventually(t, "the port to end", r.IsGone)
		r.ExpectDrops(t, ports.DropBadFraming, 1)
		must.Succeed(t, p.Close())
		if _, err := bad.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("length %d: got %v, want the end of the connection", length, err)
		}
		good.send(porttest.Bytes(hello))
		fromGood.Expect(t, hello)
	}
}

func TestFirstDatagramsWaitForStart(t *testing.T) {
	h := dgram.start(t, qemu.Config{})
	v := bindDgram(t, h.path, socketPath(t))
	var frames []ports.Frame
	for i := range 40 {
		frames = append(frames, porttest.Plain(50+i))
		v.send(porttest.Bytes(frames[i]))
	}
	h.ExpectDrops(t, ports.DropOverrun, 8)
	porttest.Record(t, h.next(t)).Expect(t, frames[:32]...)
}

func TestRestartedDgramVMKeepsItsPort(t *testing.T) {
	h, local := dgram.start(t, qemu.Config{}), socketPath(t)
	old := bindDgram(t, h.path, local)
	old.send(porttest.Bytes(hello))
	p := h.next(t)
	porttest.Record(t, p)
	successor := bindDgram(t, h.path, local+"2")
	must.Succeed(t, os.Rename(local+"2", local))
	must.Succeed(t, old.Close())
	p.Write([]ports.Frame{hello})
	successor.expect(t, hello)
}

func TestConnectedDgramPeerIsAnswered(t *testing.T) {
	h := dgram.start(t, qemu.Config{})
	conn, err := net.DialUnix("unixgram", &net.UnixAddr{Name: socketPath(t)}, &net.UnixAddr{Name: h.path})
	must.Succeed(t, err)
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	_, err = conn.Write(porttest.Bytes(hello))
	must.Succeed(t, err)
	p := h.next(t)
	r := porttest.Record(t, p)
	p.Write([]ports.Frame{hello})
	if n, err := conn.Read(make([]byte, 100)); n != hello.Len() {
		t.Errorf("got %d bytes, %v", n, err)
	}
	must.Succeed(t, conn.Close())
	must.Eventually(t, "the port to end", r.IsGone)
}

func TestDatagramWithoutAnAddressIsCounted(t *testing.T) {
	h := dgram.start(t, qemu.Config{})
	_, _, r := h.attach(t, dgram)
	conn, err := net.Dial("unixgram", h.path)
	must.Succeed(t, err)
	_, err = conn.Write(porttest.Bytes(hello))
	must.Succeed(t, errors.Join(err, conn.Close()))
	h.ExpectDrops(t, ports.DropUnknownPeer, 1)
	if r.Largest() != 0 {
		t.Error("it passed for another VM's")
	}
}
