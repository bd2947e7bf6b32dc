package docker

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file lets a network use a gateway of the user's.

// usersGateway returns the settings of a port, if it is a gateway of the user's in the network's label.
func (n *network) usersGateway(p vswitch.PortStatus) (r config.Router) {
	if OwnsPort(p.Name) {
		return r
	}
	if spec, err := config.ParsePort(p.Spec); err == nil && spec.Kind == config.Gateway && spec.Untagged == n.Label {
		return spec.Router
	}
	return r
}

// routersAt divides the network's routers by whether a gateway has that address.
func (n *network) routersAt(r config.Router) (has, lacks []netip.Prefix) {
	for _, router := range n.Routers {
		if router.Addr() == r.IPv4.Addr() || router.Addr() == r.IPv6.Addr() {
			has = append(has, router)
		} else {
			lacks = append(lacks, router)
		}
	}
	return has, lacks
}

// shareGateway has a new network use such a gateway, if there is one.
func (n *network) shareGateway(ports []vswitch.PortStatus) (rival error) {
	for _, p := range ports {
		r := n.usersGateway(p)
		switch has, lacks := n.routersAt(r); {
		case len(has) == 0 || !n.hasOwnGateway():
			if slices.ContainsFunc(n.Routers, func(router netip.Prefix) bool { return router.Overlaps(r.IPv4) || router.Overlaps(r.IPv6) }) {
				rival = fmt.Errorf("the port %s is the gateway of this subnet in %v; write --gateway %v to share it, or choose another label", p.Name, n.Label, r.Addr())
			}
		case len(lacks) > 0:
			return fmt.Errorf("the port %s has the gateway's address %s, but not %s; give it both, or choose another --gateway", p.Name, list(has), list(lacks))
		case len(n.GatewayKeys) > 0:
			return fmt.Errorf("the port %s is this network's gateway; move %s to its spec", p.Name, n.firstGatewayKey())
		default:
			n.Gateway = p.Name
		}
	}
	if !n.hasOwnGateway() {
		return nil
	}
	return rival
}

// followGateways finds the shared gateways that have got other names.
func (d *driver) followGateways(ports []vswitch.PortStatus) {
	for _, n := range d.Networks {
		if n.Gateway == "" || n.hasOwnGateway() {
			continue
		}
		for _, p := range ports {
			if _, lacks := n.routersAt(n.usersGateway(p)); len(lacks) == 0 && p.Name != n.Gateway {
				n.Gateway, d.unsaved = p.Name, true
				break
			}
		}
	}
}

// checkSharedGateway fails if that is gone. One of the network's own in its place would keep the user's from coming back.
func (n *network) checkSharedGateway(v view) error {
	if _, lacks := n.routersAt(n.usersGateway(v.ports[n.Gateway])); n.Gateway == "" || len(lacks) == 0 {
		return nil
	}
	return fmt.Errorf("the network %s has lost its gateway, the port %s; add it again, like `rbridge port add gateway:%s%s`",
		n.ID.short(), n.Gateway, list(n.Routers), n.keys())
}

// findOverlaps returns for each shared gateway an address that a container has, and that its DHCP may give out.
// Docker doesn't tell a driver its --ip-range.
func (d *driver) findOverlaps(v view) map[string]netip.Addr {
	overlaps := map[string]netip.Addr{}
	for _, n := range d.Networks {
		r := n.usersGateway(v.ports[n.Gateway])
		for _, e := range n.Endpoints {
			ip, _ := families(e.IPs)
			if !r.NoDHCP && r.IPv4.Contains(ip) && (!r.First.IsValid() || !ip.Less(r.First) && !r.Last.Less(ip)) {
				overlaps[n.Gateway] = ip
			}
		}
	}
	return overlaps
}
