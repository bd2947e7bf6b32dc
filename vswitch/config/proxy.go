package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/tomlfile"
	"github.com/rbridge/rbridge/proxy"
)

// Policy says how the proxy treats a label. A field that is nil or zero is
// taken from the switch's [Proxy], and then from the default.
type Policy struct {
	Enabled Toggle `toml:"enabled"`
	// ESADI tells other switches of the label's stations. It is on by default.
	ESADI    Toggle          `toml:"esadi"`
	Known    *proxy.Known    `toml:"known"`
	Unknown  *proxy.Unknown  `toml:"unknown"`
	Announce *proxy.Announce `toml:"announce"`
	Conflict *proxy.Conflict `toml:"conflict"`
	Refresh  Toggle          `toml:"refresh"`
	Exempt   []Prefix        `toml:"exempt"`
	// TargetRate is negative for no limit.
	TargetRate     int `toml:"target-rate"`
	Confidence     int `toml:"confidence"`
	DHCPConfidence int `toml:"dhcp-confidence"`
}

// Proxy is the settings of the ARP and ND proxy, and its policy for all labels.
type Proxy struct {
	Policy
	ProbeSource Addr     `toml:"probe-source"`
	Age         Duration `toml:"age"`
	// PortRate is negative for no limit.
	PortRate int `toml:"port-rate"`
}

// Label overrides the policy for one label.
type Label struct {
	Label ether.Label `toml:"label"`
	Policy
}

// Binding ties an IP address to a MAC address for good.
type Binding struct {
	// Label is VLAN 1 if it is zero.
	Label ether.Label `toml:"label"`
	IP    Addr        `toml:"ip"`
	MAC   ether.MAC   `toml:"mac"`
	// Port, if set, names the port that the station is on. The binding holds
	// only while that port is up.
	Port string `toml:"port"`
}

// Addr is an IP address with an error message for people.
type Addr struct{ netip.Addr }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *Addr) UnmarshalText(text []byte) error {
	addr, err := netip.ParseAddr(strings.TrimSpace(string(text)))
	if err != nil || addr.Zone() != "" {
		return fmt.Errorf("%q is not an IP address; write it like 192.0.2.7 or 2001:db8::7", text)
	}
	a.Addr = addr.Unmap()
	return nil
}

// Prefix is a range of IP addresses. An address alone is a range of one.
type Prefix struct{ netip.Prefix }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Prefix) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	prefix, err := netip.ParsePrefix(s)
	if addr, notAddr := netip.ParseAddr(s); notAddr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is not a prefix; write it like 192.0.2.0/24 or 2001:db8::/32", text)
	}
	p.Prefix = prefix.Masked()
	return nil
}

// ProxyConfig returns the settings as package proxy takes them, without what
// only a running switch knows: its MAC, its logger, and the places of Static,
// which are in the order of Bindings.
func (c *Config) ProxyConfig() proxy.Config {
	limits := c.Limits.WithDefaults()
	out := proxy.Config{
		ProbeSource: c.Proxy.ProbeSource.Addr,
		MACAge:      c.AgeingTime(), Age: time.Duration(c.Proxy.Age),
		Policy: c.Proxy.over(proxy.Policy{Known: proxy.KnownConfirmed}), Labels: map[ether.Label]proxy.Policy{},
		MaxBindings: limits.Bindings, MaxPortBindings: limits.BindingsPerPort, MaxHeld: limits.HeldQueries,
		PortRate: c.Proxy.PortRate,
	}
	for _, l := range c.Labels {
		out.Labels[l.Label] = l.over(out.Policy)
	}
	for _, b := range c.Bindings {
		out.Static = append(out.Static, b.static())
	}
	return out
}

// ESADILabels returns those of some labels in which ESADI is on.
func (c *Config) ESADILabels(labels ether.LabelSet) ether.LabelSet {
	byDefault := c.Proxy.ESADI != Off
	var exceptions []ether.Label
	for _, l := range c.Labels {
		if l.ESADI.set && l.ESADI.on != byDefault {
			exceptions = append(exceptions, l.Label)
		}
	}
	if byDefault {
		return labels.Without(ether.Labels(exceptions...))
	}
	return labels.Intersect(ether.Labels(exceptions...))
}

func (b Binding) static() proxy.Binding {
	return proxy.Binding{Label: cmp.Or(b.Label, DefaultLabel), IP: b.IP.Addr, MAC: b.MAC}
}

// over returns base with the fields that p sets.
func (p Policy) over(base proxy.Policy) proxy.Policy {
	if p.Enabled.set {
		base.Off = p.Enabled == Off
	}
	if p.Refresh.set {
		base.NoRefresh = p.Refresh == Off
	}
	base.Known = *cmp.Or(p.Known, &base.Known)
	base.Unknown = *cmp.Or(p.Unknown, &base.Unknown)
	base.Announce = *cmp.Or(p.Announce, &base.Announce)
	base.Conflict = *cmp.Or(p.Conflict, &base.Conflict)
	base.TargetRate = cmp.Or(p.TargetRate, base.TargetRate)
	base.Confidence = cmp.Or(proxy.Confidence(p.Confidence), base.Confidence)
	base.DHCPConfidence = cmp.Or(proxy.Confidence(p.DHCPConfidence), base.DHCPConfidence)
	if p.Exempt != nil {
		base.Exempt = nil
		for _, prefix := range p.Exempt {
			base.Exempt = append(base.Exempt, prefix.Prefix)
		}
	}
	return base
}

func (p Policy) validate(table string) error {
	const most = 253
	return cmp.Or(
		within(table+".confidence", p.Confidence, 1, most),
		within(table+".dhcp-confidence", p.DHCPConfidence, 1, most),
	)
}

func (c *Config) validateProxy() error {
	if err := cmp.Or(c.Proxy.validate("proxy"), c.validateLabels(), c.validateBindings()); err != nil {
		return err
	}
	whole := c.ProxyConfig()
	if err := whole.Validate(); err != nil {
		return &tomlfile.KeyError{Key: "proxy", Err: err}
	}
	return nil
}

func (c *Config) validateLabels() error {
	seen := map[ether.Label]bool{}
	for i, l := range c.Labels {
		key := tomlfile.Element("label", i)
		switch {
		case l.Label == 0:
			return tomlfile.Errorf(key, `no label is named; add a line like label = "vlan:10"`)
		case seen[l.Label]:
			return tomlfile.Errorf(key, "%v is given twice; keep one", l.Label)
		}
		seen[l.Label] = true
		if err := l.validate(key); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) validateBindings() error {
	type address struct {
		label ether.Label
		ip    netip.Addr
	}
	seen := map[address]bool{}
	for i, b := range c.Bindings {
		key, static := tomlfile.Element("binding", i), b.static()
		alone := proxy.Config{Static: []proxy.Binding{static}}
		switch at := (address{static.Label, static.IP}); {
		case !b.IP.IsValid() || b.MAC == ether.MAC{}:
			return tomlfile.Errorf(key, "a binding needs both ip and mac")
		case seen[at]:
			return tomlfile.Errorf(key, "%v is bound twice in %v; keep one", at.ip, at.label)
		default:
			seen[at] = true
		}
		if err := alone.Validate(); err != nil {
			return &tomlfile.KeyError{Key: key, Err: err}
		}
	}
	return nil
}
