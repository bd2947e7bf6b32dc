package main

import (
	"encoding/binary"
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
)

// packetSocket sends and receives a guest's frames of one Ethertype. It blocks,
// which keeps Go's poller out of the times measured.
type packetSocket struct {
	n   *network
	fd  int
	buf []byte
}

// replyTimeout is how long a frame may take before it counts as lost.
const replyTimeout = 20 * time.Millisecond

// openSocket returns a guest's socket whose reads wait for at most [replyTimeout].
func (n *network) openSocket(m member, family, kind, protocol int) (fd int) {
	var err error
	m.Do(func() { fd, err = unix.Socket(family, kind|unix.SOCK_CLOEXEC, protocol) })
	n.must(err)
	n.t.Cleanup(func() { _ = unix.Close(fd) })
	timeout := unix.NsecToTimeval(replyTimeout.Nanoseconds())
	n.must(unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &timeout))
	return fd
}

func (n *network) openPackets(m member, etherType ether.Type) *packetSocket {
	s := &packetSocket{n: n, fd: n.openSocket(m, unix.AF_PACKET, unix.SOCK_RAW, 0), buf: make([]byte, 2048)}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, uint16(etherType)))
	n.must(unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: m.Link(m.Dev).Attrs().Index}))
	return s
}

// send loses the frame if the device's queue is full.
func (s *packetSocket) send(frame []byte) {
	if _, err := unix.Write(s.fd, frame); !errors.Is(err, unix.ENOBUFS) && !errors.Is(err, unix.EINTR) {
		s.n.must(err)
	}
}

// burst returns a function that sends frames, as they are by then, in one system call.
// It loses them as send does.
func (s *packetSocket) burst(frames [][]byte) (send func()) {
	messages := make([]struct {
		unix.Msghdr
		_ uint32
	}, len(frames))
	for i, frame := range frames {
		messages[i].Iov, messages[i].Iovlen = &unix.Iovec{Base: &frame[0]}, 1
		messages[i].Iov.SetLen(len(frame))
	}
	return func() {
		_, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		if errno != 0 && errno != unix.ENOBUFS && errno != unix.EINTR {
			s.n.must(errno)
		}
	}
}

// await reports whether a wanted frame came in time.
func (s *packetSocket) await(wanted func(frame []byte) bool) bool {
	for {
		size, err := unix.Read(s.fd, s.buf)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return false
		case errors.Is(err, unix.EINTR):
		case err != nil:
			s.n.must(err)
		case wanted(s.buf[:size]):
			return true
		}
	}
}
