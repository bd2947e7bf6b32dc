package directory

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Address is what a directory is asked for: an IP address or else a MAC, in a label.
type Address struct {
	IP    netip.Addr
	Label ether.Label
	MAC   ether.MAC
}

// Peer is the far end of a pull message: a switch or, for a native message, a MAC
// on a local port. The zero Peer is every switch in the label.
type Peer struct {
	ether.Place
	MAC ether.MAC
}

// Frame is a message to send after an RBridge Channel header with the protocol
// trill.ChannelPullDirectory.
type Frame struct {
	To Peer
	// Label is that of the TRILL frame. A native message has it in its payload.
	Label   ether.Label
	Payload []byte
}

// ChangeKind says what a [Change] reports.
type ChangeKind uint8

const (
	// Bound means that IP belongs to MAC. Switch is zero if that is on this switch.
	Bound ChangeKind = iota
	// Unbound undoes the Bound with the same fields.
	Unbound
	// Absent means that the pull directory doesn't list IP.
	Absent
	// Located means that MAC is behind Switch, or on this switch if that is zero.
	// [Instance.Places] has any others at which it is listed too.
	Located
	// Unlocated means that no directory lists MAC any more.
	Unlocated
)

// Once as a lifetime makes an answer good only for the queries that await it.
const Once = time.Nanosecond

// Change is news for the switch's bindings or its learning table.
type Change struct {
	Address
	Switch ether.Nickname
	Kind   ChangeKind
	// Pulled says that a binding is from a pull directory, not a push directory.
	Pulled     bool
	Confidence uint8
	// Lifetime is that of Bound or Absent. Zero is no limit.
	Lifetime time.Duration
}

// Status says which directories serve a label. The zero value is none.
type Status struct {
	Push, Pull bool
	// Complete says that what the directory doesn't list doesn't exist, so that
	// nothing need be flooded into the campus to find it.
	Complete bool
}

// Output is the result of the events since the last call of [Instance.Advance].
// The caller owns it, but must not alter a Payload.
type Output struct {
	Frames []Frame
	// Changes are to be applied in order, and before Statuses.
	Changes []Change
	// Statuses are those that changed.
	Statuses map[ether.Label]Status
	// Next is the latest time for the next call of Advance, or zero if none is due.
	Next time.Time
}
