package ports

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// This file is what a port tells the kernel path, which carries some of its frames
// without it. All of it is the switch's plumbing.

// Bypassable is a [Port] that the kernel path may serve.
type Bypassable interface {
	// WatchBypass sets the function that the port calls after each change of what
	// Wire or Route returns; nil ends that. Until the first call, that may be an obstacle.
	// The function may call those two and Info, and takes no longer than a system call or two.
	WatchBypass(changed func())
}

// Wired is a [Bypassable] on a network device that it reads through packet sockets.
type Wired interface {
	Bypassable
	// Wire is cheap and never blocks.
	Wire() Wire
	// FilterData has an eBPF socket filter choose the frames that the port reads as data.
	// The filter must leave out control frames, which have a socket of their own.
	FilterData(programFD int) error
	// Divert has a port with a private wire stop listening to its device, which costs each
	// frame some time, or listen again. Either way it also reads what a tc
	// program passes on behind an added tag of [DivertedType]. It takes milliseconds.
	Divert(on bool) error
}

// DivertedType is the EtherType by which a diverted port's socket gets its frames.
const DivertedType = ether.TypeService

// Wire describes the device of a [Wired] port.
type Wire struct {
	// Obstacle, if not empty, tells people why the kernel path must leave the port alone.
	Obstacle string
	// Index is the device's, in the switch's network namespace. It never changes.
	Index int
	// Private says that the device is the port's own, and that nobody else wants its frames.
	Private bool
	// Veth says that the device is one end of a veth pair.
	Veth bool
	// Peer is the address of the far end of the port's own veth pair, while that end is
	// up in another namespace. Frames for it can skip the pair's queue. Else it is zero.
	Peer ether.MAC
}

// Routed is a [Bypassable] that is a VXLAN tunnel.
type Routed interface {
	Bypassable
	// Route is cheap and never blocks.
	Route() Route
	// Resurvey has the port look at its underlay again soon. It never blocks.
	Resurvey()
	// NoteHeard says that the kernel has taken a frame from the peer.
	NoteHeard()
}

// Route describes the datagrams of a [Routed] port.
type Route struct {
	// Obstacle, if not empty, tells people why every datagram must pass the host's own
	// stack, either way. The other fields then mean nothing.
	Obstacle string

	// Index is that of the Ethernet device by which they leave.
	Index int
	// NextHop is the gateway, or else the peer.
	NextHop netip.Addr
	// Local has the source address, and the port on which the tunnel listens.
	Local, Remote netip.AddrPort
	VNI           uint32
	// Room is the longest UDP payload that needs no fragments.
	Room int
	// MayFragment says that IPv4 datagrams go without Don't Fragment.
	MayFragment bool
	HopLimit    uint8

	// DSCP, InheritDSCP and NoECN decide the outer traffic class of data.
	DSCP               uint8
	InheritDSCP, NoECN bool

	// Lanes are the source ports of a [Spreader], or zero if all data leaves from the
	// port of Local. Lanes[n] is closed if bit 1<<n of ClosedLanes is set.
	Lanes       [16]uint16
	ClosedLanes uint16
	// NativeSpreads says that frames without a TRILL header use the lanes too.
	NativeSpreads bool
	// Alone says that no other tunnel of the switch has the same local port, remote IP
	// address and VNI, so those tell that a native frame is this tunnel's.
	Alone bool
}
