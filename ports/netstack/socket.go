package netstack

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"
)

// backlog is the most connections that wait for Accept.
const backlog = 1024

// Dial is [Host.DialContext] without a deadline.
func (h *Host) Dial(network, address string) (net.Conn, error) {
	return h.DialContext(context.Background(), network, address)
}

// DialContext connects as [net.Dialer.DialContext] does, over "tcp" or "udp",
// perhaps with a 4 or a 6. The address is IP:PORT: names are not looked up.
//
// Over "icmp" the address is an IP alone, and the connection is like a ping
// socket of Linux: it takes echo requests, and returns the replies.
func (h *Host) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	s, err := h.open(network, address, "tcp", "udp", "icmp")
	if err != nil {
		return nil, opError("dial", network, address, err)
	}
	if err := h.connect(ctx, s); err != nil {
		s.Close()
		return nil, opError("dial", network, address, err)
	}
	if s.transport == tcp.ProtocolNumber {
		return gonet.NewTCPConn(s.events, s.Endpoint), nil
	}
	return gonet.NewUDPConn(s.events, s.Endpoint), nil
}

// Listen listens as [net.Listen] does, on "tcp", "tcp4" or "tcp6".
func (h *Host) Listen(network, address string) (net.Listener, error) {
	s, err := h.bind(network, address, "tcp")
	if err != nil {
		return nil, err
	}
	if err := s.Listen(backlog); err != nil {
		s.Close()
		return nil, opError("listen", network, address, translate(err))
	}
	return &listener{Listener: gonet.NewTCPListener(h.stack, s.events, s.Endpoint), life: h.life}, nil
}

// ListenPacket listens as [net.ListenPacket] does, on "udp", "udp4" or "udp6".
func (h *Host) ListenPacket(network, address string) (net.PacketConn, error) {
	s, err := h.bind(network, address, "udp")
	if err != nil {
		return nil, err
	}
	return gonet.NewUDPConn(s.events, s.Endpoint), nil
}

// socket is an endpoint, and the address to bind or connect it to.
type socket struct {
	tcpip.Endpoint
	target
	events *waiter.Queue
}

func (h *Host) open(network, address string, kinds ...string) (*socket, error) {
	t, err := parseTarget(network, address, kinds)
	if err != nil {
		return nil, err
	}
	if h.life.Err() != nil {
		return nil, net.ErrClosed
	}
	events := new(waiter.Queue)
	endpoint, failure := h.stack.NewEndpoint(t.transport, t.network, events)
	if failure != nil {
		return nil, translate(failure)
	}
	if t.network == ipv6.ProtocolNumber {
		endpoint.SocketOptions().SetV6Only(!t.dual)
	}
	return &socket{endpoint, t, events}, nil
}

func (h *Host) bind(network, address, kind string) (*socket, error) {
	s, err := h.open(network, address, kind)
	if err != nil {
		return nil, opError("listen", network, address, err)
	}
	s.SocketOptions().SetReuseAddress(s.transport == tcp.ProtocolNumber) // As package net does.
	if err := s.Bind(s.addr); err != nil {
		s.Close()
		return nil, opError("listen", network, address, translate(err))
	}
	return s, nil
}

func (h *Host) connect(ctx context.Context, s *socket) error {
	if s.addr.Addr.Len() == 0 {
		return errors.New("no host is named; write IP:PORT")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	entry, done := waiter.NewChannelEntry(waiter.WritableEvents)
	s.events.EventRegister(&entry)
	defer s.events.EventUnregister(&entry)
	err := s.Connect(s.addr)
	if _, started := err.(*tcpip.ErrConnectStarted); !started {
		return translate(err)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-h.life.Done():
		return net.ErrClosed
	case <-done:
		return translate(s.LastError())
	}
}

// listener ends Accept with the error by which servers know that it was closed.
type listener struct {
	net.Listener
	life   context.Context
	closed atomic.Bool
}

func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil && (l.closed.Load() || l.life.Err() != nil) {
		return nil, &net.OpError{Op: "accept", Net: "tcp", Err: net.ErrClosed}
	}
	return conn, err
}

func (l *listener) Close() error {
	l.closed.Store(true)
	return l.Listener.Close()
}

func opError(op, network, address string, err error) error {
	return &net.OpError{Op: op, Net: network, Err: fmt.Errorf("%q: %w", address, err)}
}

// translate returns the system's error for those that programs test for.
func translate(err tcpip.Error) error {
	switch err.(type) {
	case nil:
		return nil
	case *tcpip.ErrConnectionRefused:
		return syscall.ECONNREFUSED
	case *tcpip.ErrHostUnreachable:
		return syscall.EHOSTUNREACH
	case *tcpip.ErrNetworkUnreachable:
		return syscall.ENETUNREACH
	case *tcpip.ErrTimeout:
		return syscall.ETIMEDOUT
	case *tcpip.ErrPortInUse:
		return syscall.EADDRINUSE
	case *tcpip.ErrBadLocalAddress:
		return syscall.EADDRNOTAVAIL
	}
	return errors.New(err.String())
}
