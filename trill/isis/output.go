package isis

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Output is the result of the events since the last call of [Instance.Advance].
// The caller owns it, but must not alter a Payload.
type Output struct {
	// Table is the new forwarding table, or nil if the last one still holds.
	// Publish it before sending Frames: they may tell others to take over.
	Table *trill.Table
	// Frames are to be sent, in order, each from its port's MAC.
	Frames []Frame
	// Lanes say where data may go from now on, in order.
	Lanes []LaneChange
	// Events have been logged already.
	Events []Event
	// HandedOver names switches that have ceased to forward on a shared link.
	// Stations that were learned behind them may now be behind another, so their
	// entries should go, or age quickly (RFC 6325 §4.8.3).
	HandedOver []ether.Nickname
	// Next is the latest time for the next call of Advance.
	Next time.Time
}

// LaneChange says which of a port's [PortConfig.Lanes] data must keep off, since
// they aren't known to reach the neighbor.
type LaneChange struct {
	Port ether.PortID
	// Closed has the bit 1<<n set for lane n.
	Closed uint32
}

// FrameKind says how to wrap the payload of a [Frame].
type FrameKind uint8

const (
	// FrameISIS follows an Ethernet header of type [ether.TypeISIS].
	FrameISIS FrameKind = iota
	// FrameBFD is a BFD control packet for a one-hop RBridge Channel message
	// (RFC 7175 §2).
	FrameBFD
)

// Frame is one packet to send.
type Frame struct {
	Kind FrameKind
	Port ether.PortID
	Dst  ether.MAC
	// VLAN is the outer VLAN. It needs a tag unless it is the port's Untagged
	// or zero, which it always is on a point-to-point port.
	VLAN ether.VLAN
	// Nickname is the neighbor's, for FrameBFD.
	Nickname ether.Nickname
	// Lane, if not zero, is the one of [PortConfig.Lanes] that the frame must take.
	Lane    uint8
	Payload []byte
}

// EventKind says what an [Event] reports.
type EventKind uint8

const (
	// AdjacencyUp means that an adjacency entered the Report state.
	AdjacencyUp EventKind = iota
	// AdjacencyDown means that an adjacency left the Report state.
	AdjacencyDown
	// NicknameChanged means that this switch gave up its nickname for another.
	NicknameChanged
	// LinkAvoided means that a link loses frames or keeps failing, and is used only
	// where there is no other way.
	LinkAvoided
	// LinkRecovered ends that.
	LinkRecovered
)

// Event is a change in an adjacency or in this switch's nickname.
type Event struct {
	Kind EventKind
	// Neighbor and System name the far end of an adjacency.
	Neighbor trill.Neighbor
	System   trill.SystemID
	// Name is the neighbor's, if it is known: text from the network.
	Name string
	// Nickname is the neighbor's, or this switch's new one.
	Nickname ether.Nickname
	// Cause says why an adjacency went down, or a link is avoided.
	Cause Cause
}
