package hostpath

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// This file speaks netlink. The library that others here use can't ask for a route by
// ports, nor for one conntrack entry, and takes 64 KB of memory for each answer.

var native, be = binary.NativeEndian, binary.BigEndian

// datagramLen is the most that the kernel puts in one datagram of a dump.
const datagramLen = 32 << 10

// message is a netlink message without its header.
type message struct {
	kind, flags uint16
	sequence    uint32
	body        []byte
}

// kindLost stands for announcements that were lost, or can't be read.
const kindLost = unix.NLMSG_OVERRUN

func align(n int) int { return (n + 3) &^ 3 }

// cutMessage takes the first message off a datagram.
func cutMessage(b []byte) (m message, rest []byte, ok bool) {
	if len(b) < unix.SizeofNlMsghdr || native.Uint32(b) < unix.SizeofNlMsghdr || uint64(native.Uint32(b)) > uint64(len(b)) {
		return message{kind: kindLost}, nil, false
	}
	length := int(native.Uint32(b))
	m = message{native.Uint16(b[4:]), native.Uint16(b[6:]), native.Uint32(b[8:]), b[unix.SizeofNlMsghdr:length]}
	return m, b[min(align(length), len(b)):], true
}

// attributes is a list of netlink attributes.
type attributes []byte

func (a attributes) with(kind uint16, value ...byte) attributes {
	a = native.AppendUint16(native.AppendUint16(a, uint16(unix.SizeofRtAttr+len(value))), kind)
	return append(append(a, value...), make([]byte, align(len(value))-len(value))...)
}

func (a attributes) withNumber(kind uint16, n uint32) attributes {
	return a.with(kind, native.AppendUint32(nil, n)...)
}

func (a attributes) withPort(kind, port uint16) attributes {
	return a.with(kind, be.AppendUint16(nil, port)...)
}

// get returns the value of an attribute, or nil if there is none.
func (a attributes) get(kind uint16) []byte {
	for len(a) >= unix.SizeofRtAttr {
		length := int(native.Uint16(a))
		if length < unix.SizeofRtAttr || length > len(a) {
			break
		}
		if native.Uint16(a[2:])&^(unix.NLA_F_NESTED|unix.NLA_F_NET_BYTEORDER) == kind {
			return a[unix.SizeofRtAttr:length]
		}
		a = a[min(align(length), len(a)):]
	}
	return nil
}

// number returns zero for an attribute that is absent.
func (a attributes) number(kind uint16) uint32 {
	if value := a.get(kind); len(value) == 4 {
		return native.Uint32(value)
	}
	return 0
}

// addr returns the invalid address for an attribute that is absent.
func (a attributes) addr(kind uint16) netip.Addr {
	addr, _ := netip.AddrFromSlice(a.get(kind))
	return addr
}

func familyOf(ip netip.Addr) uint8 {
	if ip.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// client asks the kernel, which has answered by the time that a request is sent.
type client struct {
	fd       int
	sequence uint32
	buffer   []byte
}

func openSocket(protocol int) (int, error) {
	return unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
}

func dial(protocol int) (*client, error) {
	fd, err := openSocket(protocol)
	if err != nil {
		return nil, err
	}
	return &client{fd: fd, buffer: make([]byte, datagramLen)}, nil
}

func (c *client) close() { _ = unix.Close(c.fd) }

var errUnreadable = errors.New("the kernel's answer is unreadable")

// ask sends a request, with the flag NLM_F_DUMP or none, and passes the body of each
// answer to take. That reports whether it could read it, and must not keep it.
func (c *client) ask(kind, flags uint16, body []byte, take func([]byte) bool) error {
	c.sequence++
	request := native.AppendUint32(c.buffer[:0], uint32(unix.SizeofNlMsghdr+len(body)))
	request = native.AppendUint16(native.AppendUint16(request, kind), flags|unix.NLM_F_REQUEST)
	request = native.AppendUint32(native.AppendUint32(request, c.sequence), 0)
	if _, err := unix.Write(c.fd, append(request, body...)); err != nil {
		return err
	}
	var failure error // A dump is read to its end all the same, or the next would be refused.
	for {
		n, err := unix.Read(c.fd, c.buffer)
		if err != nil {
			return err
		}
		for rest := c.buffer[:n]; len(rest) > 0; {
			var m message
			var ok bool
			switch m, rest, ok = cutMessage(rest); {
			case !ok:
				failure = errUnreadable
			case m.sequence != c.sequence:
			case m.kind == unix.NLMSG_ERROR, m.kind == unix.NLMSG_DONE:
				if len(m.body) >= 4 && native.Uint32(m.body) != 0 {
					return unix.Errno(-native.Uint32(m.body))
				}
				return failure
			default:
				if !take(m.body) || m.flags&unix.NLM_F_DUMP_INTR != 0 {
					failure = errUnreadable
				}
				if flags == 0 {
					return failure
				}
			}
		}
	}
}

// listen passes the announcements of some groups to take, without any delay or limit.
func (s *Scout) listen(protocol int, groups []int, take func(message)) error {
	fd, err := openSocket(protocol)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), "netlink")
	s.listeners = append(s.listeners, file)
	var mask uint32
	for _, group := range groups {
		mask |= 1 << (group - 1)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: mask}); err != nil {
		return err
	}
	s.listening.Go(func() {
		buffer := make([]byte, datagramLen)
		if err := sysio.ReadLoop(file, func(fd int) bool { return drain(fd, buffer, take) }); err == nil {
			s.deaf.Store(true)
			take(message{kind: kindLost})
		}
	})
	return nil
}

// drain reads all that waits, and returns false if the socket has failed.
func drain(fd int, buffer []byte, take func(message)) bool {
	for {
		switch n, errno := sysio.Read(fd, buffer); errno {
		case 0:
			for rest := buffer[:n]; len(rest) > 0; {
				var m message
				m, rest, _ = cutMessage(rest)
				take(m)
			}
		case unix.ENOBUFS:
			take(message{kind: kindLost})
		case unix.EINTR:
		default:
			return errno == unix.EAGAIN
		}
	}
}
