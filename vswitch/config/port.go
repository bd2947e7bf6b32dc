package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/suggest"
)

// Kind is a kind of port.
type Kind string

// The kinds of port.
const (
	TAP   Kind = "tap"
	VXLAN Kind = "vxlan"
	Iface Kind = "iface"
	// Embedded is a port that a Go program made itself. [ParseEmbedded] gives
	// its settings.
	Embedded Kind = "embedded"
)

// kinds are those that a spec may name.
var kinds = []string{string(TAP), string(VXLAN), string(Iface)}

// Port is the settings of one port. Get one from [ParsePort] or [ParseEmbedded],
// which fill in the defaults.
type Port struct {
	Kind Kind
	// Target is the device, path or peer, as the spec gives it.
	Target string
	// Name tells the port from the switch's others.
	Name string

	// TRILL makes the port a link to other switches.
	TRILL bool
	// Cost is the link's metric, or zero for the default.
	Cost uint32

	// VLAN is that of untagged frames, or zero if they are dropped.
	VLAN ether.VLAN
	// Untagged is the label of those frames: VLAN's own, or a fine-grained one.
	Untagged ether.Label
	// Trunk are the VLANs of tagged frames.
	Trunk ether.LabelSet

	// NoLearn keeps the proxy from learning bindings on the port.
	NoLearn bool
	// TrustDHCP ranks what DHCP servers on the port say above ARP and ND.
	TrustDHCP bool

	NoOffload bool
	// MTU is that of the device or, for a tunnel, of the underlay. Zero leaves it be.
	MTU int

	// Tunnel is set for a VXLAN port.
	Tunnel Tunnel
}

// Tunnel is the settings of a VXLAN port.
type Tunnel struct {
	// Host is the peer's address or name. It is empty for a listener.
	Host string
	Port uint16
	VNI  uint32
	// Local is the socket's address. Its Addr is invalid for any address.
	Local netip.AddrPort
	// Allow are the addresses from which a listener accepts peers.
	Allow []netip.Prefix
}

const (
	maxSpecLen = 16384
	maxNameLen = 128
)

// ParsePort reads a port spec: KIND:TARGET[,key=value]...
func ParsePort(spec string) (Port, error) {
	if len(spec) > maxSpecLen {
		return Port{}, fmt.Errorf("port %.40s...: longer than the limit of %d bytes", spec, maxSpecLen)
	}
	p, err := parsePort(spec)
	if err != nil {
		return Port{}, fmt.Errorf("port %s: %w", cmp.Or(strings.TrimSpace(spec), `""`), err)
	}
	return p, nil
}

func parsePort(spec string) (Port, error) {
	first, settings, _ := strings.Cut(spec, ",")
	kind, target, ok := strings.Cut(first, ":")
	kind = strings.ToLower(strings.TrimSpace(kind))
	switch {
	case !ok:
		return Port{}, errors.New("no kind of port; write KIND:TARGET, like tap:vm0 or vxlan:192.0.2.7")
	case !slices.Contains(kinds, kind):
		return Port{}, fmt.Errorf("unknown kind %q; %s", kind, suggest.Hint(kind, kinds))
	}
	return newPort(Kind(kind), strings.TrimSpace(target), settings)
}

// ParseEmbedded returns the settings for a port that a Go program made itself.
// settings is the key=value part of a spec, and may be empty.
func ParseEmbedded(name, settings string) (Port, error) {
	p, err := newPort(Embedded, name, settings)
	if err != nil {
		return Port{}, fmt.Errorf("port %s: %w", name, err)
	}
	return p, nil
}

func newPort(kind Kind, target, settings string) (Port, error) {
	p := defaultPort(kind, target)
	if err := p.parseTarget(); err != nil {
		return Port{}, err
	}
	if err := p.apply(settings); err != nil {
		return Port{}, err
	}
	return p, p.finish()
}

func defaultPort(kind Kind, target string) Port {
	p := Port{Kind: kind, Target: target, Name: target, VLAN: 1, TRILL: kind == VXLAN}
	if kind == VXLAN {
		p.Tunnel = Tunnel{Port: vxlanPort, VNI: 1, Local: netip.AddrPortFrom(netip.Addr{}, vxlanPort)}
	}
	return p
}

func (p *Port) parseTarget() error {
	switch p.Kind {
	case VXLAN:
		return p.Tunnel.parsePeer(p.Target)
	case TAP, Iface:
		return checkDevice(p.Target)
	}
	return nil
}

// checkDevice applies the kernel's rules for the name of an interface. It also
// refuses "%", which the kernel would replace by a number.
func checkDevice(name string) error {
	const maxLen = 15
	switch {
	case name == "":
		return errors.New("no device name; write it after the colon, like tap:vm0")
	case len(name) > maxLen:
		return fmt.Errorf("device name %q is too long; Linux allows %d bytes", name, maxLen)
	case name == "." || name == ".." || strings.ContainsAny(name, "/:%") || !isWord(name):
		return fmt.Errorf("%q can't name a device; use letters, digits, '-', '_' and '.'", name)
	}
	return nil
}

// isWord reports whether s prints as it is, without a space.
func isWord(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		return r == ' ' || r == unicode.ReplacementChar || !unicode.IsPrint(r)
	})
}

// CheckName reports whether name may name a switch or a port.
func CheckName(name string) error {
	if name == "" || len(name) > maxNameLen || name == "." || name == ".." || !isWord(name) {
		return fmt.Errorf("%q can't be a name; use 1 to %d printable characters without spaces", name, maxNameLen)
	}
	return nil
}

// finish derives what follows from several keys, and checks them together.
func (p *Port) finish() error {
	if p.Untagged == 0 {
		p.Untagged = p.VLAN.Label()
	}
	switch {
	case p.VLAN == 0 && p.Untagged != 0:
		return errors.New("fgl= labels untagged frames, which vlan=none drops; remove one of them")
	case p.VLAN == 0 && p.Trunk.IsEmpty():
		return errors.New("vlan=none without trunk= would carry nothing; add trunk=10+20-29 or the like")
	case p.VLAN == 0 && p.TRILL:
		return errors.New("a TRILL link needs its untagged VLAN; remove vlan=none")
	case p.Untagged != p.VLAN.Label() && p.Trunk.Contains(p.VLAN.Label()):
		return fmt.Errorf("VLAN %d can't be both in trunk= and mapped by fgl=; pick another with vlan=", p.VLAN)
	case p.Kind == VXLAN && p.TRILL && (p.Untagged != 1 || !p.Trunk.IsEmpty()):
		return errors.New("a TRILL tunnel carries every label; remove vlan=, trunk= and fgl=, or add trill=off")
	}
	if p.Kind == VXLAN {
		if err := p.Tunnel.check(p.TRILL); err != nil {
			return err
		}
	}
	return CheckName(p.Name)
}

// Labels returns the labels whose end stations the port can serve.
func (p Port) Labels() ether.LabelSet {
	if p.Untagged == 0 {
		return p.Trunk
	}
	return p.Trunk.Union(ether.Labels(p.Untagged))
}

// String returns the shortest spec for the port. Ports with the same settings
// have the same spec.
func (p Port) String() string {
	spec := string(p.Kind) + ":" + p.Target
	defaults := defaultPort(p.Kind, p.Target)
	_ = defaults.parseTarget() // It was read once already.
	for _, k := range portKeys {
		if value := k.get(&p); value != k.get(&defaults) {
			spec += "," + k.name + "=" + value
		}
	}
	return spec
}

// MarshalText implements [encoding.TextMarshaler].
func (p Port) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParsePort].
func (p *Port) UnmarshalText(text []byte) (err error) {
	*p, err = ParsePort(string(text))
	return err
}
