package main

import (
	"encoding/binary"
	"errors"
	"time"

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

func (n *network) openPackets(m member, etherType ether.Type) *packetSocket {
	s := &packetSocket{n: n, buf: make([]byte, 2048)}
	var err error
	m.Do(func() { s.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0) })
	n.must(err)
	n.t.Cleanup(func() { _ = unix.Close(s.fd) })
	timeout := unix.NsecToTimeval(replyTimeout.Nanoseconds())
	n.must(unix.SetsockoptTimeval(s.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &timeout))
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
