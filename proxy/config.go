package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Config holds the proxy's settings. A zero field means its default; only MAC
// has none.
type Config struct {
	// MAC is the source of the switch's own probes. It must be unique in the
	// campus. ARP and ND addressed to it must reach [Proxy.Inspect], from
	// other switches too.
	MAC ether.MAC
	// ProbeSource is the sender address of ARP probes (RFC 8302 §7). No guest
	// may use it. The default is 0.0.0.0.
	ProbeSource netip.Addr
	// MACAge is the learning table's ageing time: 300 s.
	MACAge time.Duration
	// Age is how long a learned binding lasts unheard: 3/4 of MACAge.
	Age time.Duration

	// Policy serves the labels that are not in Labels. A label's policy
	// replaces it as a whole.
	Policy Policy
	Labels map[ether.Label]Policy
	// Static bindings need Label, IP and MAC. Place is optional; one on a
	// local port is advertised, and is used only while the port is up.
	Static []Binding

	MaxBindings     int // In all: 262,144.
	MaxPortBindings int // Learned from one port, or snooped from one switch: 16,384.
	MaxHeld         int // Queries held at once: 4,096. One port gets a quarter.
	// PortRate is how many queries a second one port may flood into the
	// campus: 2,000, with five seconds' worth at once. Negative is no limit.
	PortRate int

	// Advertises reports whether ESADI brings this switch the bindings of another
	// in a label. What is snooped from such a switch soon goes unless ESADI
	// confirms it. It is called under the proxy's lock. The default judges by what
	// was imported, and so takes a switch that has had no binding for one without ESADI.
	Advertises func(ether.Label, ether.Nickname) bool

	Logger *slog.Logger // The default discards.
	// PlaceName gives the log the name of a port or a switch, or "" if it has
	// none. It is called without the proxy's lock. The default knows no names.
	PlaceName func(ether.Place) string
}

// Policy holds the settings of a label. A zero field is the default, except that
// Known is then [KnownReply]: a switch's settings fill in [KnownConfirmed].
type Policy struct {
	Off      bool // Learn nothing and answer nothing.
	Known    Known
	Unknown  Unknown
	Announce Announce
	Conflict Conflict
	// NoRefresh lets bindings age out without a probe (RFC 8302 §8).
	NoRefresh bool
	// Exempt addresses are neither learned nor answered, and their messages
	// always flood.
	Exempt []netip.Prefix
	// TargetRate is how many queries a second are flooded for one address: 20.
	// Negative is no limit.
	TargetRate int
	// Confidence is that of learned bindings: 32. DHCPConfidence is that of
	// leases from a trusted port: 128. Neither may exceed 253.
	Confidence, DHCPConfidence Confidence
}

// PortPolicy holds the settings of a port. The zero value is the default.
type PortPolicy struct {
	NoLearn   bool // Make no bindings to stations on this port.
	TrustDHCP bool // Leases granted from this port outrank ARP and ND.
	// Name, if not empty, makes the leases of the port's guests outlast its link and
	// its ID: they hold on any port of that name. See [Proxy.Leases].
	Name string
}

// Validate reports the first setting that can't be used. It leaves out MAC, so
// that a file can be checked before the switch has one.
func (c *Config) Validate() error {
	switch {
	case c.ProbeSource.IsValid() && (!c.ProbeSource.Is4() || !c.ProbeSource.IsUnspecified() && !bindable(c.ProbeSource)):
		return fmt.Errorf("probe source %s is not a unicast IPv4 address; give one that no guest uses", c.ProbeSource)
	case c.Age < 0, c.MACAge < 0:
		return errors.New("an ageing time is negative; leave it out for the default")
	case c.MaxBindings < 0, c.MaxPortBindings < 0, c.MaxHeld < 0:
		return errors.New("a limit on bindings or held queries is negative; leave it out for the default")
	}
	if err := c.Policy.validate(); err != nil {
		return err
	}
	for label, policy := range c.Labels {
		if err := policy.validate(); err != nil {
			return fmt.Errorf("label %s: %w", label, err)
		}
	}
	owners := make(map[address]ether.MAC, len(c.Static))
	for _, b := range c.Static {
		if err := b.validate(); err != nil {
			return err
		}
		a := addressOf(b.Label, b.IP)
		if mac, twice := owners[a]; twice {
			return fmt.Errorf("%s in %s is bound twice, to %s and %s; remove one", b.IP, b.Label, mac, b.MAC)
		}
		owners[a] = b.MAC
	}
	return nil
}

func (p *Policy) validate() error {
	switch {
	case int(p.Known) >= len(knownNames), p.Unknown > UnknownDrop, p.Announce > AnnounceDiscard, p.Conflict > ConflictBelieve:
		return errors.New("a strategy is out of range; use the named constants")
	case max(p.Confidence, p.DHCPConfidence) >= confidenceVouched:
		return errors.New("confidences 254 and 255 are for static bindings; use 1 to 253")
	case slices.ContainsFunc(p.Exempt, func(x netip.Prefix) bool { return !x.IsValid() }):
		return errors.New("an exempt prefix is empty; write it like 192.0.2.0/24")
	}
	return nil
}

func (b *Binding) validate() error {
	switch {
	case b.Label == 0:
		return fmt.Errorf("the binding of %s has no label; give one like vlan:1", b.IP)
	case !bindable(b.IP.Unmap()):
		return fmt.Errorf("%s can't be bound to %s; give a unicast IP address", b.IP, b.MAC)
	case !b.MAC.IsStation():
		return fmt.Errorf("%s can't be bound to %s; give a unicast MAC address", b.IP, b.MAC)
	}
	return nil
}

// withDefaults returns a copy that shares nothing with c and has no Static.
func (c *Config) withDefaults() Config {
	d := *c
	d.ProbeSource = cmp.Or(c.ProbeSource, netip.IPv4Unspecified())
	d.Age = cmp.Or(c.Age, cmp.Or(c.MACAge, 300*time.Second)/4*3)
	d.MaxBindings = cmp.Or(c.MaxBindings, 1<<18)
	d.MaxPortBindings = cmp.Or(c.MaxPortBindings, 1<<14)
	d.MaxHeld = cmp.Or(c.MaxHeld, 1<<12)
	d.PortRate = cmp.Or(c.PortRate, 2000)
	d.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if d.PlaceName == nil {
		d.PlaceName = func(ether.Place) string { return "" }
	}
	d.Static = nil
	d.Policy = c.Policy.withDefaults()
	d.Labels = make(map[ether.Label]Policy, len(c.Labels))
	for label, policy := range c.Labels {
		d.Labels[label] = policy.withDefaults()
	}
	return d
}

func (p *Policy) withDefaults() Policy {
	d := *p
	d.Exempt = slices.Clone(p.Exempt)
	d.TargetRate = cmp.Or(p.TargetRate, 20)
	d.Confidence = cmp.Or(p.Confidence, confidenceLearned)
	d.DHCPConfidence = cmp.Or(p.DHCPConfidence, confidenceDHCP)
	return d
}

func (c *Config) policy(label ether.Label) Policy {
	if policy, ok := c.Labels[label]; ok {
		return policy
	}
	return c.Policy
}

// confirms reports whether learned bindings need their owner's reply to be answered from.
func (p *Policy) confirms() bool { return p.Known == KnownConfirmed || p.Known == KnownPull }

// covers reports whether the proxy acts on an address at all.
func (p *Policy) covers(ip netip.Addr) bool {
	for _, prefix := range p.Exempt {
		if prefix.Contains(ip) {
			return false
		}
	}
	return !p.Off
}
