package docker

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/scalar"
	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file reads what the user has said of a network or an endpoint.

const (
	dockerMTU     = "com.docker.network.driver.mtu"
	dockerBinding = "com.docker.network.bridge.host_binding_ipv4"
)

// gatewayKeys are the options that go to the network's gateway as they are.
var gatewayKeys = []string{"allow", "nat", "max-flows", "max-connects", "tcp-idle", "udp-idle"}

var optionNames = append([]string{"vlan", "fgl", "mtu", "guard", "gateway"}, gatewayKeys...)

// newNetwork leaves the label zero if the user has chosen none.
func newNetwork(r createNetworkRequest) (*network, error) {
	n := &network{ID: r.NetworkID, Internal: r.Options.Internal, Engine: r.caller}
	if err := n.setRouters(r.IPv4Data, r.IPv6Data); err != nil {
		return nil, err
	}
	if !n.Internal && len(n.Routers) > 0 {
		n.Gateway = n.ownGateway()
	}
	for _, name := range slices.Sorted(maps.Keys(r.Options.Given)) {
		value := r.Options.Given[name]
		if err := n.setOption(strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)); err != nil {
			return nil, fmt.Errorf("option %.60q: %w", name+"="+value, err)
		}
	}
	const leastIPv6MTU = 1280
	switch {
	case n.MTU != 0 && n.MTU < leastIPv6MTU && len(r.IPv6Data) > 0:
		return nil, fmt.Errorf("IPv6 needs an MTU of %d; raise mtu", leastIPv6MTU)
	case n.Gateway == "" && len(n.GatewayKeys) > 0:
		return nil, fmt.Errorf("%s is for a gateway, and this network gets none; remove it", n.firstGatewayKey())
	}
	return n, n.checkGatewayKeys()
}

// checkGatewayKeys leaves out of its error the spec, which the user didn't write.
func (n *network) checkGatewayKeys() error {
	if len(n.GatewayKeys) == 0 {
		return nil
	}
	trial := *n
	trial.Label = config.DefaultLabel
	_, err := trial.gatewaySpec(nil)
	return cmp.Or(errors.Unwrap(err), err)
}

func (n *network) firstGatewayKey() string {
	return "the option " + slices.Min(slices.Collect(maps.Keys(n.GatewayKeys)))
}

func (n *network) setRouters(v4, v6 []pool) error {
	if len(v4) > 1 || len(v6) > 1 {
		return errors.New("a network has one IPv4 subnet and one IPv6 subnet at most; make a network for each")
	}
	n.BuiltinIPAM = true
	for _, p := range slices.Concat(v4, v6) {
		n.BuiltinIPAM = n.BuiltinIPAM && p.AddressSpace == "LocalDefault"
		if p.Gateway.IsValid() {
			n.Routers = append(n.Routers, p.Gateway)
		}
	}
	return nil
}

func (n *network) setOption(name, value string) (err error) {
	switch name {
	case "vlan", "fgl":
		if n.Label != 0 {
			return errors.New("a network has one label; keep either vlan or fgl")
		}
		n.Label, err = ether.ParseLabel(name + ":" + value)
	case "mtu", dockerMTU:
		err = n.setMTU(value)
	case "guard":
		var ok bool
		if n.Guard, ok = scalar.Bool(value); !ok {
			return errors.New("write on or off")
		}
	case "gateway":
		if !strings.EqualFold(value, "external") {
			return errors.New("write gateway=external for a router that isn't this switch's; its address is Docker's --gateway")
		}
		n.Gateway = ""
	case dockerBinding:
		if n.PublishAt, err = netip.ParseAddr(value); err != nil || n.PublishAt.Zone() != "" {
			return errors.New("write an address of this host, like 127.0.0.1")
		}
	case "com.docker.network.enable_ipv4", "com.docker.network.enable_ipv6": // Docker has read them.
	default:
		err = n.setGatewayKey(name, value)
	}
	return err
}

func (n *network) setMTU(value string) error {
	const least, most = 576, 65000
	mtu, ok := scalar.Int(value)
	switch {
	case !ok || mtu < least || mtu > most:
		return fmt.Errorf("write a number from %d to %d", least, most)
	case n.MTU != 0 && n.MTU != int(mtu):
		return fmt.Errorf("another option says %d; keep one", n.MTU)
	}
	n.MTU = int(mtu)
	return nil
}

func (n *network) setGatewayKey(name, value string) error {
	switch {
	case !slices.Contains(gatewayKeys, name):
		return fmt.Errorf("unknown; %s", suggest.Hint(name, optionNames))
	case value == "":
		return fmt.Errorf("no value; write %s=VALUE", name)
	case strings.Contains(value, ","): // It would start another key of the spec.
		return errors.New("join the parts of a list with +, not a comma")
	case n.GatewayKeys == nil:
		n.GatewayKeys = map[string]string{}
	}
	n.GatewayKeys[name] = value
	return nil
}

func (n *network) newEndpoint(r createEndpointRequest) (e *endpoint, err error) {
	for name := range r.Options {
		if !strings.HasPrefix(name, "com.docker.") {
			return nil, fmt.Errorf("option %.60q: a container's connection has none; give it to `docker network create`", name)
		}
	}
	e = &endpoint{ID: r.EndpointID}
	for _, prefix := range []netip.Prefix{r.Interface.Address, r.Interface.AddressIPv6} {
		if prefix.IsValid() {
			e.IPs = append(e.IPs, prefix.Addr())
		}
	}
	if given := r.Interface.MacAddress; given == "" {
		e.MAC = n.deriveMAC(e)
	} else if e.MAC, err = ether.ParseMAC(given); err != nil || !e.MAC.IsStation() {
		return nil, fmt.Errorf("%.40q can't be a container's MAC address; write a unicast one, like 02:00:00:00:00:01", given)
	}
	if slices.ContainsFunc(n.Endpoints, func(other *endpoint) bool { return other.MAC == e.MAC && !other.sharesIP(e) }) {
		return nil, fmt.Errorf("another container of this network has the MAC address %v; choose another", e.MAC)
	}
	return e, nil
}

func (e *endpoint) sharesIP(other *endpoint) bool {
	return slices.ContainsFunc(e.IPs, func(ip netip.Addr) bool { return slices.Contains(other.IPs, ip) })
}
