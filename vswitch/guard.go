package vswitch

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/guard"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// passesGuard reports whether a frame from a guarded port claims only what is
// bound there. If not, it counts the drop.
func (b *batch) passesGuard(in *link, f *frame) bool {
	c := guard.Read(&f.Packet, f.offload.Partial)
	switch {
	case !b.hasMAC(in, f.Label, f.Src), c.MAC != (ether.MAC{}) && c.MAC != f.Src:
		in.drop(dropGuardMAC)
	case c.Role == guard.Opaque:
		in.drop(dropGuardOpaque)
	case c.Role == guard.Router:
		in.drop(dropGuardRouter)
	case c.Role == guard.DHCPServer && !in.spec.TrustDHCP:
		in.drop(dropGuardDHCP)
	case !b.hasIP(in, f, c.IPs[0]), !b.hasIP(in, f, c.IPs[1]):
		in.drop(dropGuardIP)
	default:
		return true
	}
	return false
}

// hasMAC reports whether a MAC is bound to a port. A port for which none is
// configured is bound to the first that is not in use elsewhere.
func (b *batch) hasMAC(in *link, label ether.Label, mac ether.MAC) bool {
	k := mactable.Key{Label: label, MAC: mac}
	bound := in.static.allowed.Load()
	if bound != nil && slices.Contains(*bound, k) {
		return true
	}
	if bound != nil && len(*bound) > 0 {
		return false
	}
	place := b.sw.macs.Lookup(k)
	return (place == ether.Place{} || place == in.place()) && in.static.allowed.CompareAndSwap(bound, &[]mactable.Key{k})
}

func (b *batch) hasIP(in *link, f *frame, ip netip.Addr) bool {
	return !ip.IsValid() || ip == guard.LinkLocal(f.Src) ||
		f.Src == in.spec.MAC && f.Label == in.spec.Untagged && slices.Contains(in.spec.IPs, ip) ||
		b.sw.proxy.Holds(f.Label, ip, f.Src, in.id, b.now)
}
