package plan

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
	"github.com/rbridge/rbridge/trill/isis"
)

// Link joins two switches. In a file it is "rb1 rb2" or "rb1 rb2 cost=5".
type Link struct {
	a, b Name
	cost uint32
}

// Ends returns the switches.
func (l Link) Ends() [2]Name { return [2]Name{l.a, l.b} }

// Cost returns the link's metric, or zero for the default.
func (l Link) Cost() uint32 { return l.cost }

// Joins reports whether the link is between a and b, in either order.
func (l Link) Joins(a, b Name) bool { return l.a == a && l.b == b || l.a == b && l.b == a }

var linkText = regexp.MustCompile(`^(?i)\s*([^\s,=]+)[\s,]+(?:-+\s+)?([^\s,=]+)(?:[\s,]+cost\s*=\s*(\S+))?\s*$`)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (l *Link) UnmarshalText(text []byte) error {
	m := linkText.FindStringSubmatch(string(text))
	if m == nil {
		return fmt.Errorf(`%.60q is not a link; write two switches, like "rb1 rb2" or "rb1 rb2 cost=5"`, text)
	}
	if m[3] != "" {
		cost, err := strconv.ParseUint(m[3], 10, 32)
		if err != nil || cost < 1 || cost > isis.MaxCost {
			return fmt.Errorf("%.20q is not a cost; write a number from 1 to %d", m[3], isis.MaxCost)
		}
		l.cost = uint32(cost)
	}
	l.a, l.b = Name(m[1]).clean(), Name(m[2]).clean()
	return nil
}

func (p *Plan) checkLinks() error {
	for i, l := range p.Links {
		key := tomlfile.Element("links", i)
		if err := cmp.Or(p.CheckSwitch(l.a), p.CheckSwitch(l.b)); err != nil {
			return &tomlfile.KeyError{Key: key, Err: err}
		}
		if l.a == l.b {
			return tomlfile.Errorf(key, "both ends are %s; name two switches", l.a)
		}
	}
	return nil
}
