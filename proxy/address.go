package proxy

import (
	"bytes"
	"cmp"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// address is an IP address in a label, in a form that is compact and has no
// pointer. IPv4 is mapped into IPv6.
type address struct {
	label ether.Label
	bits  [16]byte
}

func addressOf(label ether.Label, ip netip.Addr) address { return address{label, ip.As16()} }

func (a address) ip() netip.Addr { return netip.AddrFrom16(a.bits).Unmap() }

func (a address) compare(b address) int {
	return cmp.Or(cmp.Compare(a.label, b.label), bytes.Compare(a.bits[:], b.bits[:]))
}

// bindable reports whether ip can belong to one station on a link.
func bindable(ip netip.Addr) bool {
	return !ip.Is4In6() && (ip.IsGlobalUnicast() || ip.IsLinkLocalUnicast())
}

func isIPv4LinkLocal(ip netip.Addr) bool { return ip.Is4() && ip.IsLinkLocalUnicast() }
