package reload

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/vswitch/config"
)

// generator makes lists of specs for a [host]. Its choices are few, so that one
// list's ports often want what another's hold.
type generator struct{ *rand.Rand }

func newGenerator(seed int) generator { return generator{rand.New(rand.NewPCG(uint64(seed), 0))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// maybe sets a key to one of some values, half of the time.
func (g generator) maybe(key string, values ...string) string {
	if g.IntN(2) == 0 {
		return ""
	}
	return "," + key + "=" + g.pick(values...)
}

func (g generator) target() string {
	return g.pick(
		"tap:t0", "tap:t1", "tap:t1,netns=box", "tap:t1,netns=box2", "tap:theirs", "iface:theirs", "iface:eth1",
		"veth:t0", "veth:t1", "veth:t1,netns=box", "veth:t1,netns=box2",
		"stream:s", "dgram:s", "stream:u",
		"vxlan:192.0.2.7", "vxlan:192.0.2.7:4789", "vxlan:192.0.2.8", "vxlan:192.0.2.8:4790", "vxlan:2001:db8::7", "vxlan:[fe80::7%eth0]",
		"vxlan:any", "vxlan:any",
	)
}

func (g generator) spec(target string) string {
	spec := target + g.maybe("name", "a", "b", "s", "s/1", "any/1")
	kind, name, _ := strings.Cut(target, ":")
	switch config.Kind(kind) {
	case config.TAP, config.Veth:
		// Each device has subnets of its own.
		n := map[string]string{"t0": "1", "t1": "2", "theirs": "9"}[strings.Split(name, ",")[0]]
		addrs := g.maybe("addr", "10.N.0.2/24", "10.N.0.3/24+10.N.0.2/24", "10.N.0.2/16", "fd0N::1/64", "fd0N::1/48+10.N.0.3/24")
		spec += strings.ReplaceAll(addrs, "N", n) + g.maybe("persist", "on") + g.maybe("mtu", "1000", "1400", "9000")
	case config.Iface:
		spec += g.maybe("mtu", "1400", "9000")
	case config.VXLAN:
		if name == "any" {
			spec += ",allow=" + g.pick("192.0.2.0/24", "192.0.2.0/25+2001:db8::/64")
		}
		return spec + g.maybe("local", "192.0.2.1", "192.0.2.2", "[2001:db8::1]", ":4790", "192.0.2.1:4790") +
			g.maybe("vni", "2") + g.maybe("mtu", "1300", "1400") + g.maybe("dscp", "ef", "inherit") + g.maybe("offload", "off")
	default:
		return spec + g.maybe("vlan", "2")
	}
	return spec + g.maybe("offload", "off") + g.maybe("vlan", "2") + g.maybe("rate", "1Mbit") + g.maybe("fastpath", "off")
}

// next keeps some ports of a list, gives some new keys, and adds some.
func (g generator) next(before []string) (specs []string) {
	add := func(spec string) {
		if more := append(slices.Clone(specs), spec); isValid(more) {
			specs = more
		}
	}
	for _, i := range g.Perm(len(before)) {
		switch target, _, _ := strings.Cut(before[i], ","); g.IntN(4) {
		case 0:
			add(before[i])
		case 1, 2:
			add(g.spec(target))
		}
	}
	for range 1 + g.IntN(6) {
		add(g.spec(g.target()))
	}
	return specs
}

// isValid also refuses two ports on one device, which could ask for two MTUs.
func isValid(specs []string) bool {
	var cfg config.Config
	for _, text := range specs {
		spec, err := config.ParsePort(strings.Replace(text, "box2", "box", 1))
		if err != nil || spec.Kind != config.VXLAN && slices.ContainsFunc(cfg.Ports, spec.SameTarget) {
			return false
		}
		// Its zone would be of no use from another address.
		if strings.Contains(spec.Tunnel.Host, "%") && spec.Tunnel.Local.Addr().IsValid() {
			return false
		}
		cfg.Ports = append(cfg.Ports, spec)
	}
	return cfg.Validate() == nil
}
