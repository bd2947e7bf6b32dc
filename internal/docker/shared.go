package docker

import (
	"fmt"
	"net/netip"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file lets a network use a gateway of the user's.

// routersAt divides the network's routers by whether a port is a user's gateway with that address in its label.
func (n *network) routersAt(p vswitch.PortStatus) (has, lacks []netip.Prefix) {
	if ownPort.MatchString(p.Name) {
		return nil, n.Routers
	}
	spec, err := config.ParsePort(p.Spec)
	if err != nil || spec.Kind != config.Gateway || spec.Untagged != n.Label {
		return nil, n.Routers
	}
	for _, router := range n.Routers {
		if router.Addr() == spec.Router.IPv4.Addr() || router.Addr() == spec.Router.IPv6.Addr() {
			has = append(has, router)
		} else {
			lacks = append(lacks, router)
		}
	}
	return has, lacks
}

// shareGateway has a new network use such a gateway, if there is one.
func (n *network) shareGateway(ports []vswitch.PortStatus) error {
	for _, p := range ports {
		switch has, lacks := n.routersAt(p); {
		case len(has) == 0 || !n.hasOwnGateway():
		case len(lacks) > 0:
			return fmt.Errorf("the port %s has the gateway's address %s, but not %s; give it both, or choose another --gateway", p.Name, list(has), list(lacks))
		case len(n.GatewayKeys) > 0:
			return fmt.Errorf("the port %s is this network's gateway; move %s to its spec", p.Name, n.firstGatewayKey())
		default:
			n.Gateway = p.Name
		}
	}
	return nil
}

// followGateways finds the shared gateways that have got other names.
func (d *driver) followGateways(ports []vswitch.PortStatus) {
	for _, n := range d.Networks {
		if n.Gateway == "" || n.hasOwnGateway() {
			continue
		}
		for _, p := range ports {
			if _, lacks := n.routersAt(p); len(lacks) == 0 && p.Name != n.Gateway {
				n.Gateway, d.unsaved = p.Name, true
				break
			}
		}
	}
}
