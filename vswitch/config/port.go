package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/suggest"
)

// Kind is a kind of port.
type Kind string

// The kinds of port.
const (
	TAP   Kind = "tap"
	VXLAN Kind = "vxlan"
	Iface Kind = "iface"
	// Veth is a veth pair that the switch makes. Its target is the guest's end.
	Veth Kind = "veth"
	// Stream and Dgram are QEMU's socket back ends.
	Stream Kind = "stream"
	Dgram  Kind = "dgram"
	// Gateway is a router inside the switch. Its target is its addresses.
	Gateway Kind = "gateway"
	// Embedded is a port that a Go program made itself. [ParseEmbedded] gives
	// its settings.
	Embedded Kind = "embedded"
)

// kinds are those that a spec may name.
var kinds = []string{string(TAP), string(Veth), string(VXLAN), string(Iface), string(Stream), string(Dgram), string(Gateway)}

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

	// Smart lets Smart Endnodes use the port.
	Smart Smart
	// Uplink makes it a Smart Endnode's link to an edge switch.
	Uplink bool
	// ESADI makes an uplink ask its edges for the campus's stations.
	ESADI bool

	// VLAN is that of untagged frames, or zero if they are dropped.
	VLAN ether.VLAN
	// Untagged is the label of those frames: VLAN's own, or a fine-grained one.
	Untagged ether.Label
	// Trunk are the VLANs of tagged frames.
	Trunk ether.LabelSet

	// NoLearn keeps the proxy from learning bindings on the port.
	NoLearn bool
	// NoMACLearning keeps the port's frames from teaching the learning table.
	NoMACLearning bool
	// TrustDHCP ranks what DHCP servers on the port say above ARP and ND.
	TrustDHCP bool

	// MAC, if set, is the station on the port, and IPs are its addresses. They
	// are bound while the port is up.
	MAC ether.MAC
	IPs []netip.Addr
	// Guard drops what claims an address that is not bound to the port.
	Guard bool

	Rates Rates

	// FastPath, if off, keeps the port's frames from the kernel path.
	FastPath FastPath

	// Netns is the path of the network namespace that holds a TAP, or the guest's end of a veth.
	Netns string
	// Addrs are the addresses that the switch gives the device.
	Addrs []netip.Prefix
	// Persist makes a device that the switch made outlive it.
	Persist   bool
	NoOffload bool
	// MTU is that of the device or, for a tunnel, of the underlay. Zero leaves it be.
	MTU int

	// Tunnel is set for a VXLAN port.
	Tunnel Tunnel
	// Router is set for a gateway.
	Router Router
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
	// DSCP is that of the datagrams with data, unless InheritDSCP copies the
	// packet's in each.
	DSCP        uint8
	InheritDSCP bool
	// NoECN keeps the packet's ECN field from being copied to its datagram.
	NoECN bool
}

const maxSpecLen = 16384

// ParsePort reads a port spec: KIND:TARGET[,key=value]...
func ParsePort(spec string) (Port, error) { return parseSpec(spec, false) }

func parseSpec(spec string, uplink bool) (Port, error) {
	if len(spec) > maxSpecLen {
		return Port{}, fmt.Errorf("port %.40s...: longer than the limit of %d bytes", spec, maxSpecLen)
	}
	p, err := parsePort(spec, uplink)
	if err != nil {
		return Port{}, fmt.Errorf("port %s: %w", cmp.Or(oneLine(spec), `""`), err)
	}
	return p, nil
}

// oneLine joins the lines of a spec, for an error message.
func oneLine(text string) string {
	var joined strings.Builder
	for line := range strings.Lines(text) {
		joined.WriteString(strings.TrimSpace(line))
	}
	return joined.String()
}

func parsePort(spec string, uplink bool) (Port, error) {
	first, settings, _ := strings.Cut(spec, ",")
	kind, target, ok := strings.Cut(first, ":")
	kind = strings.ToLower(strings.TrimSpace(kind))
	switch {
	case !ok:
		return Port{}, errors.New("no kind of port; write KIND:TARGET, like tap:vm0 or vxlan:192.0.2.7")
	case !slices.Contains(kinds, kind):
		return Port{}, fmt.Errorf("unknown kind %q; %s", kind, suggest.Hint(kind, kinds))
	}
	return newPort(Kind(kind), strings.TrimSpace(target), settings, uplink)
}

// ParseEmbedded returns the settings for a port that a Go program made itself.
// settings is the key=value part of a spec, and may be empty.
func ParseEmbedded(name, settings string) (Port, error) {
	p, err := newPort(Embedded, name, settings, false)
	if err != nil {
		return Port{}, fmt.Errorf("port %s: %w", name, err)
	}
	return p, nil
}

func newPort(kind Kind, target, settings string, uplink bool) (Port, error) {
	p := defaultPort(kind, target)
	p.Uplink = uplink
	if err := p.parseTarget(); err != nil {
		return Port{}, err
	}
	if err := p.apply(settings); err != nil {
		return Port{}, err
	}
	p.Untagged = cmp.Or(p.Untagged, p.VLAN.Label())
	if kind == Gateway {
		p.Name = cmp.Or(p.Name, gatewayName(p.Untagged))
	}
	return p, p.check()
}

func defaultPort(kind Kind, target string) Port {
	p := Port{Kind: kind, Target: target, Name: target, VLAN: 1, TRILL: kind == VXLAN}
	switch kind {
	case Stream, Dgram:
		p.Name = strings.ReplaceAll(strings.TrimSuffix(filepath.Base(target), ".sock"), " ", "_")
	case VXLAN:
		p.Tunnel = Tunnel{Port: vxlanPort, VNI: 1, Local: netip.AddrPortFrom(netip.Addr{}, vxlanPort)}
	case Gateway:
		p.Name, p.TrustDHCP = "", true // Its label names it.
	}
	return p
}

func (p *Port) parseTarget() error {
	switch p.Kind {
	case VXLAN:
		return p.Tunnel.parsePeer(p.Target)
	case TAP, Veth, Iface:
		return checkDevice(p.Target)
	case Stream, Dgram:
		return checkPath(p.Target)
	case Gateway:
		err := p.Router.parseAddresses(p.Target)
		p.Target = joinList(p.Router.Subnets())
		return err
	}
	return nil
}

// Labels returns the labels whose end stations the port can serve.
func (p Port) Labels() ether.LabelSet {
	if p.Untagged == 0 {
		return p.Trunk
	}
	return p.Trunk.Union(ether.Labels(p.Untagged))
}

// IsListener reports whether the spec stands for a port for each peer that comes.
func (p Port) IsListener() bool { return p.Kind == Stream || p.Kind == Dgram || p.Tunnel.IsListener() }

// Rebase makes the relative paths in p start at dir.
func (p *Port) Rebase(dir string) error {
	paths := []*string{&p.Netns}
	if p.Kind == Stream || p.Kind == Dgram {
		paths = append(paths, &p.Target)
	}
	for _, path := range paths {
		if rebase(path, dir); *path == "" {
			continue
		}
		if err := checkPath(*path); err != nil {
			return fmt.Errorf("port %s: %w", p.Name, err)
		}
	}
	return nil
}

// SameDevice reports whether two specs differ only in what the switch does with
// the port's frames, so that one's device can serve the other.
func (p Port) SameDevice(o Port) bool {
	device := func(p Port) string {
		if p.Kind == Gateway {
			return fmt.Sprint(p.Target, p.Untagged, p.MAC, p.MTU)
		}
		return Port{
			Kind: p.Kind, Target: p.Target, Netns: p.Netns, Addrs: p.Addrs, Persist: p.Persist,
			NoOffload: p.NoOffload, MTU: p.MTU, Tunnel: p.Tunnel,
		}.String()
	}
	return device(p) == device(o)
}

// SameTarget reports whether two specs name one device, socket or peer, so that
// both may not be open at once.
func (p Port) SameTarget(o Port) bool {
	if p.Kind == VXLAN {
		return o.Kind == VXLAN && p.Tunnel.Host == o.Tunnel.Host
	}
	if p.Kind == Gateway {
		return p.Claim() == o.Claim()
	}
	return p.Target == o.Target && p.Netns == o.Netns
}

// String returns the shortest spec for the port. Ports with the same settings
// have the same spec.
func (p Port) String() string {
	spec := string(p.Kind) + ":" + p.Target
	defaults := defaultPort(p.Kind, p.Target)
	_ = defaults.parseTarget() // It was read once already.
	if p.Kind == Gateway {
		defaults.Name = gatewayName(p.Untagged)
	}
	for _, k := range keysOf(p.Kind) {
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
