package datapath

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/guard"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// SetGuardMACs sets the stations that may send on a guarded port. With none, the
// first to send is bound to it.
func (p *Port) SetGuardMACs(stations []mactable.Key) { p.guardMACs.Store(&stations) }

// bindFirstMAC binds a port that has no station to a frame's source, unless that
// is in use elsewhere.
func (b *batch) bindFirstMAC(in *Link, f *frame) {
	bound := in.guardMACs.Load()
	if bound != nil && len(*bound) > 0 {
		return
	}
	if place := b.path.Tables.MACs.Lookup(f.source()); place == (ether.Place{}) || place == in.Place() {
		in.guardMACs.CompareAndSwap(bound, &[]mactable.Key{f.source()})
	}
}

// checkGuard tests that a frame claims only what is bound to its port.
func (b *batch) checkGuard(in *Link, f *frame) drop.Reason {
	c, bound := guard.Read(&f.Packet, f.offload.Partial), in.guardMACs.Load()
	switch {
	case bound == nil, !slices.Contains(*bound, f.source()), c.MAC != (ether.MAC{}) && c.MAC != f.Src:
		return drop.GuardMAC
	case c.Role == guard.Opaque:
		return drop.GuardOpaque
	case c.Role == guard.Router:
		return drop.GuardRouter
	case c.Role == guard.DHCPServer && !in.Spec.TrustDHCP:
		return drop.GuardDHCP
	case !b.holdsIP(in, f, c.IPs[0]), !b.holdsIP(in, f, c.IPs[1]):
		return drop.GuardIP
	}
	return drop.None
}

func (b *batch) holdsIP(in *Link, f *frame, ip netip.Addr) bool {
	return !ip.IsValid() || ip == guard.LinkLocal(f.Src) ||
		f.Src == in.Spec.MAC && f.Label == in.Spec.Untagged && slices.Contains(in.Spec.IPs, ip) ||
		f.Label == in.Spec.Untagged && slices.ContainsFunc(in.Spec.Addrs, func(given netip.Prefix) bool { return given.Addr() == ip }) ||
		guard.IsDerived(ip, f.Src) && b.path.Tables.Proxy.MayAutoconfigure(f.Label, ip, f.Src, b.now) ||
		b.path.Tables.Proxy.Holds(f.Label, ip, f.Src, in.ID, b.now)
}
