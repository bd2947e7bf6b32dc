// Package endnode is the control plane of Smart Endnodes (RFC 8384): hosts that
// encapsulate for themselves, with the nickname of the switch at their edge.
//
// Only [Neighbor], which a switch reports, and the limits are meant for users. The
// rest is the switch's plumbing.
//
// A [Node] is the endnode's side, and an [Edge] the switch's. Both are state
// machines that own no socket, goroutine or clock, and aren't safe for
// concurrent use. Their owner reports any number of events, each with the time,
// and then calls Advance, which says what to send, gives the data plane an
// immutable snapshot, and names the time of the next call.
package endnode

import (
	"bytes"
	"cmp"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Group is TRILL-ES-IS, the destination of Smart-Hellos (RFC 8171 §7.6).
var Group = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x47}

// IsHello reports whether an IS-IS PDU is a Smart-Hello. Only its content tells a
// unicast one (RFC 8384 §5.1) from a PDU of the switches.
func IsHello(data []byte) bool {
	p, err := pdu.Parse(data)
	return err == nil && p.IsSmartHello()
}

const (
	// DefaultHoldingTime is what a zero [Config.HoldingTime] stands for.
	DefaultHoldingTime = 3 * time.Second
	// MaxHoldingTime is the most that a hello can state.
	MaxHoldingTime = math.MaxUint16 * time.Second

	// MaxEndnodes is the most endnodes that an edge serves on one port.
	MaxEndnodes = 64
	// MaxEdges is the most edges that an endnode hears on one uplink.
	MaxEdges = 4
	// MaxStations is the most stations that an endnode announces, which is what
	// one hello holds if they share a label. Each further label takes the room
	// of two, and a request for ESADI that of six.
	MaxStations = 208
)

// Config describes either side. The zero value is ready for use.
type Config struct {
	// HoldingTime is how long the other side waits for this one's next hello.
	// It is rounded up to whole seconds.
	HoldingTime time.Duration
	// Keys turn authentication on. The first signs, and all verify. Package
	// isis makes them.
	Keys []auth.Key
	// Logger gets a line for each change that an operator would want to know of.
	Logger *slog.Logger
}

// Port describes an endnode's uplink, or an edge's smart port.
type Port struct {
	ID   ether.PortID
	Name string
	// MAC is the source of the port's hellos, and the name of its side of the link.
	MAC ether.MAC
	// VLAN is that of the link's untagged frames, and so of hellos.
	VLAN ether.VLAN
	// ESADI makes an uplink ask its edges for ESADI, in the labels of its stations.
	ESADI bool

	// The rest is for an edge.

	// Labels are those that an endnode on the port may claim.
	Labels ether.LabelSet
	// Untagged is the label of a claim that names none.
	Untagged ether.Label
	// MaxStations, unless it is zero, bounds the claims of all its endnodes.
	MaxStations int
}

// Station is an address in a label.
type Station struct {
	Label ether.Label
	MAC   ether.MAC
}

func compareStations(a, b Station) int {
	return cmp.Or(cmp.Compare(a.Label, b.Label), compareMACs(a.MAC, b.MAC))
}

func compareMACs(a, b ether.MAC) int { return bytes.Compare(a[:], b[:]) }

// Frame is a hello to send untagged from its port's MAC to [Group], with the
// EtherType [ether.TypeISIS]. Nobody may alter its Payload.
type Frame struct {
	Port    ether.PortID
	Payload []byte
}

// Campus is what an edge tells its endnodes.
type Campus struct {
	// Nickname is the one that they use as ingress. Without one, an edge is silent.
	Nickname ether.Nickname
	// Trees are the roots of the trees that they may use.
	Trees []ether.Nickname
	// Multiattach are the labels in which ESADI lets every switch keep two
	// attachments for one station (RFC 7782 §4).
	Multiattach ether.LabelSet
	// Pull are the labels in which the edge answers directory queries
	// (RFC 8171 §3.5.2).
	Pull ether.LabelSet
}

func (c *Campus) equal(o *Campus) bool {
	return c.Nickname == o.Nickname && slices.Equal(c.Trees, o.Trees) && c.Multiattach.Equal(o.Multiattach) && c.Pull.Equal(o.Pull)
}
