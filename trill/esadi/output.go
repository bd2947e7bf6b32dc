package esadi

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Entry is a station's MAC or, if IP is set, a binding. The two are independent:
// a binding doesn't advertise its MAC. Label, MAC and IP identify an entry.
type Entry struct {
	IP    netip.Addr
	Label ether.Label
	MAC   ether.MAC
	// Confidence is at most 254. A higher one is sent as that.
	Confidence uint8
}

// Change says that an entry is at a switch, has a new confidence, or is no longer
// there. Several switches may have the same entry.
type Change struct {
	Entry
	Switch    ether.Nickname
	Withdrawn bool
}

// Frame is a PDU to send as a multi-destination frame in a label, to
// All-Egress-RBridges, with the EtherType of IS-IS.
type Frame struct {
	Label   ether.Label
	Payload []byte
}

// Output is the result of the events since the last call of [Instance.Advance].
// The caller owns it.
type Output struct {
	Frames []Frame
	// Changes are in what other switches have attached. Apply them in order.
	Changes []Change
	// Pushed is for package directory.
	Pushed Pushed
	// Next is the latest time for the next call of Advance, or zero if none is due.
	Next time.Time
}

// Pushed is the news of push directories, this switch's own among them.
type Pushed struct {
	// Changes are in what any server lists. Each entry comes once and goes once.
	Changes []Change
	// Servers has all the other reachable servers of each label where they changed.
	Servers map[ether.Label][]Server
}

// PushStatus is the PDSS field (RFC 8171 §2.3).
type PushStatus uint8

// The statuses of a push directory.
const (
	NoServer PushStatus = iota
	StandBy
	Active
	Complete
)

// Server is a push directory in one label.
type Server struct {
	System   trill.SystemID
	Priority uint8
	// Status is Complete only while all that the server has sent is here.
	Status PushStatus
}
