package ether

import (
	"fmt"
	"strconv"
)

// PortID names one port of this switch. Zero is no port.
type PortID uint16

// Nickname names a switch in TRILL headers (RFC 6325 §3.7). Zero is none.
type Nickname uint16

// Valid reports whether a switch may hold n: it is neither zero nor reserved.
func (n Nickname) Valid() bool { return n != 0 && n < 0xffc0 }

// String returns n as four hexadecimal digits after "0x".
func (n Nickname) String() string { return fmt.Sprintf("0x%04x", uint16(n)) }

// MarshalText implements [encoding.TextMarshaler].
func (n Nickname) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads a decimal number, or a hexadecimal one after "0x".
func (n *Nickname) UnmarshalText(text []byte) error {
	v, err := strconv.ParseUint(string(text), 0, 16)
	if err != nil {
		return fmt.Errorf("%q is not a nickname; write a 16-bit number like 0x1a2b", text)
	}
	*n = Nickname(v)
	return nil
}

// Place says where a station is attached: on a local port, or behind another
// switch. At most one field is set. The zero Place is unknown.
type Place struct {
	Port   PortID
	Switch Nickname
}

// IsLocal reports whether p is a port of this switch.
func (p Place) IsLocal() bool { return p.Port != 0 }
