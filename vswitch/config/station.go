package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/tomlfile"
)

// Station is a static entry of the learning table. It has a Port or a Nickname.
type Station struct {
	// Label is VLAN 1 if it is zero.
	Label ether.Label `toml:"label"`
	MAC   ether.MAC   `toml:"mac"`
	// Port names the port that the station is on. The entry holds only while
	// that port is up.
	Port string `toml:"port"`
	// Nickname is that of the switch that the station is behind.
	Nickname ether.Nickname `toml:"nickname"`
}

// DefaultLabel is the label of a port, station or binding that names none.
const DefaultLabel = ether.Label(1)

func (c *Config) validateStations() error {
	seen := map[Station]bool{}
	for i, s := range c.Stations {
		key, id := tomlfile.Element("station", i), Station{Label: cmp.Or(s.Label, DefaultLabel), MAC: s.MAC}
		switch {
		case !s.MAC.IsStation():
			return tomlfile.Errorf(key, "a station needs a unicast mac")
		case (s.Port == "") == (s.Nickname == 0):
			return tomlfile.Errorf(key, "a station needs either port or nickname")
		case s.Port == "" && !s.Nickname.Valid():
			return tomlfile.Errorf(key, "%v is reserved; use 0x0001 to 0xffbf", s.Nickname)
		case seen[id]:
			return tomlfile.Errorf(key, "%v is given twice in %v; keep one", id.MAC, id.Label)
		}
		seen[id] = true
	}
	return nil
}

// The port keys mac= and ip= name the station on a port.

func setMAC(p *Port, v string) (err error) {
	if p.MAC, err = ether.ParseMAC(v); err == nil && !p.MAC.IsStation() {
		return errors.New("write a unicast address, whose first octet is even")
	}
	return err
}

func getMAC(p *Port) string { return p.MAC.String() }

func setIPs(p *Port, v string) error {
	const most = 64
	for part := range strings.SplitSeq(v, "+") {
		var ip Addr
		switch err := ip.UnmarshalText([]byte(part)); {
		case err != nil && p.makesDevice() && strings.Contains(part, "/"):
			return fmt.Errorf("%w, or if the device is to get the address, write addr=", err)
		case err != nil:
			return err
		case !ip.IsGlobalUnicast() && !ip.IsLinkLocalUnicast():
			return fmt.Errorf("no station can have the address %v; write a unicast one", ip)
		case len(p.IPs) == most:
			return fmt.Errorf("more addresses than the limit of %d", most)
		case !slices.Contains(p.IPs, ip.Addr):
			p.IPs = append(p.IPs, ip.Addr)
		}
	}
	return nil
}

func getIPs(p *Port) string { return joinList(p.IPs) }

func joinList[T fmt.Stringer](list []T) string { return joinWith(list, T.String) }

func joinWith[T any](list []T, format func(T) string) string {
	parts := make([]string, len(list))
	for i, item := range list {
		parts[i] = format(item)
	}
	return strings.Join(parts, "+")
}
