package vswitch

import (
	"errors"
	"slices"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
)

// tally counts something that the switch did, other than a drop.
type tally uint8

const (
	tallyFlooded tally = iota
	tallyUnknownUnicast
	tallyMACsLearned
	tallyMACsMoved
	tallyMACsRefused
	tallyChannelErrors
	tallyCaptureLost
	tallyISISIgnored
	tallyNativeIgnored
	tallyCopyIgnored
)

var tallyNames = []string{
	tallyFlooded:        "flooded",
	tallyUnknownUnicast: "flooded_unknown_unicast",
	tallyMACsLearned:    "macs_learned",
	tallyMACsMoved:      "macs_moved",
	tallyMACsRefused:    "macs_over_limit",
	tallyChannelErrors:  "channel_errors_received",
	tallyCaptureLost:    "capture_lost",
	tallyISISIgnored:    "endnode_ignored_isis",
	tallyNativeIgnored:  "endnode_ignored_native",
	tallyCopyIgnored:    "endnode_ignored_copies",
}

// drop is the reason why a frame was discarded.
type drop uint8

const (
	dropRunt drop = iota
	dropBadSource
	dropReserved
	dropVLAN
	dropNotForwarder
	dropNativeOnTrunk
	dropSamePort
	dropSplitHorizon
	dropDoubleTag
	dropOwnAddress
	dropControlQueue
	dropTRILLOff
	dropTRILLDestination
	dropTRILLTruncated
	dropTRILLVersion
	dropTRILLReserved
	dropTRILLExtension
	dropTRILLLabel
	dropHopCount
	dropNoAdjacency
	dropNoRoute
	dropUnknownTree
	dropReversePath
	dropNoStations
	dropChannel
	dropGuardMAC
	dropGuardIP
	dropGuardDHCP
	dropGuardRouter
	dropGuardOpaque
	dropNotInDirectory
	dropHoldFull
	dropSmartOff
	dropNativeOnSmart
	dropEndnodeUnknown
	dropEndnodeLabel
	dropEndnodeSource
	dropEndnodeIngress
	dropEndnodeTree
	dropNoEdge
	dropNotFromEdge
	dropUnannounced
	dropByPort // And those that follow it: see byPort.
)

var dropNames = slices.Concat([]string{
	dropRunt:             "drop_runt",
	dropBadSource:        "drop_bad_source",
	dropReserved:         "drop_reserved_address",
	dropVLAN:             "drop_vlan",
	dropNotForwarder:     "drop_not_forwarder",
	dropNativeOnTrunk:    "drop_native_on_trill_link",
	dropSamePort:         "drop_same_port",
	dropSplitHorizon:     "drop_split_horizon",
	dropDoubleTag:        "drop_double_tag",
	dropOwnAddress:       "drop_for_switch",
	dropControlQueue:     "drop_control_queue_full",
	dropTRILLOff:         "drop_trill_off",
	dropTRILLDestination: "drop_trill_destination",
	dropTRILLTruncated:   "drop_trill_truncated",
	dropTRILLVersion:     "drop_trill_version",
	dropTRILLReserved:    "drop_trill_reserved_bits",
	dropTRILLExtension:   "drop_trill_extension",
	dropTRILLLabel:       "drop_trill_label",
	dropHopCount:         "drop_hop_count",
	dropNoAdjacency:      "drop_no_adjacency",
	dropNoRoute:          "drop_no_route",
	dropUnknownTree:      "drop_unknown_tree",
	dropReversePath:      "drop_reverse_path",
	dropNoStations:       "drop_label_not_here",
	dropChannel:          "drop_channel",
	dropGuardMAC:         "drop_guard_mac",
	dropGuardIP:          "drop_guard_ip",
	dropGuardDHCP:        "drop_guard_dhcp_server",
	dropGuardRouter:      "drop_guard_router",
	dropGuardOpaque:      "drop_guard_unreadable",
	dropNotInDirectory:   "drop_not_in_directory",
	dropHoldFull:         "drop_hold_queue_full",
	dropSmartOff:         "drop_smart_off",
	dropNativeOnSmart:    "drop_native_on_smart_only",
	dropEndnodeUnknown:   "drop_endnode_unknown",
	dropEndnodeLabel:     "drop_endnode_label",
	dropEndnodeSource:    "drop_endnode_source",
	dropEndnodeIngress:   "drop_endnode_ingress",
	dropEndnodeTree:      "drop_endnode_tree",
	dropNoEdge:           "drop_no_edge",
	dropNotFromEdge:      "drop_not_from_edge",
	dropUnannounced:      "drop_unannounced",
}, portDropNames())

// portDropNames lists the reasons of package ports, ending with the one name
// that it gives to all that it doesn't know.
func portDropNames() []string {
	const unknown = ports.Drop(255)
	var names []string
	for why := ports.Drop(0); ; why++ {
		names = append(names, "drop_"+why.String())
		if why.String() == unknown.String() {
			return names
		}
	}
}

// byPort returns the counter for a port's own reason.
func byPort(why ports.Drop) drop {
	return drop(min(int(dropByPort)+int(why), len(dropNames)-1))
}

// undecodable returns the counter for an error of package trill.
func undecodable(err error) drop {
	switch {
	case errors.Is(err, trill.ErrVersion):
		return dropTRILLVersion
	case errors.Is(err, trill.ErrReserved):
		return dropTRILLReserved
	case errors.Is(err, trill.ErrLabel):
		return dropTRILLLabel
	}
	return dropTRILLTruncated
}
