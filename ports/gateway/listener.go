package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
)

// listener is the host's socket of a forward.
type listener struct {
	port  uint16
	serve func(flow.Router) // Returns after end.
	end   func()
}

// close does nothing to a nil listener.
func (l *listener) close() {
	if l != nil {
		l.end()
	}
}

func (s *forwardSet) listen(at place) (l *listener, err error) {
	if err = descriptors.Check(); err == nil && at.protocol == UDP {
		l, err = s.listenUDP(at.addr)
	} else if err == nil {
		l, err = s.listenTCP(at.addr)
	}
	if err == nil {
		return l, nil
	}
	var advice string
	switch code, isSystems := errors.AsType[syscall.Errno](err); {
	case code == syscall.EADDRINUSE:
		err, advice = code, "; stop the program that has it, or choose another port"
	case code == syscall.EADDRNOTAVAIL:
		err, advice = code, "; name an address of this host, or 0.0.0.0 for all"
	case code == syscall.EACCES:
		err, advice = code, "; a port below 1024 needs root or CAP_NET_BIND_SERVICE"
	case isSystems:
		err = descriptors.Explain(code)
	}
	return nil, fmt.Errorf("listen on %v: %w%s", at, err, advice)
}

func (s *forwardSet) listenUDP(at netip.AddrPort) (*listener, error) {
	door, err := s.datagrams.Listen(at)
	if err != nil {
		return nil, err
	}
	return &listener{door.Addr().Port(), door.Forward, door.Close}, nil
}

func (s *forwardSet) listenTCP(at netip.AddrPort) (*listener, error) {
	network, config := "tcp6", net.ListenConfig{KeepAlive: -1}
	if at.Addr().Is4() {
		network = "tcp4"
	}
	config.SetMultipathTCP(false)
	socket, err := config.Listen(context.Background(), network, at.String())
	if err != nil {
		return nil, err
	}
	l, closed := socket.(*net.TCPListener), make(chan struct{})
	return &listener{
		port:  l.Addr().(*net.TCPAddr).AddrPort().Port(),
		serve: func(route flow.Router) { s.streams.Forward(l, closed, route) },
		end:   sync.OnceFunc(func() { _ = l.Close(); close(closed) }), // It holds no data.
	}, nil
}

// findWay looks up a forward's guest. A name stands for its IPv4 address if it has one,
// since many servers listen on nothing else.
func (g *Gateway) findWay(f *Forward, client netip.Addr) (flow.Way, bool) {
	addr, err := netip.ParseAddr(f.Guest)
	if err != nil {
		found := g.names.directory.Load().lookup(f.Guest)
		if len(found) == 0 {
			return flow.Way{}, false
		}
		addr = found[0]
	}
	mac, _, _ := g.link.Owner(addr)
	return flow.Way{MAC: mac, Guest: netip.AddrPortFrom(addr, f.Port), From: g.policy.Shown(client, addr)}, g.link.IsGuest(addr)
}
