package directory

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

// Record says who has an IP address in a label, and where.
type Record struct {
	Label ether.Label `json:"label"`
	IP    netip.Addr  `json:"ip"`
	MAC   ether.MAC   `json:"mac"`
	// Switch is the name of the owner's switch. Case doesn't matter.
	Switch string `json:"switch"`
}

// maxField is the most that a switch's name, or any other field, can have.
const maxField = 255

// ParseRecord reads the fields of a record as people and spreadsheets write them.
func ParseRecord(label, ip, mac, switchName string) (r Record, err error) {
	if err := textfile.CheckUTF8(switchName); err != nil {
		return r, fmt.Errorf("the switch %w", err)
	}
	fields := [...]string{labelField: tidy(label), ipField: tidy(ip), macField: tidy(mac), switchField: tidy(switchName)}
	for f, text := range fields {
		if text == "" {
			return r, fmt.Errorf("the %v is missing; a record has a label, an IP, a MAC and a switch", field(f))
		}
		if len(text) > maxField {
			return r, fmt.Errorf("the %v is longer than %d bytes", field(f), maxField)
		}
	}
	// Some programs write any number with decimals.
	if r.Label, err = ether.ParseLabel(strings.TrimSuffix(fields[labelField], ".0")); err != nil {
		return r, err
	}
	if r.IP, err = ParseIP(fields[ipField]); err != nil {
		return r, err
	}
	if r.MAC, err = ether.ParseMAC(fields[macField]); err != nil {
		return r, err
	}
	r.Switch = fields[switchField]
	return r, r.validate()
}

// ParseIP reads a host's address. A prefix length after it is ignored.
func ParseIP(text string) (netip.Addr, error) {
	text = tidy(text)
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix.Addr().Unmap(), nil
	}
	ip, err := netip.ParseAddr(text)
	if err != nil || ip.Zone() != "" {
		return netip.Addr{}, fmt.Errorf("%q is not an IP address; write it like 192.0.2.1 or 2001:db8::1", text)
	}
	return ip.Unmap(), nil
}

func (r Record) validate() error {
	switch {
	case r.Label == 0:
		return errors.New("the label is missing")
	case !r.IP.IsGlobalUnicast() && !r.IP.IsLinkLocalUnicast():
		return fmt.Errorf("%v can't be a host's address; give a unicast one", r.IP)
	case !r.MAC.IsStation():
		return fmt.Errorf("%v can't be a host's MAC; give a unicast one", r.MAC)
	case r.Switch == "", strings.ContainsFunc(r.Switch, func(c rune) bool { return !unicode.IsPrint(c) }):
		return fmt.Errorf("%q is not a switch's name; use printable characters", r.Switch)
	}
	return nil
}

// tidy takes off what surrounds a value: spaces, invisible characters, and the
// marks with which spreadsheets keep text from becoming a number.
func tidy(text string) string {
	text = strings.TrimFunc(textfile.Western(text), func(c rune) bool { return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) })
	for _, marks := range [...][2]string{{`="`, `"`}, {"'", "'"}, {"'", ""}} {
		if rest, ok := strings.CutPrefix(text, marks[0]); ok && strings.HasSuffix(rest, marks[1]) {
			return strings.TrimSuffix(rest, marks[1])
		}
	}
	return text
}
