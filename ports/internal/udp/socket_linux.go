package udp

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

type socket struct {
	fd     int
	ipv6   bool          // It serves IPv4 too, with mapped addresses.
	urgent bool          // Its datagrams have the class that markUrgent set.
	reader poller.Reader // Nil if the socket only sends.
}

// bound first turns on sharing, which is SO_REUSEPORT, SO_REUSEADDR or zero.
func bound(local netip.AddrPort, sharing int) (*socket, error) {
	ip, port := local.Addr(), int(local.Port())
	scope, err := Scope(ip.Zone())
	if err != nil {
		return nil, err
	}
	family, addr := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: ip.As16(), Port: port, ZoneId: scope})
	if ip.Is4() {
		family, addr = unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd, ipv6: ip.Is6()}
	s.set(unix.SOL_IPV6, unix.IPV6_V6ONLY, 0)
	s.set(unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_WANT)
	if sharing != 0 {
		s.set(unix.SOL_SOCKET, sharing, 1)
	}
	sysio.GrowBuffers(fd)
	if err := unix.Bind(fd, addr); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// set sets an option that the socket can do without, and reports success.
func (s *socket) set(level, option, value int) bool {
	return unix.SetsockoptInt(s.fd, level, option, value) == nil
}

// markUrgent sets the socket's datagrams apart. A receiver's UDP_GRO joins
// those of one source port, and steers them as one, unless their TTLs differ.
func (s *socket) markUrgent() {
	const ttl = 255
	s.set(unix.SOL_IP, unix.IP_TTL, ttl)
	s.set(unix.SOL_IPV6, unix.IPV6_UNICAST_HOPS, ttl)
	// A class that is set for the socket, or given with a message, resets the priority.
	s.urgent = true
	s.set(unix.SOL_IP, unix.IP_TOS, ClassUrgent)
	s.set(unix.SOL_IPV6, unix.IPV6_TCLASS, ClassUrgent)
	sysio.Prioritize(s.fd)
}

func (s *socket) assumeMTU(mtu int) {
	const leastIPv6 = 1280
	if mtu == 0 {
		s.set(unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_WANT)
		s.set(unix.SOL_IPV6, unix.IPV6_MTU, 0)
		return
	}
	s.set(unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	s.set(unix.SOL_IPV6, unix.IPV6_MTU, max(mtu, leastIPv6))
}

func (s *socket) Port() uint16 {
	switch addr, _ := unix.Getsockname(s.fd); addr := addr.(type) {
	case *unix.SockaddrInet4:
		return uint16(addr.Port)
	case *unix.SockaddrInet6:
		return uint16(addr.Port)
	}
	return 0
}

func (s *socket) Close() error {
	if s.reader != nil {
		return s.reader.Close()
	}
	return unix.Close(s.fd)
}

func (s *socket) Send(l *gather.List, messages []gather.Message, path *Path) (int, error) {
	var name [unix.SizeofSockaddrInet6]byte
	var control [64]byte
	var class sysio.Control
	if !s.urgent {
		class = classControl(path)
	}
	box := sysio.Outboxes.Get()
	defer sysio.Outboxes.Put(box)
	return box.SendClassed(s.fd, l, messages, s.appendName(name[:0], path), s.appendLocal(control[:0], path), class)
}

func (s *socket) Start(handle func([]Datagram)) {
	var overruns sysio.Overruns
	batch := make([]Datagram, sysio.InboxLen)
	s.reader.Start(func(bool) poller.Batch {
		in := sysio.Inboxes.Get()
		defer sysio.Inboxes.Put(in)
		n, _ := in.Receive(s.fd) // An unconnected socket has no errors to report.
		result := poller.Batch{Frames: n, Full: n == sysio.InboxLen}
		for i := range n {
			m := in.Message(i)
			d := &batch[i]
			*d = Datagram{Path: s.pathOf(m.Name, m.Control), Data: m.Data, Lost: overruns.Before(m.Control)}
			d.Segment, d.Class = len(d.Data), classOf(m.Control, &d.Path)
			if size := sysio.FindControl(m.Control, sysio.Control{Level: unix.SOL_UDP, Type: unix.UDP_GRO}, 4); size != nil {
				d.Segment = int(binary.NativeEndian.Uint32(size))
			}
			result.Bytes += len(d.Data)
		}
		handle(batch[:n])
		clear(batch[:n])
		return result
	})
}
