package config

import (
	"errors"
	"slices"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
)

// Smart says which end stations an edge switch serves on a port (RFC 8384).
type Smart uint8

// The values of Smart.
const (
	SmartOff  Smart = iota // Plain ones alone.
	SmartOn                // Smart Endnodes and plain ones.
	SmartOnly              // Smart Endnodes alone.
)

var smartWords = []string{SmartOff: "off", SmartOn: "on", SmartOnly: "only"}

// String returns the mode as a port spec has it.
func (s Smart) String() string { return smartWords[s] }

func setSmart(p *Port, v string) error {
	i := slices.Index(smartWords, onOff(v))
	if i < 0 {
		return errors.New("write off, on or only")
	}
	p.Smart = Smart(i)
	return nil
}

func getSmart(p *Port) string { return p.Smart.String() }

// Uplink is a Smart Endnode's port to an edge switch. Its spec needs no uplink=on.
type Uplink struct{ Port }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (u *Uplink) UnmarshalText(text []byte) (err error) {
	u.Port, err = parseSpec(string(text), true)
	return err
}

// AllPorts returns Ports, and then Uplinks.
func (c *Config) AllPorts() []Port {
	all := slices.Clone(c.Ports)
	for _, u := range c.Uplinks {
		all = append(all, u.Port)
	}
	return all
}

// IsEndnode reports whether c is for a Smart Endnode, and not a switch.
func (c *Config) IsEndnode() bool {
	return c.Endnode || len(c.Uplinks) > 0 || slices.ContainsFunc(c.Ports, func(p Port) bool { return p.Uplink })
}

// Fits says why a port can't be one of an endnode's, or of a switch's.
func (p Port) Fits(endnode bool) error {
	switch {
	case endnode && p.TRILL:
		return errors.New("an endnode has no TRILL links; make this port an uplink, or add trill=off")
	case endnode && p.Smart != SmartOff:
		return errors.New("smart= is for the edge switch's end of the link; remove it")
	case !endnode && p.Uplink:
		return errors.New("only an endnode has uplinks; start one with `rbridge endnode`")
	}
	return nil
}

// portKey returns the file's key for an element of [Config.AllPorts].
func (c *Config) portKey(i int) string {
	if i < len(c.Ports) {
		return tomlfile.Element("port", i)
	}
	return tomlfile.Element("uplink", i-len(c.Ports))
}
