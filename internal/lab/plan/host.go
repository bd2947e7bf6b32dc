package plan

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/tomlfile"
)

// Host is an end station.
type Host struct {
	Name   Name        `toml:"name"`
	Switch Name        `toml:"switch"`
	Label  ether.Label `toml:"label"`
	IP     Addrs       `toml:"ip"`
	MAC    ether.MAC   `toml:"mac"`
	// Endnode puts a Smart Endnode between the host and its switch.
	Endnode bool `toml:"endnode"`
}

// Addrs are a host's addresses. In a file they are one text, like
// "10.0.0.1/24 fd00::1/64", or a list of texts.
type Addrs struct{ list []netip.Prefix }

// List returns each address with the length of its subnet.
func (a Addrs) List() []netip.Prefix { return a.list }

// Has reports whether ip is one of the addresses.
func (a Addrs) Has(ip netip.Addr) bool {
	return slices.ContainsFunc(a.list, func(p netip.Prefix) bool { return p.Addr() == ip })
}

// String returns the addresses as a file has them.
func (a Addrs) String() string { return strings.Trim(fmt.Sprint(a.list), "[]") }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *Addrs) UnmarshalText(text []byte) error {
	words := strings.Fields(strings.NewReplacer(",", " ", "+", " ").Replace(string(text)))
	if len(words) == 0 || len(words) > maxAddrs {
		return fmt.Errorf("a host has 1 to %d addresses; leave out ip to get the default ones", maxAddrs)
	}
	for _, word := range words {
		p, err := parseAddr(word)
		if err != nil {
			return err
		}
		if a.Has(p.Addr()) {
			return fmt.Errorf("%v is given twice; keep one", p.Addr())
		}
		a.list = append(a.list, p)
	}
	return nil
}

// UnmarshalTexts implements [tomlfile.TextList].
func (a *Addrs) UnmarshalTexts(texts []string) error {
	return a.UnmarshalText([]byte(strings.Join(texts, " ")))
}

func parseAddr(word string) (netip.Prefix, error) {
	whole := word
	switch {
	case strings.Contains(word, "/"):
	case strings.Contains(word, ":"):
		whole += "/64"
	default:
		whole += "/24"
	}
	p, err := netip.ParsePrefix(whole)
	if err != nil || p.Addr().Is4In6() || !p.Addr().IsGlobalUnicast() || p.Bits() == 0 {
		return p, fmt.Errorf("%.60q is not the address of a host; write it like 10.0.0.1/24 or fd00::1/64", word)
	}
	// Only a subnet of one or two addresses has none set aside (RFC 3021, RFC 6164).
	first, last := p.Addr() == p.Masked().Addr(), p.Addr().Is4() && !p.Contains(p.Addr().Next())
	if (first || last) && p.Bits() < p.Addr().BitLen()-1 {
		return p, fmt.Errorf("%v stands for its whole subnet; give the host an address inside, like %v", p, p.Masked().Addr().Next())
	}
	return p, nil
}

// defaultAddrs returns those of the nth host, from 1.
func defaultAddrs(n int) Addrs {
	return Addrs{[]netip.Prefix{
		netip.MustParsePrefix(fmt.Sprintf("10.0.0.%d/24", n)),
		netip.MustParsePrefix(fmt.Sprintf("fd00::%d/64", n)),
	}}
}

func (p *Plan) completeHosts() error {
	for i := range p.Hosts {
		h := &p.Hosts[i]
		h.Name, h.Switch, h.Label = h.Name.clean(), h.Switch.clean(), cmp.Or(h.Label, 1)
	}
	for i := range p.Hosts {
		h, key := &p.Hosts[i], tomlfile.Element("hosts", i)
		h.MAC = cmp.Or(h.MAC, ether.MAC{2, 0, 0, 0, 0, byte(i + 1)})
		if err := p.checkHost(key, h, p.Hosts[:i]); err != nil {
			return err
		}
		if h.IP.list != nil {
			continue
		}
		addrs := defaultAddrs(i + 1)
		for _, a := range addrs.list {
			if owners := p.Owners(h.Label, a.Addr()); len(owners) > 0 {
				return tomlfile.Errorf(key, "%s would get %v, which %s has; give it an ip", h.Name, a.Addr(), owners[0].Name)
			}
		}
		h.IP = addrs
	}
	return nil
}

func (p *Plan) checkHost(key string, h *Host, earlier []Host) error {
	if h.Name == "" || h.Switch == "" {
		return tomlfile.Errorf(key, `a host needs both name and switch, like { name = "h1", switch = "%s" }`, p.Switches[0])
	}
	if _, err := ParseName(string(h.Name)); err != nil {
		return &tomlfile.KeyError{Key: key + ".name", Err: err}
	}
	if err := p.CheckSwitch(h.Switch); err != nil {
		return &tomlfile.KeyError{Key: key + ".switch", Err: err}
	}
	if slices.Contains(p.Switches, h.Name) {
		return tomlfile.Errorf(key+".name", "%s is the name of a switch; choose another", h.Name)
	}
	if h.MAC.IsGroup() {
		return tomlfile.Errorf(key+".mac", "%v is a group address; begin it with 02", h.MAC)
	}
	for _, other := range earlier {
		switch {
		case other.Name == h.Name:
			return tomlfile.Errorf(key+".name", "two hosts are named %s; rename one", h.Name)
		case other.MAC == h.MAC && other.Label == h.Label:
			return tomlfile.Errorf(key+".mac", "%s has %v too; give one of them another", other.Name, h.MAC)
		}
	}
	return nil
}

// Owners returns the hosts that have an address in a label.
func (p *Plan) Owners(label ether.Label, ip netip.Addr) (owners []Host) {
	for _, h := range p.Hosts {
		if h.Label == label && h.IP.Has(ip) {
			owners = append(owners, h)
		}
	}
	return owners
}
