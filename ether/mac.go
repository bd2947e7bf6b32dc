// Package ether holds the value types that every part of the switch shares:
// addresses, labels, places and views of Ethernet frames.
//
// [MAC], [Label], [VLAN], [FGL], [LabelSet] and [Nickname] are meant for users, who
// meet them in settings and reports. The rest is the switch's plumbing.
package ether

import (
	"encoding/hex"
	"fmt"
	"net"
	"strings"
)

// MAC is a 48-bit IEEE 802 address.
type MAC [6]byte

// Broadcast is the address of every station.
var Broadcast = MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// ParseMAC reads an address as people write it, in either case:
// 02:00:5e:10:00:01, 02-00-5E-10-00-01, 0200.5e10.0001 or 02005e100001.
func ParseMAC(text string) (MAC, error) {
	s := strings.TrimSpace(text)
	var octets []byte
	var err error
	if len(s) == 2*len(MAC{}) {
		octets, err = hex.DecodeString(s)
	} else {
		octets, err = net.ParseMAC(strings.ReplaceAll(regroup(s), "-", ":"))
	}
	if err != nil || len(octets) != len(MAC{}) {
		return MAC{}, fmt.Errorf("%q is not a MAC address; write it like 02:00:5e:10:00:01", text)
	}
	return MAC(octets), nil
}

// regroup rewrites the spellings that net.ParseMAC doesn't know: six octets
// between dots, and three groups between dashes.
func regroup(s string) string {
	switch {
	case strings.Count(s, ".") == 5:
		return strings.ReplaceAll(s, ".", ":")
	case strings.Count(s, "-") == 2:
		return strings.ReplaceAll(s, "-", ".")
	}
	return s
}

// IsGroup reports whether m is a multicast or the broadcast address.
func (m MAC) IsGroup() bool { return m[0]&1 != 0 }

// IsStation reports whether m can name one station: it is neither zero nor a group.
func (m MAC) IsStation() bool { return !m.IsGroup() && m != MAC{} }

// String returns m in lower case with colons.
func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// MarshalText implements [encoding.TextMarshaler].
func (m MAC) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseMAC].
func (m *MAC) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMAC(string(text))
	return err
}
