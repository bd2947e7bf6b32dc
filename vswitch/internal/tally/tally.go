// Package tally counts what a switch does with frames, other than drop them.
package tally

import "github.com/rbridge/rbridge/internal/traffic/counter"

// Kind is what is counted.
type Kind uint8

// The kinds.
const (
	Flooded Kind = iota
	UnknownUnicast
	MACsLearned
	MACsMoved
	MACsRefused
	MovesRefused
	ChannelErrors
	CaptureLost
	ISISIgnored
	NativeIgnored
	CopyIgnored
	LoopProbes
	KernelForwarded
)

var names = []string{
	Flooded:         "flooded",
	UnknownUnicast:  "flooded_unknown_unicast",
	MACsLearned:     "macs_learned",
	MACsMoved:       "macs_moved",
	MACsRefused:     "macs_over_limit",
	MovesRefused:    "mac_moves_refused",
	ChannelErrors:   "channel_errors_received",
	CaptureLost:     "capture_lost",
	ISISIgnored:     "endnode_ignored_isis",
	NativeIgnored:   "endnode_ignored_native",
	CopyIgnored:     "endnode_ignored_copies",
	LoopProbes:      "loop_probes_sent",
	KernelForwarded: "kernel_forwarded",
}

// Counters has a counter for each kind. It is safe for concurrent use.
type Counters = counter.Set[Kind]

// NewCounters returns counters that are all zero.
func NewCounters() *Counters { return counter.New[Kind](names) }
