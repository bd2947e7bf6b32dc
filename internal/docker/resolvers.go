package docker

import (
	"net"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/internal/host/resolvconf"
)

// closedResolvers returns those of the host that a gateway keeps guests from. Docker asks
// them from inside a container, and only loopback ones from the host.
func closedResolvers() []netip.Addr {
	assigned, _ := net.InterfaceAddrs() // Without them, less is opened.
	var own []netip.Addr
	for _, a := range assigned {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			own = append(own, prefix.Addr())
		}
	}
	return closedAmong(resolvconf.Read(resolvconf.Path), own)
}

func closedAmong(resolvers []netip.AddrPort, own []netip.Addr) (closed []netip.Addr) {
	for _, r := range resolvers {
		// No router passes on a packet for a link-local IPv6 address.
		ip := r.Addr().Unmap()
		if ip.IsLinkLocalUnicast() && ip.Is4() || ip.IsGlobalUnicast() && slices.Contains(own, ip) {
			closed = append(closed, ip)
		}
	}
	return closed
}
