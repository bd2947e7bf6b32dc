// Package netstack makes a port that is itself a host: a TCP/IP stack (gVisor's)
// inside the program. Attached to a switch or an endnode, it lets the program
// dial and listen on the virtual network without a device or any privilege.
//
// All of it is meant for users.
package netstack

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/link/ethernet"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/icmp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/internal/outlet"
)

const (
	nic            tcpip.NICID = 1
	defaultMTU                 = 1500
	minMTU, maxMTU             = header.IPv6MinimumMTU, 65000
)

// Config describes a host.
type Config struct {
	// Addrs are its addresses, each with the length of its subnet, like
	// 10.0.0.2/24. It needs at least one.
	Addrs []netip.Prefix
	// Gateways are the routers to other subnets, at most one for each IP version.
	Gateways []netip.Addr
	// MAC is its Ethernet address. Zero means a random one.
	MAC ether.MAC
	// MTU is from 1280 to 65000. Zero means 1500.
	MTU int
}

// Host is a host on a virtual network, and the [ports.Port] that leads to it.
// Its methods are safe for concurrent use.
type Host struct {
	mac   ether.MAC
	mtu   int
	stack *stack.Stack
	link  *link

	out     outlet.Outlet
	inbound chan *stack.PacketBuffer

	life    context.Context // Ends with Close.
	end     context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// New returns a host that is not yet attached. The switch that takes it closes
// it; if none does, the caller must.
func New(c Config) (*Host, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("netstack: %w", err)
	}
	h := &Host{
		mac: cmp.Or(c.MAC, randomMAC()), mtu: cmp.Or(c.MTU, defaultMTU),
		inbound: make(chan *stack.PacketBuffer, queueLen),
		stack: stack.New(stack.Options{
			NetworkProtocols: []stack.NetworkProtocolFactory{
				arp.NewProtocol, ipv4.NewProtocol, ipv6.NewProtocolWithOptions(ipv6.Options{AutoGenLinkLocal: true}),
			},
			TransportProtocols: []stack.TransportProtocolFactory{
				tcp.NewProtocol, udp.NewProtocol, icmp.NewProtocol4, icmp.NewProtocol6,
			},
			HandleLocal: true,
		}),
	}
	h.life, h.end = context.WithCancel(context.Background())
	h.link = &link{channel.New(queueLen, uint32(h.mtu+header.EthernetMinimumSize), tcpip.LinkAddress(h.mac[:])), &h.out}
	if err := h.configure(c); err != nil {
		_ = h.Close() // It can't fail.
		return nil, fmt.Errorf("netstack: %s", err)
	}
	return h, nil
}

func (c Config) check() error {
	switch {
	case len(c.Addrs) == 0:
		return errors.New("no address; set Addrs, like 10.0.0.2/24")
	case c.MAC.IsGroup():
		return fmt.Errorf("%v is a group address; clear the lowest bit of its first byte", c.MAC)
	case c.MTU != 0 && (c.MTU < minMTU || c.MTU > maxMTU):
		return fmt.Errorf("MTU %d is out of range; use %d to %d", c.MTU, minMTU, maxMTU)
	}
	for i, p := range c.Addrs {
		if a := p.Addr(); !p.IsValid() || a.Is4In6() || !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() {
			return fmt.Errorf("%v is not the address of a host; write it like 10.0.0.2/24 or fd00::2/64", p)
		}
		if slices.ContainsFunc(c.Addrs[:i], func(q netip.Prefix) bool { return q.Addr() == p.Addr() }) {
			return fmt.Errorf("%v is given twice; keep one", p.Addr())
		}
	}
	for i, g := range c.Gateways {
		if !linkLocal.Contains(g) && !slices.ContainsFunc(c.Addrs, func(p netip.Prefix) bool { return p.Contains(g) }) {
			return fmt.Errorf("gateway %v is in no subnet of the host's; add an address beside it", g)
		}
		if slices.ContainsFunc(c.Gateways[:i], func(other netip.Addr) bool { return other.Is4() == g.Is4() }) {
			return fmt.Errorf("gateway %v is the second of its IP version; keep one", g)
		}
	}
	return nil
}

var linkLocal = netip.MustParsePrefix("fe80::/64")

func randomMAC() (mac ether.MAC) {
	_, _ = rand.Read(mac[:]) // It never fails.
	mac[0] = mac[0]&^1 | 2   // One station's, locally administered.
	return mac
}

func (h *Host) configure(c Config) tcpip.Error {
	if err := h.stack.SetTransportProtocolOption(tcp.ProtocolNumber, new(tcpip.TCPSACKEnabled(true))); err != nil {
		return err
	}
	if err := h.stack.CreateNIC(nic, ethernet.New(h.link)); err != nil {
		return err
	}
	h.stack.AddRoute(tcpip.Route{NIC: nic, Destination: withPrefix(linkLocal).Subnet()})
	for _, p := range c.Addrs {
		addr := tcpip.ProtocolAddress{Protocol: protocolOf(p.Addr()), AddressWithPrefix: withPrefix(p)}
		if err := h.stack.AddProtocolAddress(nic, addr, stack.AddressProperties{}); err != nil {
			return err
		}
		h.stack.AddRoute(tcpip.Route{NIC: nic, Destination: withPrefix(p).Subnet()})
	}
	for _, g := range c.Gateways {
		all := withPrefix(netip.PrefixFrom(g, 0)).Subnet()
		h.stack.AddRoute(tcpip.Route{NIC: nic, Destination: all, Gateway: tcpip.AddrFromSlice(g.AsSlice())})
	}
	return nil
}

func withPrefix(p netip.Prefix) tcpip.AddressWithPrefix {
	return tcpip.AddressWithPrefix{Address: tcpip.AddrFromSlice(p.Addr().AsSlice()), PrefixLen: p.Bits()}
}

func protocolOf(a netip.Addr) tcpip.NetworkProtocolNumber {
	if a.Is4() {
		return ipv4.ProtocolNumber
	}
	return ipv6.ProtocolNumber
}

// MAC returns the host's Ethernet address.
func (h *Host) MAC() ether.MAC { return h.mac }

// FlushNeighbors empties the host's ARP and ND caches.
func (h *Host) FlushNeighbors() {
	// These fail only after Close, when there is nothing to forget.
	_ = h.stack.ClearNeighbors(nic, ipv4.ProtocolNumber)
	_ = h.stack.ClearNeighbors(nic, ipv6.ProtocolNumber)
}
