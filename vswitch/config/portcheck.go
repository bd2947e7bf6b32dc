package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/rbridge/rbridge/ether"
)

const maxNameLen = 128

// checkDevice applies the kernel's rules for the name of an interface. It also
// refuses "%", which the kernel would replace by a number.
func checkDevice(name string) error {
	const maxLen = 15
	switch {
	case name == "":
		return errors.New("no device name; write it after the colon, like tap:vm0 or veth:eth0")
	case len(name) > maxLen:
		return fmt.Errorf("device name %q is too long; Linux allows %d bytes", name, maxLen)
	case name == "." || name == ".." || strings.ContainsAny(name, "/:%") || !isWord(name):
		return fmt.Errorf("%q can't name a device; use letters, digits, '-', '_' and '.'", name)
	}
	return nil
}

// checkPath accepts a path that a spec can hold.
func checkPath(path string) error {
	if path == "" {
		return errors.New("no path; write it after the colon, like stream:/run/rbridge/vms.sock")
	}
	if strings.Contains(path, ",") || !isWord(strings.ReplaceAll(path, " ", "")) {
		return fmt.Errorf("%q can't be a path in a port spec; use one of printable characters without a comma", path)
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

// check tests the keys that depend on each other.
func (p *Port) check() error {
	for _, check := range []func() error{p.checkGateway, p.checkLabels, p.checkRole, p.checkStation, p.checkRates, p.checkAddrs} {
		if err := check(); err != nil {
			return err
		}
	}
	if p.Kind == VXLAN {
		if err := p.Tunnel.check(p.TRILL || p.Smart != SmartOff); err != nil {
			return err
		}
	}
	return CheckName(p.Name)
}

func (p *Port) checkLabels() error {
	switch {
	case p.VLAN == 0 && p.Untagged != 0:
		return errors.New("fgl= labels untagged frames, which vlan=none drops; remove one of them")
	case p.VLAN == 0 && p.Trunk.IsEmpty():
		return errors.New("vlan=none without trunk= would carry nothing; add trunk=10+20-29 or the like")
	case p.VLAN == 0 && (p.TRILL || p.Uplink || p.Smart != SmartOff):
		return errors.New("a link that carries TRILL needs its untagged VLAN; remove vlan=none")
	case p.Untagged != p.VLAN.Label() && p.Trunk.Contains(p.VLAN.Label()):
		return fmt.Errorf("VLAN %d can't be both in trunk= and mapped by fgl=; pick another with vlan=", p.VLAN)
	case p.Kind == VXLAN && p.TRILL && (p.Untagged != 1 || !p.Trunk.IsEmpty()):
		return errors.New("a TRILL tunnel carries every label; remove vlan=, trunk= and fgl=, or add trill=off")
	}
	return nil
}

func (p *Port) checkRole() error {
	switch smart := p.Smart != SmartOff; {
	case p.TRILL && smart:
		return errors.New("smart= is for a link to end stations; remove trill=on")
	case p.ESADI && !p.Uplink:
		return errors.New("esadi=on is for an endnode's uplink; set it on the endnode's --uplink, and not on the edge's port")
	case p.Uplink && (p.TRILL || smart):
		return errors.New("an uplink leads to an edge switch, whose port has smart=; remove trill= and smart= here")
	case p.Guard && (p.TRILL || smart || p.Uplink):
		return errors.New("guard= is for a port with plain end stations alone; remove it")
	}
	return nil
}

func (p *Port) checkStation() error {
	switch hasMAC := p.MAC != (ether.MAC{}); {
	case len(p.IPs) > 0 && !hasMAC:
		return errors.New("ip= needs the station's MAC address; add mac=")
	case !hasMAC:
	case p.IsListener():
		return errors.New("mac= names one station, but this port takes many; remove it")
	case p.TRILL || p.Uplink || p.VLAN == 0:
		return errors.New("mac= names a station that sends untagged frames, and this port has none; remove it")
	}
	return nil
}
