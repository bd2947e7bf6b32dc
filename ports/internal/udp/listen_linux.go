package udp

import (
	"errors"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

type endpoint struct {
	addr       netip.AddrPort
	sockets    []*socket
	segments   bool
	unfinished bool
}

// Listen is the best [ListenFunc] for this system.
func Listen(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error) {
	return listen(local, urgent, 0)
}

func listenReusing(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error) {
	return listen(local, urgent, unix.SO_REUSEADDR)
}

func (e *endpoint) reuseAddr(value int) {
	for _, s := range e.sockets {
		s.set(unix.SOL_SOCKET, unix.SO_REUSEADDR, value)
	}
}

func listen(local netip.AddrPort, urgent []bpf.Instruction, sharing int) (Endpoint, error) {
	if !local.Addr().IsValid() {
		e, err := listen(netip.AddrPortFrom(netip.IPv6Unspecified(), local.Port()), urgent, sharing)
		if !errors.Is(err, unix.EAFNOSUPPORT) {
			return e, err
		}
		local = netip.AddrPortFrom(netip.IPv4Unspecified(), local.Port())
	}
	first, err := bound(local, sharing)
	if err != nil {
		return nil, err
	}
	if !sysio.CanBatch(first.fd) {
		_ = first.Close()
		return listenPortable(local, sharing)
	}
	e := &endpoint{addr: netip.AddrPortFrom(local.Addr(), first.Port()), sockets: []*socket{first}}
	e.segments = first.set(unix.SOL_UDP, unix.UDP_SEGMENT, 0)
	e.addUrgent(urgent)
	e.unfinished = true
	for i, s := range e.sockets {
		large := s.set(unix.SOL_UDP, unix.UDP_GRO, 1)
		unchecked := s.set(unix.SOL_UDP, unix.UDP_NO_CHECK6_RX, 1) // Tunnels may omit the checksum (RFC 7348 §5).
		e.unfinished = e.unfinished && large && (unchecked || !s.ipv6)
		sysio.CountOverruns(s.fd)
		reportClass(s.fd)
		open := poller.Open
		if i > 0 {
			open = poller.OpenAlone
		}
		if err == nil {
			s.reader, err = open(s.fd)
		}
	}
	if err != nil {
		for _, s := range e.sockets {
			_ = s.Close()
		}
		return nil, err
	}
	return e, nil
}

// addUrgent binds a second socket, with a queue of its own, if the kernel can
// steer to it. The first was bound without SO_REUSEPORT, so that two listeners
// never share a port by accident: the later one fails at that step.
func (e *endpoint) addUrgent(urgent []bpf.Instruction) {
	first := e.sockets[0]
	if first.set(unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) {
		if second, err := bound(e.addr, unix.SO_REUSEPORT); err == nil {
			if sysio.Attach(second.fd, unix.SO_ATTACH_REUSEPORT_CBPF, urgent) == nil {
				second.markUrgent()
				e.sockets = append(e.sockets, second)
				return
			}
			_ = second.Close()
		}
		first.set(unix.SOL_SOCKET, unix.SO_REUSEPORT, 0)
	}
}

func (e *endpoint) Addr() netip.AddrPort  { return e.addr }
func (e *endpoint) Segments() bool        { return e.segments }
func (e *endpoint) TakesUnfinished() bool { return e.unfinished }

func (e *endpoint) Sockets() []Socket {
	sockets := make([]Socket, len(e.sockets))
	for i, s := range e.sockets {
		sockets[i] = s
	}
	return sockets
}

// Sender keeps its socket from the Go poller, which would wake a thread each
// time that the kernel frees a sent datagram.
func (e *endpoint) Sender(mtu int) (Socket, error) {
	s, err := bound(netip.AddrPortFrom(e.addr.Addr(), 0), 0)
	if err != nil {
		return nil, err
	}
	s.set(unix.SOL_SOCKET, unix.SO_RCVBUF, 0) // Nothing reads it.
	if mtu != 0 {
		s.assumeMTU(mtu)
	}
	return s, nil
}

func (e *endpoint) AssumeMTU(mtu int) {
	for _, s := range e.sockets {
		s.assumeMTU(mtu)
	}
}

func (e *endpoint) ReportLocal() {
	for _, s := range e.sockets {
		if s.ipv6 {
			s.set(unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1)
		} else {
			s.set(unix.SOL_IP, unix.IP_PKTINFO, 1)
		}
	}
}
