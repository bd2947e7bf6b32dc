package gateways

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/vswitch/config"
)

// A guest's datagram leaves NAT with the host's address. If it reached a tunnel, here or
// at a peer, it would be taken for the switch's own, and could put frames in any label.

// tunnels are the places at which a datagram might reach one. They don't change once published.
type tunnels struct {
	ports     map[uint16]bool // At any address, since a machine has more than the one that a spec names.
	peers     map[netip.AddrPort]bool
	peerPorts map[uint16]bool // Those of peers, any of which may be on this host.
}

// usualPort is where a peer's other tunnels are likely to be.
const usualPort = 4789

// SetTunnels closes to all guests the UDP ports of some tunnels and listeners, and the
// addresses of the peers that those have accepted. That holds when it returns.
func (s *Set) SetTunnels(specs []config.Tunnel, accepted []netip.AddrPort) {
	t := &tunnels{map[uint16]bool{}, map[netip.AddrPort]bool{}, map[uint16]bool{}}
	for _, spec := range specs {
		t.ports[usualPort], t.ports[spec.Port], t.ports[spec.Local.Port()] = true, true, true
	}
	for _, peer := range accepted {
		t.peers[plain(peer)], t.peerPorts[peer.Port()] = true, true
	}
	s.tunnels.Store(t)
}

// tunnelTest returns [gateway.Config.IsTunnel] for a gateway, whose own addresses stand for
// the host's loopback. The test takes no lock, and doesn't allocate.
func (s *Set) tunnelTest(own ...netip.Addr) func(netip.AddrPort) bool {
	return func(to netip.AddrPort) bool {
		t, to := s.tunnels.Load(), plain(to)
		return t != nil && (t.ports[to.Port()] || t.peers[to] || t.peerPorts[to.Port()] && slices.Contains(own, to.Addr()))
	}
}

func plain(at netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(at.Addr().Unmap().WithZone(""), at.Port())
}
