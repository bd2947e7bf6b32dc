// Package drop names the reasons for which a switch discards a frame, and counts them.
package drop

import (
	"errors"
	"slices"

	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
)

// Reason is why a frame is discarded.
type Reason uint8

// The reasons.
const (
	None Reason = iota // The frame has passed a check. This has no counter.
	Runt
	BadSource
	Reserved
	VLAN
	NotForwarder
	NativeOnTrunk
	SamePort
	SplitHorizon
	DoubleTag
	OwnAddress
	ControlQueue
	FloodBacklog
	FloodLimit
	RateLimit
	TRILLOff
	TRILLDestination
	TRILLTruncated
	TRILLVersion
	TRILLReserved
	TRILLExtension
	TRILLLabel
	HopCount
	NoAdjacency
	NoRoute
	UnknownTree
	ReversePath
	NoStations
	Channel
	GuardMAC
	GuardIP
	GuardDHCP
	GuardRouter
	GuardOpaque
	NotInDirectory
	HoldFull
	SmartOff
	NativeOnSmart
	EndnodeUnknown
	EndnodeLabel
	EndnodeSource
	EndnodeIngress
	EndnodeTree
	NoEdge
	NotFromEdge
	Unannounced
	LoopBlocked
	LoopCopy
	byPortFirst // And those that follow it: see ByPort.
)

var names = slices.Concat([]string{
	Runt:             "drop_runt",
	BadSource:        "drop_bad_source",
	Reserved:         "drop_reserved_address",
	VLAN:             "drop_vlan",
	NotForwarder:     "drop_not_forwarder",
	NativeOnTrunk:    "drop_native_on_trill_link",
	SamePort:         "drop_same_port",
	SplitHorizon:     "drop_split_horizon",
	DoubleTag:        "drop_double_tag",
	OwnAddress:       "drop_for_switch",
	ControlQueue:     "drop_control_queue_full",
	FloodBacklog:     "drop_flood_backlog",
	FloodLimit:       "drop_flood_limit",
	RateLimit:        "drop_rate_limit",
	TRILLOff:         "drop_trill_off",
	TRILLDestination: "drop_trill_destination",
	TRILLTruncated:   "drop_trill_truncated",
	TRILLVersion:     "drop_trill_version",
	TRILLReserved:    "drop_trill_reserved_bits",
	TRILLExtension:   "drop_trill_extension",
	TRILLLabel:       "drop_trill_label",
	HopCount:         "drop_hop_count",
	NoAdjacency:      "drop_no_adjacency",
	NoRoute:          "drop_no_route",
	UnknownTree:      "drop_unknown_tree",
	ReversePath:      "drop_reverse_path",
	NoStations:       "drop_label_not_here",
	Channel:          "drop_channel",
	GuardMAC:         "drop_guard_mac",
	GuardIP:          "drop_guard_ip",
	GuardDHCP:        "drop_guard_dhcp_server",
	GuardRouter:      "drop_guard_router",
	GuardOpaque:      "drop_guard_unreadable",
	NotInDirectory:   "drop_not_in_directory",
	HoldFull:         "drop_hold_queue_full",
	SmartOff:         "drop_smart_off",
	NativeOnSmart:    "drop_native_on_smart_only",
	EndnodeUnknown:   "drop_endnode_unknown",
	EndnodeLabel:     "drop_endnode_label",
	EndnodeSource:    "drop_endnode_source",
	EndnodeIngress:   "drop_endnode_ingress",
	EndnodeTree:      "drop_endnode_tree",
	NoEdge:           "drop_no_edge",
	NotFromEdge:      "drop_not_from_edge",
	Unannounced:      "drop_unannounced",
	LoopBlocked:      "drop_loop_blocked",
	LoopCopy:         "drop_loop_copy",
}, portNames())

// portNames lists the reasons of package ports, ending with the one name
// that it gives to all that it doesn't know.
func portNames() []string {
	const unknown = ports.Drop(255)
	var names []string
	for why := ports.Drop(0); ; why++ {
		names = append(names, "drop_"+why.String())
		if why.String() == unknown.String() {
			return names
		}
	}
}

// ByPort converts a port's own reason.
func ByPort(why ports.Drop) Reason {
	return Reason(min(int(byPortFirst)+int(why), len(names)-1))
}

// Undecodable returns the reason for an error of package trill.
func Undecodable(err error) Reason {
	switch {
	case errors.Is(err, trill.ErrVersion):
		return TRILLVersion
	case errors.Is(err, trill.ErrReserved):
		return TRILLReserved
	case errors.Is(err, trill.ErrLabel):
		return TRILLLabel
	}
	return TRILLTruncated
}

// Counters has a counter for each reason. It is safe for concurrent use.
type Counters struct {
	set   *counter.Set[Reason] // Indexed from the first reason after None.
	whole *Counters
}

// NewCounters returns counters that are all zero.
func NewCounters() *Counters { return &Counters{set: counter.New[Reason](names[1:])} }

// NewPart returns counters, as for one port, whose drops also count in c.
func (c *Counters) NewPart() *Counters {
	part := NewCounters()
	part.whole = c
	return part
}

// Add counts some frames.
func (c *Counters) Add(why Reason, frames int) {
	for ; c != nil; c = c.whole {
		c.set.Add(why-1, frames)
	}
}

// Inc counts one frame.
func (c *Counters) Inc(why Reason) { c.Add(why, 1) }

// Count returns one counter.
func (c *Counters) Count(why Reason) uint64 { return c.set.Count(why - 1) }

// Snapshot returns every counter by name.
func (c *Counters) Snapshot() map[string]uint64 { return c.set.Snapshot() }
