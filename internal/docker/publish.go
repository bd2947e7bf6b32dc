package docker

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/unixsock"
	"github.com/rbridge/rbridge/ports/gateway"
)

// This file turns Docker's -p into forwards.

// forward is a published port. It names no gateway, since a shared one may be renamed.
type forward struct {
	Protocol gateway.Protocol `json:"protocol"`
	Listen   netip.AddrPort   `json:"listen"`
	Guest    netip.AddrPort   `json:"guest"`
}

// maxBindings is what a gateway can forward for both families.
const maxBindings = 2048

var protocols = map[uint8]gateway.Protocol{unix.IPPROTO_TCP: gateway.TCP, unix.IPPROTO_UDP: gateway.UDP}

// chooseForwards finds free ports of the host. They are chosen here, and not by the gateway,
// so that they are in the file before the switch has them, and are the same for both families.
func (n *network) chooseForwards(e *endpoint, bindings []binding, noIPv6 bool) (chosen []forward, err error) {
	if len(bindings) > maxBindings {
		return nil, fmt.Errorf("-p gives %d ports, and the limit is %d; publish fewer", len(bindings), maxBindings)
	}
	var held sockets
	defer func() { held.close() }()
	v4, v6 := families(e.IPs)
	// Those that have a choice come last, lest they take another's only port.
	bindings = slices.Clone(bindings)
	slices.SortStableFunc(bindings, func(a, b binding) int { return cmp.Compare(a.choices(), b.choices()) })
	for _, b := range bindings {
		protocol, ok := protocols[b.Proto]
		if !ok {
			return nil, fmt.Errorf("-p for the container's port %d: only TCP and UDP can be published", b.Port)
		}
		var addrs []netip.Addr
		if given := cmp.Or(b.HostIP, n.PublishAt).Unmap(); given.Is6() && noIPv6 {
			continue
		} else if given.IsValid() {
			addrs = append(addrs, given)
		} else {
			if v4.IsValid() {
				addrs = append(addrs, netip.IPv4Unspecified())
			}
			if !noIPv6 && hostHasIPv6() {
				addrs = append(addrs, netip.IPv6Unspecified())
			}
		}
		port, err := held.reserve(protocol, addrs, b)
		if err != nil {
			return nil, fmt.Errorf("-p for the container's port %d/%s: %w", b.Port, protocol, err)
		}
		for _, addr := range addrs {
			guest := cmp.Or(v4, v6)
			if addr.Is6() {
				guest = cmp.Or(v6, v4)
			}
			chosen = append(chosen, forward{protocol, netip.AddrPortFrom(addr, port), netip.AddrPortFrom(guest, b.Port)})
		}
	}
	return chosen, nil
}

// choices returns how many of the host's ports would do.
func (b binding) choices() int {
	if b.HostPort == 0 {
		return 1 << 16
	}
	return int(max(b.HostPortEnd, b.HostPort)-b.HostPort) + 1
}

// sockets keep ports from being chosen twice.
type sockets []io.Closer

func (s sockets) close() {
	for _, socket := range s {
		_ = socket.Close() // It has carried nothing.
	}
}

// reserve takes the first port of a binding that is free at all of some addresses.
func (s *sockets) reserve(protocol gateway.Protocol, addrs []netip.Addr, b binding) (port uint16, err error) {
	const randomTries = 16
	tries, step := b.choices(), 1
	if b.HostPort == 0 {
		tries, step = randomTries, 0
	}
	for try := range tries {
		if port, err = s.bindAll(protocol, addrs, b.HostPort+uint16(try*step)); !errors.Is(err, unix.EADDRINUSE) {
			return port, err
		}
	}
	if b.HostPortEnd > b.HostPort {
		return 0, fmt.Errorf("the host's ports %d to %d are all in use; choose others", b.HostPort, b.HostPortEnd)
	}
	return 0, fmt.Errorf("%w; choose another port", err)
}

func (s *sockets) bindAll(protocol gateway.Protocol, addrs []netip.Addr, port uint16) (uint16, error) {
	var bound sockets
	for _, addr := range addrs {
		at := netip.AddrPortFrom(addr, port)
		socket, chosen, err := bind(protocol, at)
		if err != nil {
			bound.close()
			return 0, fmt.Errorf("listen on %v: %w", at, unixsock.Cause(err))
		}
		bound, port = append(bound, socket), chosen
	}
	*s = append(*s, bound...)
	return port, nil
}

func bind(protocol gateway.Protocol, at netip.AddrPort) (socket io.Closer, port uint16, err error) {
	network := string(protocol) + "6"
	if at.Addr().Is4() {
		network = string(protocol) + "4"
	}
	if protocol == gateway.UDP {
		c, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(at))
		if err != nil {
			return nil, 0, err
		}
		return c, c.LocalAddr().(*net.UDPAddr).AddrPort().Port(), nil
	}
	l, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(at))
	if err != nil {
		return nil, 0, err
	}
	return l, l.Addr().(*net.TCPAddr).AddrPort().Port(), nil
}

func hostHasIPv6() bool {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM, 0)
	if err == nil {
		_ = unix.Close(fd)
	}
	return !errors.Is(err, unix.EAFNOSUPPORT)
}
