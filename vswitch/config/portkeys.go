package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/trill/isis"
)

// portKey is one key of a port spec. set reads what get writes.
type portKey struct {
	name string
	only []Kind // Nil for every kind.
	set  func(p *Port, value string) error
	get  func(p *Port) string
}

var portKeys = []portKey{
	{
		name: "name",
		set:  func(p *Port, v string) error { p.Name = v; return nil },
		get:  func(p *Port) string { return p.Name },
	},
	flagKey("trill", "on", "off", func(p *Port) *bool { return &p.TRILL }),
	numberKey("cost", 1, isis.MaxCost, func(p *Port) *uint32 { return &p.Cost }),
	{name: "smart", set: setSmart, get: getSmart},
	flagKey("uplink", "on", "off", func(p *Port) *bool { return &p.Uplink }),
	flagKey("esadi", "on", "off", func(p *Port) *bool { return &p.ESADI }),
	{name: "vlan", set: setVLAN, get: getVLAN},
	{name: "trunk", set: setTrunk, get: getTrunk},
	{name: "fgl", set: setFGL, get: getFGL},
	flagKey("learn", "off", "on", func(p *Port) *bool { return &p.NoLearn }),
	flagKey("mac-learning", "off", "on", func(p *Port) *bool { return &p.NoMACLearning }),
	flagKey("dhcp", "trust", "off", func(p *Port) *bool { return &p.TrustDHCP }),
	{name: "mac", set: setMAC, get: getMAC},
	{name: "ip", set: setIPs, get: getIPs},
	flagKey("guard", "on", "off", func(p *Port) *bool { return &p.Guard }),
	bitRate.key("rate", func(p *Port) *uint64 { return &p.Rates.Bits }),
	byteCount.key("burst", func(p *Port) *uint64 { return &p.Rates.Burst }),
	frameRate.key("flood-rate", func(p *Port) *uint64 { return &p.Rates.Floods }),
	frameCount.key("flood-burst", func(p *Port) *uint64 { return &p.Rates.FloodBurst }),
	{
		name: "fastpath",
		set:  func(p *Port, v string) error { return p.FastPath.set(v) },
		get:  func(p *Port) string { return p.FastPath.String() },
	},
	{
		name: "netns", only: []Kind{TAP, Veth},
		set: func(p *Port, v string) error { p.Netns = v; return checkPath(v) },
		get: func(p *Port) string { return p.Netns },
	},
	{name: "addr", only: []Kind{TAP, Veth}, set: setAddrs, get: getAddrs},
	flagKey("persist", "on", "off", func(p *Port) *bool { return &p.Persist }).onlyFor(TAP, Veth),
	flagKey("offload", "off", "on", func(p *Port) *bool { return &p.NoOffload }).onlyFor(TAP, Veth, VXLAN, Iface),
	numberKey("mtu", 576, 65000, func(p *Port) *int { return &p.MTU }).onlyFor(TAP, Veth, VXLAN, Iface, Gateway),
	numberKey("vni", 0, 1<<24-1, func(p *Port) *uint32 { return &p.Tunnel.VNI }).onlyFor(VXLAN),
	{name: "local", only: []Kind{VXLAN}, set: setLocal, get: getLocal},
	{name: "allow", only: []Kind{VXLAN}, set: setAllow, get: getAllow},
	{name: "dscp", only: []Kind{VXLAN}, set: setDSCP, get: getDSCP},
	flagKey("ecn", "off", "on", func(p *Port) *bool { return &p.Tunnel.NoECN }).onlyFor(VXLAN),
}

func keysOf(kind Kind) []portKey {
	if kind == Gateway {
		return gatewayKeys
	}
	return portKeys
}

// listKeys take values that are joined by +.
var listKeys = []string{"addr", "ip", "allow", "trunk", "host", "resolver", "forward"}

func (k portKey) onlyFor(kinds ...Kind) portKey {
	k.only = kinds
	return k
}

// apply sets each key=value of a comma-separated list.
func (p *Port) apply(settings string) error {
	var seen []string
	for setting := range strings.SplitSeq(settings, ",") {
		name, value, hasValue := strings.Cut(setting, "=")
		name, value = strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)
		if name == "" && !hasValue {
			continue
		}
		k, err := p.key(name)
		switch {
		case err != nil:
			return err
		case strings.Contains(value, "\n") && strings.Contains(value, "="):
			return fmt.Errorf("the line with %s= doesn't end in a comma; add one", name)
		case value == "":
			return fmt.Errorf("%s has no value; write %s=VALUE", name, name)
		case slices.Contains(seen, name) && slices.Contains(listKeys, name):
			return fmt.Errorf("%s= is given twice; keep one, and join its values with +", name)
		case slices.Contains(seen, name):
			return fmt.Errorf("%s= is given twice; keep one", name)
		}
		seen = append(seen, name)
		if err := k.set(p, value); err != nil {
			return fmt.Errorf("%s=%s: %w", name, oneLine(value), err)
		}
	}
	if (p.Uplink || p.Smart != SmartOff) && !slices.Contains(seen, "trill") {
		p.TRILL = false // Even for a tunnel.
	}
	return nil
}

func (p *Port) key(name string) (portKey, error) {
	var known []string
	for _, k := range keysOf(p.Kind) {
		switch fits := k.only == nil || slices.Contains(k.only, p.Kind); {
		case fits && k.name == name:
			return k, nil
		case fits:
			known = append(known, k.name)
		}
	}
	if slices.ContainsFunc(slices.Concat(portKeys, gatewayKeys), func(k portKey) bool { return k.name == name }) {
		return portKey{}, fmt.Errorf("%s= doesn't apply to %s ports; remove it", name, p.Kind)
	}
	if p.Kind == Gateway && (name == "hostfwd" || name == "publish") {
		return portKey{}, fmt.Errorf("unknown key %q; write forward=, like forward=2222:web:22", name)
	}
	if len(name) == 3 && strings.Trim(name, "0123456789") == "" && p.Rates != (Rates{}) {
		return portKey{}, fmt.Errorf("%q is not key=value; write a number without separators, and join the parts of a list with +", name)
	}
	if strings.ContainsAny(name, "0123456789") && (!strings.ContainsAny(name, "ghijklmnopqrstuvwxyz") || strings.ContainsAny(name, ":/")) {
		return portKey{}, fmt.Errorf("%q is not key=value; join the parts of a list with +, not a comma", name)
	}
	return portKey{}, fmt.Errorf("unknown key %q; %s", name, suggest.Hint(name, known))
}

func flagKey(name, set, unset string, field func(*Port) *bool) portKey {
	return portKey{
		name: name,
		set: func(p *Port, v string) error {
			if v = onOff(v); v != set && v != unset {
				return fmt.Errorf("write %s or %s", set, unset)
			}
			*field(p) = v == set
			return nil
		},
		get: func(p *Port) string {
			if *field(p) {
				return set
			}
			return unset
		},
	}
}

type integer interface{ ~int | ~uint16 | ~uint32 }

func numberKey[N integer](name string, least, most N, field func(*Port) *N) portKey {
	return portKey{
		name: name,
		set: func(p *Port, v string) (err error) {
			*field(p), err = parseNumber(v, least, most)
			return err
		},
		get: func(p *Port) string { return strconv.Itoa(int(*field(p))) },
	}
}

func parseNumber[N integer](text string, least, most N) (N, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
	if err != nil || n < uint64(least) || n > uint64(most) {
		return 0, fmt.Errorf("write a number from %d to %d", least, most)
	}
	return N(n), nil
}

func setVLAN(p *Port, v string) (err error) {
	if strings.EqualFold(v, "none") {
		p.VLAN = 0
		return nil
	}
	p.VLAN, err = parseNumber(v, 1, ether.MaxVLAN)
	return err
}

func getVLAN(p *Port) string {
	if p.VLAN == 0 {
		return "none"
	}
	return strconv.Itoa(int(p.VLAN))
}

func setFGL(p *Port, v string) error {
	fgl, err := parseNumber(v, 0, ether.MaxFGL)
	p.Untagged = fgl.Label()
	return err
}

func getFGL(p *Port) string {
	if fgl, ok := p.Untagged.FGL(); ok {
		return strconv.Itoa(int(fgl))
	}
	return ""
}

func setTrunk(p *Port, v string) error {
	var ranges []ether.LabelRange
	for part := range strings.SplitSeq(v, "+") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, errFirst := parseNumber(from, 1, ether.MaxVLAN)
		last, errLast := parseNumber(to, 1, ether.MaxVLAN)
		if errors.Join(errFirst, errLast) != nil || first > last {
			return fmt.Errorf("write VLANs from 1 to %d like 10+20-29", ether.MaxVLAN)
		}
		ranges = append(ranges, ether.LabelRange{First: first.Label(), Last: last.Label()})
	}
	p.Trunk = ether.LabelRanges(ranges...)
	return nil
}

func getTrunk(p *Port) string {
	return strings.NewReplacer("vlan:", "", " ", "+").Replace(p.Trunk.String())
}
