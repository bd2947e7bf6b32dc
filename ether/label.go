package ether

import (
	"fmt"
	"strconv"
	"strings"
)

// VLAN is an 802.1Q VLAN ID. Zero stands for "untagged".
type VLAN uint16

// MaxVLAN is the highest usable VLAN ID.
const MaxVLAN VLAN = 4094

// Valid reports whether v names a VLAN.
func (v VLAN) Valid() bool { return v >= 1 && v <= MaxVLAN }

// Label returns the label of the VLAN's traffic.
func (v VLAN) Label() Label { return Label(v) }

// FGL is a 24-bit fine-grained label (RFC 7172).
type FGL uint32

// MaxFGL is the highest fine-grained label.
const MaxFGL FGL = 1<<24 - 1

// Label returns the label of the FGL's traffic.
func (f FGL) Label() Label { return Label(f&MaxFGL) | fineGrained }

// Label names one broadcast domain: a VLAN or a fine-grained label. VLAN 10
// and FGL 10 differ. Labels sort with VLANs first, and fit in 25 bits. The zero
// Label is none.
type Label uint32

const fineGrained Label = 1 << 24

// ParseLabel reads "vlan:10" or "fgl:70000". A bare number is a VLAN; case is
// ignored, and a space, "=", "-" or nothing may stand for the colon.
func ParseLabel(text string) (Label, error) {
	s := strings.ToLower(strings.TrimSpace(text))
	digits, isFGL := strings.CutPrefix(s, "fgl")
	if !isFGL {
		digits = strings.TrimPrefix(s, "vlan")
	}
	if digits != s {
		digits = strings.TrimLeft(digits, ":=- ")
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	switch {
	case err == nil && isFGL && n <= uint64(MaxFGL):
		return FGL(n).Label(), nil
	case err == nil && !isFGL && n >= 1 && n <= uint64(MaxVLAN):
		return VLAN(n).Label(), nil
	}
	return 0, fmt.Errorf("%q is not a label; write vlan:N (1 to %d) or fgl:N (0 to %d)", text, MaxVLAN, MaxFGL)
}

// VLAN returns the label's VLAN, if it is one.
func (l Label) VLAN() (VLAN, bool) {
	if l == 0 || l&fineGrained != 0 {
		return 0, false
	}
	return VLAN(l), true
}

// FGL returns the label's fine-grained label, if it is one.
func (l Label) FGL() (FGL, bool) {
	if l&fineGrained == 0 {
		return 0, false
	}
	return FGL(l &^ fineGrained), true
}

// String returns "vlan:N", "fgl:N" or "none".
func (l Label) String() string {
	if f, ok := l.FGL(); ok {
		return "fgl:" + strconv.Itoa(int(f))
	}
	if l == 0 {
		return "none"
	}
	return "vlan:" + strconv.Itoa(int(l))
}

// MarshalText implements [encoding.TextMarshaler].
func (l Label) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It reads all that
// [ParseLabel] does, and "none".
func (l *Label) UnmarshalText(text []byte) (err error) {
	if string(text) == "none" {
		*l = 0
		return nil
	}
	*l, err = ParseLabel(string(text))
	return err
}
