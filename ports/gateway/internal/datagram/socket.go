package datagram

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// socket is one of the host's, for UDP or echo. It never makes a sender wait.
type socket struct {
	file  *os.File
	raw   syscall.RawConn
	local netip.AddrPort // For echo, the port is the identifier.
	kind  kind
	set   sending // What it has now. Only the sender uses it.
}

type kind struct{ sockType, protocol int }

var udp = kind{unix.SOCK_DGRAM, unix.IPPROTO_UDP}

// sending is how a guest's packet wants to travel.
type sending struct {
	hopLimit     uint8
	dontFragment bool
}

// open makes a socket that, unlike those of package net, can't broadcast.
func open(k kind, at netip.AddrPort, prepare func(fd int) error) (*socket, error) {
	family := unix.AF_INET6
	if at.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := newSocket(family, k)
	if err != nil {
		return nil, err
	}
	s := &socket{file: os.NewFile(uintptr(fd), "socket"), kind: k, local: at}
	if family == unix.AF_INET6 && k == udp {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1)
	}
	if err = errors.Join(err, prepare(fd)); err == nil && k.sockType == unix.SOCK_DGRAM {
		err = s.bind(fd)
	}
	if err == nil {
		s.raw, err = s.file.SyscallConn()
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *socket) bind(fd int) error {
	if err := unix.Bind(fd, sockaddr(s.local)); err != nil {
		return err
	}
	name, err := unix.Getsockname(fd)
	s.local = netip.AddrPortFrom(s.local.Addr(), addrPort(name).Port())
	return err
}

// openLike opens a mapping's socket. The system chooses the port, so that no guest can
// take one that the host needs. It keeps the guest's parity if it can (RFC 4787 REQ-4).
func openLike(guest netip.AddrPort) (s *socket, err error) {
	for tries := 16; ; tries-- {
		s, err = open(udp, netip.AddrPortFrom(packet.Unspecified(guest.Addr()), 0), func(fd int) error { return askForNews(fd, guest.Addr()) })
		if err != nil || tries == 1 || s.local.Port()%2 == guest.Port()%2 {
			return s, err
		}
		s.close()
	}
}

func openDoor(at netip.AddrPort) (*socket, error) {
	return open(udp, at, func(fd int) error { return askForDestination(fd, at.Addr()) })
}

// openPing takes a raw socket if the system lets nobody have the kind that is meant for pings.
func openPing(like netip.Addr) (*socket, error) {
	protocol := unix.IPPROTO_ICMPV6
	if like.Is4() {
		protocol = unix.IPPROTO_ICMP
	}
	at := netip.AddrPortFrom(packet.Unspecified(like), 0)
	s, err := open(kind{unix.SOCK_DGRAM, protocol}, at, func(fd int) error { return askForNews(fd, like) })
	id := uint16(1 + rand.N(0xffff))
	if errors.Is(err, fs.ErrPermission) {
		s, err = open(kind{unix.SOCK_RAW, protocol}, at, func(fd int) error { return errors.Join(askForNews(fd, like), keepEchoes(fd, like, id)) })
	}
	if err == nil && s.local.Port() == 0 {
		s.local = netip.AddrPortFrom(at.Addr(), id)
	}
	return s, err
}

func (s *socket) close() { _ = s.file.Close() } // Nothing is buffered.

// asOwnEcho returns a copy of a guest's echo request with the socket's identifier.
func (s *socket) asOwnEcho(echo []byte) []byte {
	echo = slices.Clone(echo)
	packet.SetEchoID(echo, s.local.Port())
	if a := s.local.Addr(); a.Is4() { // For IPv6 the kernel does it.
		packet.Header{Dst: a, Protocol: packet.ICMP}.Seal(echo)
	}
	return echo
}

func (s *socket) isOwnEcho(icmp []byte, m packet.Message) bool {
	return len(icmp) >= packet.HeadLen && packet.KindOf(icmp) == m.For(s.local.Addr()) && packet.EchoID(icmp) == s.local.Port()
}

func (s *socket) send(payload []byte, to netip.AddrPort, how sending) (err error) {
	closed := s.raw.Control(func(fd uintptr) {
		if how != s.set {
			if err = setSending(int(fd), to.Addr(), how); err != nil {
				return
			}
			s.set = how
		}
		err = unix.Sendto(int(fd), payload, 0, sockaddr(to))
	})
	return errors.Join(closed, err)
}

// sendFrom lets the system choose the source if that is zero.
func (s *socket) sendFrom(from netip.Addr, payload []byte, to netip.AddrPort) (err error) {
	closed := s.raw.Control(func(fd uintptr) { err = unix.Sendmsg(int(fd), payload, sourceOption(from), sockaddr(to), 0) })
	return errors.Join(closed, err)
}

// arrival is a datagram that a socket has received.
type arrival struct {
	from     netip.AddrPort
	to       netip.Addr // Zero if it isn't known, as is hopLimit.
	hopLimit uint8
	body     []byte // Room for a UDP header, and then the payload.
}

func (a arrival) payload() []byte { return a.body[packet.HeadLen:] }

// failure is an ICMP error that a socket has received, or the host's own.
type failure struct {
	packet.Error
	isLocal bool
	to      netip.AddrPort
	payload []byte
}

// about completes the host's own failure, which is that of the last send.
func (f failure) about(to netip.AddrPort, payload []byte) failure {
	if f.isLocal {
		f.to, f.payload = to, slices.Clone(payload)
	}
	return f
}

type readBuffer struct {
	body    [1<<16 - 1]byte
	options [128]byte
}

var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// serve passes on what the socket receives, until it is closed. It holds no buffer while it waits.
func (s *socket) serve(arrived func(arrival), failed func(failure)) {
	var fault error
	read := func(fd uintptr) bool {
		buf := readBuffers.Get().(*readBuffer)
		defer readBuffers.Put(buf)
		var n, optionsLen int
		var from unix.Sockaddr
		if n, optionsLen, _, from, fault = unix.Recvmsg(int(fd), buf.body[packet.HeadLen:], buf.options[:], 0); fault == nil {
			a := arrival{from: addrPort(from), body: buf.body[:packet.HeadLen+n]}
			if a.readOptions(buf.options[:optionsLen]); s.kind == udp || s.takeEcho(&a) {
				arrived(a)
			}
		}
		return !errors.Is(fault, unix.EAGAIN)
	}
	for {
		err := s.raw.Read(read)
		if err != nil && s.raw.Control(func(uintptr) {}) != nil {
			return
		}
		if err != nil || fault != nil {
			for _, f := range s.failures() {
				failed(f)
			}
		}
		if err != nil { // The poller holds a socket's error against it until its next event.
			time.Sleep(10 * time.Millisecond)
		}
	}
}

// takeEcho reports whether an arrival answers the socket, and takes off any IP header.
func (s *socket) takeEcho(a *arrival) bool {
	const version4 = 4
	if ip := a.payload(); s.local.Addr().Is4() && len(ip) > 0 && ip[0]>>4 == version4 {
		a.body = a.body[min(len(ip), 4*int(ip[0]&0xf)):]
	}
	a.from = netip.AddrPortFrom(a.from.Addr(), 0)
	return s.isOwnEcho(a.payload(), packet.EchoReply)
}

func sockaddr(a netip.AddrPort) unix.Sockaddr {
	if a.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: a.Addr().As4(), Port: int(a.Port())}
	}
	return &unix.SockaddrInet6{Addr: a.Addr().As16(), Port: int(a.Port()), ZoneId: zoneIndex(a.Addr().Zone())}
}

func zoneIndex(zone string) uint32 {
	index, err := strconv.Atoi(zone)
	if zone != "" && err != nil {
		if device, err := net.InterfaceByName(zone); err == nil {
			index = device.Index
		}
	}
	return uint32(index)
}

func addrPort(a unix.Sockaddr) netip.AddrPort {
	switch a := a.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		ip := netip.AddrFrom16(a.Addr)
		if a.ZoneId != 0 {
			ip = ip.WithZone(strconv.Itoa(int(a.ZoneId)))
		}
		return netip.AddrPortFrom(ip, uint16(a.Port))
	}
	return netip.AddrPort{}
}
