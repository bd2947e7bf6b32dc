package docker

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
)

// network is one of Docker's, as it is stored.
type network struct {
	ID    id          `json:"id"`
	Label ether.Label `json:"label"`
	MTU   int         `json:"mtu,omitzero"`
	Guard bool        `json:"guard,omitzero"`

	// Routers are the addresses that Docker has reserved for a gateway, IPv4 first.
	Routers []netip.Prefix `json:"routers,omitempty"`
	// BuiltinIPAM says that Docker itself has reserved them, and so for no other network.
	BuiltinIPAM bool `json:"builtin_ipam,omitzero"`
	Internal    bool `json:"internal,omitzero"`
	// Gateway names the switch's port that has those addresses, if one has.
	Gateway string `json:"gateway,omitempty"`
	// GatewayKeys are the user's settings for a gateway of the network's own.
	GatewayKeys map[string]string `json:"gateway_keys,omitempty"`
	// PublishAt is the host's address for a -p that names none.
	PublishAt netip.Addr `json:"publish_at,omitzero"`
	// Engine is the ID of the Docker process that last made something in the network.
	Engine int `json:"engine,omitzero"`

	Endpoints []*endpoint `json:"endpoints,omitempty"`
}

// endpoint is a container's interface.
type endpoint struct {
	ID  id           `json:"id"`
	MAC ether.MAC    `json:"mac"`
	IPs []netip.Addr `json:"ips,omitempty"` // IPv4 first.
	// End names the switch's end of the veth pair.
	End      string    `json:"end,omitempty"`
	Forwards []forward `json:"forwards,omitempty"`

	// due is the time by which mover, a process of Docker's, will have put the device in its container.
	due   time.Time
	mover int
	// joined says that this process has seen it given to a container.
	joined bool
}

func (e *endpoint) expect(mover int, within time.Duration) {
	e.mover, e.due = mover, time.Now().Add(within)
}

// isExpected is false once the engine has ended: the next one takes back the devices of
// containers that have ended meanwhile, and doesn't tell the driver.
func (e *endpoint) isExpected() bool {
	return time.Now().Before(e.due) && (e.mover == 0 || isRunning(e.mover))
}

func (n *network) endpoint(wanted id) *endpoint {
	if i := slices.IndexFunc(n.Endpoints, func(e *endpoint) bool { return e.ID == wanted }); i >= 0 {
		return n.Endpoints[i]
	}
	return nil
}

func (n *network) dropEndpoint(e *endpoint) {
	n.Endpoints = slices.DeleteFunc(n.Endpoints, func(other *endpoint) bool { return other == e })
}

// OwnsPort reports whether a name is that of a port that the driver has made.
func OwnsPort(name string) bool {
	_, _, ok := splitPortName(name)
	return ok
}

// splitPortName returns the short IDs in such a name. A gateway has no endpoint.
func splitPortName(name string) (network, endpoint id, ok bool) {
	isShortID := func(text string) bool { return len(text) == shortIDLen && id(text).check() == nil }
	rest, ok := strings.CutPrefix(name, "docker/")
	first, second, _ := strings.Cut(rest, "/")
	if second == "gateway" {
		return id(first), "", ok && isShortID(first)
	}
	return id(first), id(second), ok && isShortID(first) && isShortID(second)
}

func portName(network, endpoint id) string {
	return "docker/" + network.short() + "/" + endpoint.short()
}

func (n *network) ownGateway() string { return "docker/" + n.ID.short() + "/gateway" }

func (n *network) hasOwnGateway() bool { return n.Gateway == n.ownGateway() }

// deviceName is that of the container's end while it is outside the container.
func deviceName(endpoint id) string { return "rbd" + endpoint.short() }

// keys returns the part of a spec that all the network's ports share.
func (n *network) keys() string {
	keys := "," + strings.Replace(n.Label.String(), ":", "=", 1)
	if n.MTU != 0 {
		keys += ",mtu=" + strconv.Itoa(n.MTU)
	}
	return keys
}

func (n *network) endpointSpec(e *endpoint) (config.Port, error) {
	spec := fmt.Sprintf("veth:%s,name=%s,persist=on,mac=%v%s", deviceName(e.ID), portName(n.ID, e.ID), e.MAC, n.keys())
	if len(e.IPs) > 0 {
		spec += ",ip=" + list(e.IPs)
	}
	if n.Guard {
		spec += ",guard=on"
	}
	return config.ParsePort(spec)
}

// gatewaySpec returns a gateway that only routes, since Docker gives the addresses and
// answers for names. It lets containers reach some closed resolvers.
func (n *network) gatewaySpec(resolvers []netip.Addr) (config.Port, error) {
	text := "gateway:" + list(n.Routers) + ",name=" + n.ownGateway() + ",dhcp=off,ra=off,dns=off" + n.keys()
	for _, key := range gatewayKeys {
		if value, ok := n.GatewayKeys[key]; ok {
			text += "," + key + "=" + value
		}
	}
	spec, err := config.ParsePort(text)
	if err != nil || spec.Router.NoNAT {
		return spec, err
	}
	const dnsPort = 53
	for _, ip := range resolvers {
		opening := gateway.Opening{Prefix: netip.PrefixFrom(ip, ip.BitLen()), First: dnsPort, Last: dnsPort}
		hasFamily := slices.ContainsFunc(n.Routers, func(p netip.Prefix) bool { return p.Addr().Is4() == ip.Is4() })
		if hasFamily && !slices.Contains(spec.Router.Allow, opening) {
			spec.Router.Allow = append(spec.Router.Allow, opening)
		}
	}
	return spec, nil
}

// list writes values as a spec has them.
func list[T fmt.Stringer](values []T) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = v.String()
	}
	return strings.Join(words, "+")
}

// deriveLabel returns a fine-grained label that isn't taken. It is from the upper half,
// which leaves the small numbers to people.
func deriveLabel(network id, isTaken func(ether.Label) bool) ether.Label {
	const half = ether.MaxFGL/2 + 1
	sum := sha256.Sum256([]byte(network))
	for fgl := ether.FGL(binary.BigEndian.Uint32(sum[:])); ; fgl++ {
		if label := (half + fgl%half).Label(); !isTaken(label) {
			return label
		}
	}
}

// deriveMAC gives the next container with the same address the same MAC, so that its
// neighbors' caches hold. Another host's network has another ID, and so other MACs.
func (n *network) deriveMAC(e *endpoint) ether.MAC {
	seed := string(e.ID)
	if len(e.IPs) > 0 {
		seed = e.IPs[0].String()
	}
	sum := sha256.Sum256([]byte(string(n.ID) + "/" + seed))
	sum[0] = sum[0]&^1 | 2
	return ether.MAC(sum[:len(ether.MAC{})])
}

// families returns the first address of each version of IP, or zero.
func families(addrs []netip.Addr) (v4, v6 netip.Addr) {
	for _, a := range addrs {
		if a.Is4() {
			v4 = cmp.Or(v4, a)
		} else {
			v6 = cmp.Or(v6, a)
		}
	}
	return v4, v6
}
