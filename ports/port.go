// Package ports defines how the switch exchanges frames with the outside. Each
// kind of port is a sub-package.
//
// [Port], [Receiver] and what they name are meant for users, who may write a port
// of their own and attach it. Listeners are the switch's plumbing.
//
// A port pushes: it reads a batch into buffers of its own and calls its
// [Receiver], which forwards the batch on that goroutine before it returns. Only
// floods that it has no time for are copied, and sent later.
package ports

// Port is one attachment of a switch. Its methods are safe for concurrent use.
type Port interface {
	// Start begins delivery to r and returns at once. It is called at most
	// once, before any Write. The link counts as down until the port calls
	// [Receiver.LinkChanged], which it may do from within Start.
	Start(r Receiver)

	// Write sends frames in order. It never waits for a slow peer, and neither
	// changes nor keeps the frames or their bytes. It does in software whatever
	// offloads the link can't carry, and reports each frame that it can't send
	// to [Receiver.Dropped]. After Close it discards.
	Write(frames []Frame)

	// Info describes the port as it is now. It is cheap and never blocks.
	Info() Info

	// Close releases the port. When it returns, the Receiver gets no further
	// call. It may be repeated, but not called from a Receiver method.
	Close() error
}

// Info describes a port's link.
type Info struct {
	// MTU is the largest payload that the link can carry after a plain
	// Ethernet header, or zero if the port knows of no limit.
	MTU int
	// Shared is true if other switches may well be on the link already. The
	// switch then listens for their hellos before it forwards.
	Shared bool
	// Tunnel is true for a tunnel. A native frame never passes from one
	// plain tunnel to another (split horizon).
	Tunnel bool
	// Offload is true if large TCP frames cross the link without a system
	// call for each segment.
	Offload bool
	// Detail is a few words for people, such as the peer's current address.
	Detail string
}

// Receiver is the switch's side of a port. Its methods are safe for concurrent
// use and don't block.
type Receiver interface {
	// Receive forwards a batch of at most [MaxBatch] frames. It neither changes
	// nor keeps their bytes. A port delivers each flow from one goroutine at a time.
	Receive(frames []Frame)
	// LinkChanged reports that the link came up or went down.
	LinkChanged(up bool)
	// Gone reports that the port has ended for good: its device was deleted,
	// or its peer left. The switch then closes it.
	Gone()
	// Dropped counts frames that the port discarded, in either direction.
	Dropped(why Drop, frames int)
}

// MaxBatch is the most frames in one call to [Receiver.Receive].
const MaxBatch = 256

// Listener makes a port for each peer that comes to it.
type Listener interface {
	// Start begins accepting and returns at once. It is called at most once.
	Start(a Acceptor)
	// Close stops accepting. When it returns, the Acceptor gets no further
	// call. The switch closes the accepted ports itself.
	Close() error
}

// Acceptor is the switch's side of a listener.
type Acceptor interface {
	// Accept hands over the port for a new peer, whose name tells it from the
	// listener's others. It doesn't block. If it returns true, the switch will
	// start and close the port, perhaps later; if false, the listener closes it.
	Accept(peer string, p Port) bool
	// Dropped counts frames that the listener discarded.
	Dropped(why Drop, frames int)
}
