package isis

import (
	"fmt"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// State is that of an adjacency (RFC 7177 §3.2).
type State string

// The states of a [Neighbor].
const (
	StateDown   State = "down"
	StateDetect State = "detect"
	StateTwoWay State = "two-way"
	StateReport State = "up"
	// StatePeer is a switch heard on an access port, where no adjacency forms.
	StatePeer State = "peer"
)

// Cause says in plain words why an adjacency is not up, or what ails one that is.
type Cause string

// The causes that a [Neighbor] or an [Event] can give.
const (
	CauseLinkDown        Cause = "link is down"
	CauseSilent          Cause = "no hello heard"
	CauseOneWay          Cause = "one-way: the neighbor does not hear this switch"
	CauseTestingMTU      Cause = "testing the MTU"
	CauseMTU             Cause = "MTU too small: the link must carry 1470 bytes"
	CauseAuthentication  Cause = "authentication failed: the keys differ, or one side has none"
	CauseDuplicateSystem Cause = "duplicate system ID, or a link looped back to this switch"
	CauseDuplicateMAC    Cause = "another port on the link has this port's MAC address"
	CauseLinkType        Cause = "one end is point-to-point and the other is not"
	CauseBFD             Cause = "BFD session is down"
	CauseHoldingTime     Cause = "holding time expired"
	CauseGoodbye         Cause = "the neighbor shut down"
	CauseRestart         Cause = "the neighbor restarted, or another took its place"
	CauseVLAN            Cause = "not heard in the link's Designated VLAN"
	CauseNeighborLimit   Cause = "too many neighbors on the link"
	CauseAccessPort      Cause = "one end has TRILL off"
	CauseOtherCampus     Cause = "not reachable in this campus, so both forward"
	CauseLooped          Cause = "another port of this switch"
	CauseHeld            Cause = "held down: the link keeps failing or losing frames, and there is another way"
	CauseHeldByNeighbor  Cause = "held down by the neighbor: the link keeps failing or losing frames"

	// These are for an owner that sees more of a port than an [Instance] does.
	CauseWrongVNI    Cause = "wrong VNI"
	CauseNoTunnel    Cause = "no tunnel back"
	CausePlainPeer   Cause = CauseSilent + ": the peer sends plain frames, so the port needs trill=off"
	CauseEndnodePeer Cause = CauseSilent + ": the peer is a Smart Endnode, so the port needs smart="

	// These are of an adjacency that is up.
	CauseLossy       Cause = "the link loses frames, so its cost is raised"
	CauseCongested   Cause = "the link loses large frames under load, so its cost is raised"
	CauseUnstable    Cause = "the link keeps failing, so its cost is raised"
	CauseSourcePorts Cause = "a firewall drops some of the tunnel's source ports, so data uses those that pass"
)

// With returns the cause followed by particulars.
func (c Cause) With(format string, args ...any) Cause {
	return c + ": " + Cause(fmt.Sprintf(format, args...))
}

// Is reports whether the cause is another, with or without particulars.
func (c Cause) Is(other Cause) bool {
	return c == other || strings.HasPrefix(string(c), string(other)+": ")
}

// Neighbor is a port of another switch, as heard on one of ours. A TRILL port
// that hears nobody has one Neighbor all the same, to give the cause: the last
// that it had, or one with a zero MAC.
type Neighbor struct {
	Port     ether.PortID   `json:"-"`
	PortName string         `json:"port"`
	MAC      ether.MAC      `json:"mac,omitzero"`
	System   trill.SystemID `json:"system,omitzero"`
	// Name is text from the network.
	Name     string         `json:"name,omitempty"`
	Nickname ether.Nickname `json:"nickname,omitzero"`
	State    State          `json:"state"`
	// BFD is "off", "admin-down", "down", "init" or "up".
	BFD   string    `json:"bfd"`
	Since time.Time `json:"since"`
	Cause Cause     `json:"cause,omitempty"`

	// The rest are known from the two-way state on.

	// Cost is that of the link now: the port's, or more while the link is avoided.
	Cost uint32 `json:"cost,omitempty"`
	// LossPercent is the share of the last 128 probes that were lost, there or back.
	LossPercent float64 `json:"loss_percent"`
	// RoundTripMillis is a running mean of the probes', and LeastRoundTripMillis the least.
	RoundTripMillis      float64 `json:"rtt_ms"`
	LeastRoundTripMillis float64 `json:"least_rtt_ms"`
	// BlockedPorts counts the tunnel's source ports from which nothing arrives.
	BlockedPorts int `json:"blocked_ports,omitempty"`
}

// PortStatus is a port's part in its link.
type PortStatus struct {
	Port ether.PortID `json:"-"`
	Name string       `json:"port"`
	// State is "down", "point-to-point", "suspended", "drb" or "not-drb"
	// (RFC 7177 §4.1).
	State string `json:"state"`
	// DRB is the link's Designated RBridge.
	DRB trill.SystemID `json:"drb,omitzero"`
}

// LSP describes one entry of the link-state database.
type LSP struct {
	// ID is written like 0200.5e10.0001.00-00, or with a Scope, 0200.5e10.0001-0000.
	ID string `json:"id"`
	// Scope is "E-L1FS" for an LSP of that flooding scope, and otherwise empty.
	Scope string `json:"scope,omitempty"`
	// Name is the originator's hostname: text from the network.
	Name     string `json:"name,omitempty"`
	Sequence uint32 `json:"sequence"`
	Checksum uint16 `json:"checksum"`
	// Lifetime is the seconds that remain. It is zero for a purge.
	Lifetime int  `json:"lifetime"`
	Size     int  `json:"size"`
	Overload bool `json:"overload,omitempty"`
	Own      bool `json:"own,omitempty"`
}

// Topology is the reachable part of the campus.
type Topology struct {
	Nodes []Node `json:"nodes"`
	Edges []Edge `json:"edges"`
	Trees []Tree `json:"trees"`
}

// Node is a switch, or the pseudonode that stands for a shared link.
type Node struct {
	// ID is a system ID; a pseudonode's has a suffix, like 0200.5e10.0001.01.
	ID string `json:"id"`
	// Name is text from the network.
	Name       string         `json:"name,omitempty"`
	Nickname   ether.Nickname `json:"nickname,omitzero"`
	Pseudonode bool           `json:"pseudonode,omitempty"`
	Overload   bool           `json:"overload,omitempty"`
	Self       bool           `json:"self,omitempty"`
}

// Edge joins two nodes, by their IDs. Each pair is listed once, with the least
// cost of its parallel links.
type Edge struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Cost is from From to To, and ReverseCost the other way.
	Cost        uint32 `json:"cost"`
	ReverseCost uint32 `json:"reverse_cost"`
}

// Tree is a whole distribution tree.
type Tree struct {
	Number int            `json:"number"`
	Root   ether.Nickname `json:"root"`
	// RootID is the ID of the root's node.
	RootID string `json:"root_id"`
	// Parents maps the ID of each other node on the tree to its parent's.
	Parents map[string]string `json:"parents"`
}
