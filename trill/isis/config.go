package isis

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
)

// The values that a zero field of [Config] or [PortConfig] stands for.
const (
	DefaultMaxLSPs      = 10000
	DefaultTrees        = 4
	DefaultRootPriority = 0x9000 // Of a switch that knows fine-grained labels (RFC 7172 §4.5).
	DefaultBFDInterval  = 100 * time.Millisecond
	DefaultCost         = 2000 // Of a 10 Gb/s link (RFC 6325 §4.2.4.4).
	DefaultMTU          = 1500
)

// Limits of the settings.
const (
	MaxTrees = 16
	MaxCost  = 1<<24 - 2
	// MinMTU is the least MTU of a link between switches (RFC 6325 §4.3.1).
	MinMTU = 1470
)

// Key is a secret for HMAC-SHA-256, with the ID that names it on the wire. No
// way of printing or encoding a Key shows the secret.
type Key = auth.Key

// NewKey returns a key with a copy of secret.
func NewKey(id uint16, secret []byte) Key { return auth.NewKey(id, secret) }

// Config describes a switch. Only System is required.
type Config struct {
	// System must be unique in the campus. A switch that keeps it over a
	// restart keeps its nickname too.
	System trill.SystemID
	// Name is the dynamic hostname (RFC 5301), cut to 255 bytes.
	Name string
	// Nickname, if set, is claimed with the priority of a configured nickname.
	Nickname ether.Nickname
	// Keys turn authentication on. The first signs, and all verify.
	Keys []Key
	// MaxLSPs bounds the database. Past it the switch sets its overload bit.
	MaxLSPs int
	// Trees is how many distribution trees the campus computes when this
	// switch has the highest RootPriority.
	Trees int
	// RootPriority is the priority to be the root of a tree.
	RootPriority uint16
	// DisableBFD leaves the finding of dead neighbors to hellos.
	DisableBFD bool
	// BFDInterval is the time between BFD packets. Three missed end a session.
	BFDInterval time.Duration
	// Logger gets a line for each change that an operator would want to know of.
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.MaxLSPs = cmp.Or(max(c.MaxLSPs, 0), DefaultMaxLSPs)
	c.Trees = min(cmp.Or(max(c.Trees, 0), DefaultTrees), MaxTrees)
	c.RootPriority = cmp.Or(c.RootPriority, DefaultRootPriority)
	c.BFDInterval = cmp.Or(max(c.BFDInterval, 0), DefaultBFDInterval)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return c
}

// PortConfig describes a port.
type PortConfig struct {
	ID   ether.PortID
	Name string
	// MAC is the source address of the port's PDUs. No two ports that may meet
	// on one link may share it.
	MAC ether.MAC
	// TRILL lets the port form adjacencies. Without it the port is an access
	// port, whose hellos only decide who forwards on its link.
	TRILL bool
	// PointToPoint says that a TRILL port has one switch at its far end, and no
	// end stations. An access port ignores it.
	PointToPoint bool
	// Shared says that other switches may be on the link, so the port listens
	// for them briefly before it forwards. A LAN port with TRILL always does.
	Shared bool
	// Cost is the link's metric, at most MaxCost.
	Cost uint32
	// MTU is the most bytes that the port can send after an Ethernet header. For
	// a tunnel whose outer packets may fragment, that is not the underlay's MTU.
	MTU int
	// Lanes is the number of ways, at most 31, that data takes over a point-to-point
	// link beside that of hellos: a tunnel's source ports. They count from one.
	Lanes int
	// Finisher has the port tell its neighbors that it is one of their [trill.Link.Finishers].
	Finisher bool
	// Untagged is the VLAN of frames without a tag, or zero if there is none.
	Untagged ether.VLAN
	// UntaggedLabel is the fine-grained label of the frames in that VLAN, if they
	// have one. Any other value leaves them in the VLAN.
	UntaggedLabel ether.Label
	// VLANs are enabled for end stations, as the link numbers them: an access
	// port for a fine-grained label lists the VLAN that it maps to that label.
	VLANs ether.LabelSet
}

func (c PortConfig) withDefaults() PortConfig {
	c.PointToPoint = c.PointToPoint && c.TRILL
	c.Shared = !c.PointToPoint && (c.Shared || c.TRILL)
	c.Cost = min(cmp.Or(c.Cost, DefaultCost), MaxCost)
	c.Lanes = max(c.Lanes, 0)
	c.MTU = cmp.Or(c.MTU, DefaultMTU)
	c.VLANs = c.VLANs.Intersect(allVLANs)
	if c.PointToPoint {
		c.VLANs = ether.LabelSet{}
	} else {
		c.Lanes = 0
	}
	return c
}

var allVLANs = ether.LabelRanges(ether.LabelRange{First: 1, Last: ether.MaxVLAN.Label()})

// Interest says which labels' traffic a switch wants. The other switches find
// it in their [trill.Route], and prune the trees by it.
type Interest struct {
	// Labels have end stations on this switch.
	Labels ether.LabelSet
	// ESADI are the labels in which it takes part in ESADI (RFC 7357).
	ESADI ether.LabelSet
	// PullDirectory are the labels for which it is a server (RFC 8171).
	PullDirectory ether.LabelSet
}
