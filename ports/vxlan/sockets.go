package vxlan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// Sockets shares local sockets among the tunnels of one switch. A socket is
// closed with the last port or listener on it. The zero value is ready, and
// the methods are safe for concurrent use.
type Sockets struct {
	mu   sync.Mutex
	hubs map[netip.AddrPort]*hub

	own ownDatagrams

	env environment // Zero, except in tests.
}

// environment is what tunnels take from the machine.
type environment struct {
	listen udp.ListenFunc
	lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	// round is the time between a tunnel's looks at its route and its peer.
	round time.Duration
}

func (e environment) orDefaults() environment {
	if e.listen == nil {
		e.listen = udp.Listen
	}
	if e.lookup == nil {
		e.lookup = net.DefaultResolver.LookupNetIP
	}
	e.round = cmp.Or(e.round, 3*time.Second)
	return e
}

// acquire returns the hub at a local address, which the caller must release.
// Hubs for which isLeaving is true are not in the way of a new one.
func (s *Sockets) acquire(local netip.AddrPort, isLeaving func(*hub) bool) (*hub, error) {
	switch ip := local.Addr().Unmap(); {
	case local == netip.AddrPort{}:
		local = netip.AddrPortFrom(ip, defaultPort)
	case ip == netip.IPv6Unspecified():
		local = netip.AddrPortFrom(netip.Addr{}, local.Port())
	default:
		local = netip.AddrPortFrom(ip, local.Port())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	h := s.hubs[local]
	if h == nil {
		var err error
		if h, err = newHub(s, local, s.listenFunc(local.Port(), isLeaving)); err != nil {
			return nil, explain(err, local)
		}
		if s.hubs == nil {
			s.hubs = map[netip.AddrPort]*hub{}
		}
		s.hubs[local] = h
		s.own.setHubs(s.hubs)
	} else if h.hasLostAddr() {
		return nil, explain(syscall.EADDRNOTAVAIL, local)
	}
	h.users.Add(1)
	return h, nil
}

func (s *Sockets) listenFunc(port uint16, isLeaving func(*hub) bool) udp.ListenFunc {
	var leaving []udp.Endpoint
	for _, h := range s.hubs {
		if h.addr.Port() == port && isLeaving(h) {
			leaving = append(leaving, h.endpoint)
		}
	}
	if len(leaving) > 0 {
		return udp.Beside(leaving)
	}
	return s.env.orDefaults().listen
}

// release gives up one share of a hub.
func (s *Sockets) release(h *hub) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.users.Add(-1) > 0 {
		h.followMTUs()
		return h.closeIdleLanes()
	}
	delete(s.hubs, h.key)
	s.own.setHubs(s.hubs)
	return h.close()
}

// explain adds the likely cause and its cure to a failure to bind.
func explain(err error, local netip.AddrPort) error {
	switch errno, _ := errors.AsType[syscall.Errno](err); errno {
	case syscall.EADDRINUSE:
		return fmt.Errorf("%w: UDP port %d is held by another switch, a kernel VXLAN device, or a tunnel with a different local=; "+
			"stop that, or choose another port with local=", errno, local.Port())
	case syscall.EADDRNOTAVAIL:
		return absent.Mark(fmt.Errorf("%w: %s is not an address of this host; set local= to one that is, or leave it out", errno, local.Addr()))
	case syscall.ENODEV:
		return absent.Mark(fmt.Errorf("%w: the zone of %s is no device of this host; after the %% name one that is", errno, local.Addr()))
	case syscall.EACCES:
		return fmt.Errorf("%w: UDP port %d needs privilege; choose one above 1023 with local=", errno, local.Port())
	}
	return fmt.Errorf("listen on UDP port %d: %w", local.Port(), err)
}
