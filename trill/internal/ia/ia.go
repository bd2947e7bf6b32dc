// Package ia encodes and decodes the value of the Interface Addresses
// APPsub-TLV (RFC 7961), which both ESADI and pull directories carry.
package ia

import (
	"encoding/binary"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// AFN is an Address Family Number.
type AFN uint16

// The families of RFC 7961 §5.1.
const (
	IPv4   AFN = 1
	IPv6   AFN = 2
	MAC48  AFN = 0x4005
	mac64  AFN = 0x4006
	oui    AFN = 0x4007
	mac24  AFN = 0x4008
	mac40  AFN = 0x4009
	prefix AFN = 0x400a
	portID AFN = 0x400b
)

var sizes = map[AFN]int{IPv4: 4, IPv6: 16, MAC48: 6, mac64: 8, oui: 3, mac24: 3, mac40: 5, prefix: 8, portID: 2}

// Size returns the length of the family's addresses, or zero if it is unknown.
func (a AFN) Size() int { return sizes[a] }

const (
	// HeaderLen is the length of a value before its address sets, when it has a
	// well-known template.
	HeaderLen = 7
	// MaxConfidence is the highest confidence that crosses the network.
	MaxConfidence = 254

	directoryFlag = 0x80
	localFlag     = 0x40
)

var be = binary.BigEndian

// Header is what the address sets of one value have in common.
type Header struct {
	// Switch is where they are reachable. Zero is the sender.
	Switch ether.Nickname
	// Directory says that a directory lists them. If not, they were learned.
	Directory  bool
	Confidence uint8
}

// Pair is a MAC address, with one of its IP addresses or none.
type Pair struct {
	MAC ether.MAC
	IP  netip.Addr
}

// Template is a well-known layout of an address set.
type Template uint8

// The templates that hold one [Pair].
const (
	MACOnly  Template = 32
	WithIPv4 Template = MACOnly | hasIPv4
	WithIPv6 Template = MACOnly | hasIPv6

	hasIPv4, hasIPv6, hasPort = 1, 2, 4
	lastTemplate              = MACOnly | hasIPv4 | hasIPv6 | hasPort
)

// Template returns the layout in which Append writes p.
func (p Pair) Template() Template {
	switch {
	case p.IP.Is4():
		return WithIPv4
	case p.IP.Is6():
		return WithIPv6
	}
	return MACOnly
}

// Append encodes p after b, as an address set.
func (p Pair) Append(b []byte) []byte { return append(append(b, p.MAC[:]...), p.IP.AsSlice()...) }

// Append encodes a value after b. sets are address sets in the layout t.
func Append(b []byte, h Header, t Template, sets []byte) []byte {
	flags := byte(localFlag)
	if h.Directory {
		flags = directoryFlag
	}
	b = be.AppendUint16(be.AppendUint16(b, uint16(HeaderLen+len(sets))), uint16(h.Switch))
	return append(append(b, flags, min(h.Confidence, MaxConfidence), byte(t)), sets...)
}
