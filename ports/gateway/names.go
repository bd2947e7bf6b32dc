package gateway

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/dhcp"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
)

// The gateway's own names. The second says what guests find there once allow= opens the host's loopback.
const gatewayName, hostName = "gateway", "host"

// directory knows the guests by name: from the settings, then from leases, and their
// IPv6 addresses from what they use. It never changes.
type directory struct {
	link   *link.Link
	leases *leaseService
	byName map[string]Host
	byMAC  map[ether.MAC]Host
	byIP   map[netip.Addr]Host
}

func newDirectory(l *link.Link, leases *leaseService, hosts []Host) *directory {
	d := &directory{l, leases, map[string]Host{}, map[ether.MAC]Host{}, map[netip.Addr]Host{}}
	own := Host{Name: hostName, IPv4: l.IPv4.Addr(), IPv6: l.IPv6.Addr()}
	d.byName[hostName], own.Name = own, gatewayName
	for _, h := range append([]Host{own}, hosts...) {
		d.byName[h.Name], d.byMAC[h.MAC], d.byIP[h.IPv4], d.byIP[h.IPv6] = h, h, h, h
	}
	delete(d.byName, "")
	delete(d.byMAC, ether.MAC{})
	delete(d.byIP, netip.Addr{})
	return d
}

// lookup returns the addresses of a name, that of IPv4 first.
func (d *directory) lookup(name string) []netip.Addr {
	h, ok := d.byName[name]
	if !ok {
		h.MAC = findLease(d.leases, (*dhcp.Server).ByName, name).MAC
		h.IPv6 = d.byMAC[h.MAC].IPv6
	}
	if h.MAC != (ether.MAC{}) {
		h.IPv4 = cmp.Or(findLease(d.leases, (*dhcp.Server).ByMAC, h.MAC).IP, h.IPv4)
		h.IPv6 = cmp.Or(h.IPv6, d.ownChoice(h.MAC))
	}
	return slices.DeleteFunc([]netip.Addr{h.IPv4, h.IPv6}, func(a netip.Addr) bool { return !a.IsValid() })
}

// ownChoice returns the IPv6 address that a guest has had longest, which is no temporary one as a rule.
func (d *directory) ownChoice(mac ether.MAC) netip.Addr {
	for _, a := range d.link.AddressesOf(mac) {
		if d.link.IPv6.Contains(a) {
			return a
		}
	}
	return netip.Addr{}
}

// reverse returns the name of an address, if it has one.
func (d *directory) reverse(a netip.Addr) string {
	if name := d.byIP[a].Name; name != "" {
		return name
	}
	mac := findLease(d.leases, (*dhcp.Server).ByIP, a).MAC
	if a.Is6() {
		mac, _, _ = d.link.Owner(a)
	}
	return cmp.Or(d.byMAC[mac].Name, findLease(d.leases, (*dhcp.Server).ByMAC, mac).Name)
}
