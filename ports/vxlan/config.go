// Package vxlan makes ports of VXLAN tunnels (RFC 7348), each to one peer.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// vxlan: instead.
package vxlan

import (
	"fmt"
	"log/slog"
	"net/netip"
)

const (
	defaultPort     = 4789
	defaultMaxPeers = 256
	maxVNI          = 1<<24 - 1
	maxDSCP         = 63
	minMTU, maxMTU  = 576, 0xffff
)

// Config describes a tunnel to a known peer.
type Config struct {
	// Host is the peer's IP address or name.
	Host string
	// Port is the peer's UDP port. Zero means 4789.
	Port uint16
	// VNI is the network identifier, the same at both ends.
	VNI uint32
	// Local is where to receive. An invalid address means any, of both IP
	// versions. The zero value means port 4789; beside a valid address, port
	// zero means any free one.
	Local netip.AddrPort
	// MTU, if not zero, is the underlay's path MTU, for paths on which it can't
	// be discovered. A smaller one that is discovered still counts.
	MTU int
	// NoOffload makes the tunnel send each datagram by itself.
	NoOffload bool
	// Marking decides the DSCP and ECN field of the datagrams.
	Marking Marking
	// Log, if not nil, is warned when the route to the peer leads back into the switch.
	Log *slog.Logger
}

// Marking is what a tunnel writes in the outer IP header of data. Control frames
// always have DSCP CS6.
type Marking struct {
	// DSCP is from 0 to 63.
	DSCP uint8
	// InheritDSCP gives an IP packet's datagram that packet's DSCP instead.
	InheritDSCP bool
	// NoECN is the compatibility mode of RFC 6040, for a peer that would lose a
	// congestion mark: the underlay is asked to drop instead.
	NoECN bool
}

// ListenConfig describes the tunnels that unlisted peers may open.
type ListenConfig struct {
	// Allow holds the addresses from which peers may come.
	Allow []netip.Prefix
	// MaxPeers is the most peers at one time. Zero means 256.
	MaxPeers int

	// The rest apply to each tunnel, as in [Config].
	VNI       uint32
	Local     netip.AddrPort
	MTU       int
	NoOffload bool
	Marking   Marking
	Log       *slog.Logger
}

// settings are what configured and accepted tunnels have in common.
type settings struct {
	vni     uint32
	mtu     int
	offload bool
	marking Marking
	log     *slog.Logger // May be nil.
}

func (s settings) check() error {
	if s.vni > maxVNI {
		return fmt.Errorf("VNI %d is too large; use 0 to %d", s.vni, maxVNI)
	}
	if s.mtu != 0 && (s.mtu < minMTU || s.mtu > maxMTU) {
		return fmt.Errorf("%d is not an underlay MTU; use %d to %d, or leave out mtu= to discover it", s.mtu, minMTU, maxMTU)
	}
	if s.marking.DSCP > maxDSCP {
		return fmt.Errorf("DSCP %d is too large; use 0 to %d", s.marking.DSCP, maxDSCP)
	}
	return nil
}
