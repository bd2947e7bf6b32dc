// Package reach decides where guests may go through the host's sockets.
package reach

import (
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
)

// Opening is closed destinations that guests may reach. Zero ports stand for all, and for ping.
type Opening struct {
	Prefix      netip.Prefix
	First, Last uint16
}

func (o Opening) hasPort(port uint16) bool { return o.Last == 0 || o.First <= port && port <= o.Last }

// Rules are what users set.
type Rules struct {
	NoNAT bool
	Allow []Opening
}

// Policy is safe for concurrent use once it has rules.
type Policy struct {
	packet.Subnets
	// IsHosts reports whether the host itself would take a packet for an address.
	IsHosts func(netip.Addr) bool
	// IsTunnel reports whether a datagram might reach a tunnel.
	IsTunnel func(netip.AddrPort) bool
	// IsOurs reports whether a socket of the gateway would take a packet for an address of the host.
	IsOurs   func(packet.Protocol, netip.AddrPort) bool
	Troubles *trouble.Board

	rules atomic.Pointer[Rules]
}

// SetRules holds for all later calls.
func (p *Policy) SetRules(r Rules) { p.rules.Store(&r) }

// Verdict says whether a guest may reach a destination, or why not.
type Verdict uint8

// The verdicts.
const (
	Pass    Verdict = iota
	Closed          // A key could open it.
	Unheard         // It is the gateway's own address, and nothing listens.
	Tunnel
	NoRoute
)

// Refusal returns the counter and the ICMP error for a verdict other than Pass.
func (v Verdict) Refusal() (count.Counter, packet.Message) {
	switch v {
	case Unheard:
		return count.DropClosed, packet.PortUnreachable
	case Tunnel:
		return count.DropTunnel, packet.Prohibited
	case NoRoute:
		return count.DropNoRoute, packet.NoRoute
	}
	return count.DropClosed, packet.Prohibited
}

// Check returns where the host is to send what a guest sends to a destination.
// A ping has port zero. It may ask the kernel.
func (p *Policy) Check(protocol packet.Protocol, to netip.AddrPort) (netip.AddrPort, Verdict) {
	rules, addr := p.rules.Load(), to.Addr()
	switch {
	case protocol == packet.UDP && p.IsTunnel(to):
		return to, Tunnel
	case to.Port() == 0 && protocol != packet.ICMP:
		return to, NoRoute
	case addr == p.LinkLocal: // Two of a guest's destinations must never be one of the host's.
		return to, Unheard
	case p.IsOwn(addr):
		return rules.toLoopback(to)
	case rules.NoNAT, p.Contains(addr): // The host may have another network with the guests' subnet.
		return to, NoRoute
	case IsNeverRouted(addr):
		return to, Closed
	}
	for _, a := range spellings(addr) {
		isHosts := p.IsHosts(a)
		switch {
		case a != addr && IsNeverRouted(a):
			return to, Closed
		case !isHosts && !isInfrastructure(a), rules.opens(a, to.Port()):
		case isHosts && a == addr && p.IsOurs(protocol, to): // RFC 4787 REQ-9: hairpinning.
		default:
			return to, Closed
		}
	}
	return to, Pass
}

// CheckNew is Check for a guest's new flow. It also refuses the host itself, which may have a port in
// the label and a default route from the gateway: each socket for it would lead back here.
func (p *Policy) CheckNew(guest ether.MAC, key flow.Key) (netip.AddrPort, Verdict) {
	to, verdict := p.Check(key.Protocol, key.Peer)
	if verdict == Pass && to == key.Peer && p.IsHosts(key.Guest.Addr()) && hostHasMAC(guest) {
		return to, NoRoute
	}
	if verdict == Closed || verdict == Unheard {
		p.explainClosed(key)
	}
	return to, verdict
}

func hostHasMAC(mac ether.MAC) bool {
	devices, _ := net.Interfaces() // Without them, the bounds on a guest end the loop.
	return slices.ContainsFunc(devices, func(d net.Interface) bool { return slices.Equal(d.HardwareAddr, mac[:]) })
}

func (r *Rules) opens(a netip.Addr, port uint16) bool {
	return slices.ContainsFunc(r.Allow, func(o Opening) bool { return o.Prefix.Contains(a) && o.hasPort(port) })
}

func loopbackLike(a netip.Addr) netip.Addr {
	if a.Is4() {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// toLoopback is for the gateway's own address: a guest keeps 127.0.0.1 to itself.
func (r *Rules) toLoopback(to netip.AddrPort) (netip.AddrPort, Verdict) {
	usual := loopbackLike(to.Addr())
	byOwnAddress := func(o Opening) bool {
		return o.Prefix.IsSingleIP() && o.Prefix.Addr() == to.Addr() && o.hasPort(to.Port())
	}
	if r.opens(usual, to.Port()) || slices.ContainsFunc(r.Allow, byOwnAddress) {
		return netip.AddrPortFrom(usual, to.Port()), Pass
	}
	for _, o := range r.Allow {
		if a := o.Prefix.Addr(); a.IsLoopback() && a.Is4() && usual.Is4() && o.Prefix.IsSingleIP() && o.hasPort(to.Port()) {
			return netip.AddrPortFrom(a, to.Port()), Pass
		}
	}
	return to, Unheard
}

var (
	// The first holds IPv6's loopback, and its mapped, compatible and translated forms of IPv4.
	neverRouted = prefixes("::/32", "fe80::/10", "ff00::/8", "0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/4", "255.255.255.255/32")
	// Clouds serve a machine's credentials on link-local addresses, and on these.
	infrastructure = prefixes("169.254.0.0/16", "100.100.100.200/32", "fd00:ec2::/32", "fd20:ce::254/128")
	nat64          = prefixes("64:ff9b::/96", "64:ff9b:1::/48") // RFC 6052, RFC 8215.
	sixToFour      = prefixes("2002::/16")                      // RFC 3056.
)

type prefixList []netip.Prefix

func prefixes(texts ...string) (list prefixList) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func (l prefixList) contains(a netip.Addr) bool {
	return slices.ContainsFunc(l, func(p netip.Prefix) bool { return p.Contains(a) })
}

// IsNeverRouted reports whether no key opens an address.
func IsNeverRouted(a netip.Addr) bool { return neverRouted.contains(a) }

func isInfrastructure(a netip.Addr) bool { return infrastructure.contains(a) }

// spellings returns an address, and the IPv4 one to which a translator or a relay would take it.
func spellings(a netip.Addr) []netip.Addr {
	switch bytes := a.As16(); {
	case nat64.contains(a):
		return []netip.Addr{a, netip.AddrFrom4([4]byte(bytes[12:]))}
	case sixToFour.contains(a):
		return []netip.Addr{a, netip.AddrFrom4([4]byte(bytes[2:]))}
	}
	return []netip.Addr{a}
}

// Shown returns the address under which a guest is to see a sender on the host's side.
// One that the guest couldn't answer by way of the gateway becomes the gateway's own.
func (p *Policy) Shown(sender, guest netip.Addr) netip.Addr {
	sender = sender.WithZone("")
	if p.rules.Load().NoNAT || sender.Is4() != guest.Is4() || !sender.IsGlobalUnicast() || p.Contains(sender) {
		return p.Own(guest)
	}
	return sender
}
