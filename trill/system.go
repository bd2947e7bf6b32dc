// Package trill holds what the TRILL data plane works with: the header of a
// data frame, and the immutable forwarding table.
//
// Only [SystemID] is meant for users. The rest is the switch's plumbing.
package trill

import (
	"fmt"

	"github.com/rbridge/rbridge/ether"
)

// Group addresses of TRILL (RFC 6325 §7.2, RFC 7178 §2.1.2).
var (
	AllRBridges       = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x40}
	AllISISRBridges   = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x41}
	AllEgressRBridges = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x42}
)

// AnyRBridge as an egress nickname means the first switch to receive the frame
// (RFC 7178 §3).
const AnyRBridge ether.Nickname = 0xffc0

// SystemID names a switch in IS-IS.
type SystemID [6]byte

// String returns id in the usual form of IS-IS, like 0200.5e10.0001.
func (id SystemID) String() string { return fmt.Sprintf("%x.%x.%x", id[0:2], id[2:4], id[4:6]) }

// MarshalText implements [encoding.TextMarshaler].
func (id SystemID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads a system ID written in any way that a MAC address may be.
func (id *SystemID) UnmarshalText(text []byte) error {
	mac, err := ether.ParseMAC(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a system ID; write it like 0200.5e10.0001", text)
	}
	*id = SystemID(mac)
	return nil
}
