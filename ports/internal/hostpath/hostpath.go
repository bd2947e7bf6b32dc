// Package hostpath finds out what the host's own stack does with a tunnel's datagrams:
// by which route they leave, and whether IPsec or NAT has a hand in them. The kernel
// path skips all of that, so it may carry only those to which nothing happens.
package hostpath

import "net/netip"

// Flow is the datagrams of one tunnel, as its sockets send them.
type Flow struct {
	// Local has the listening port. Its address is invalid if the kernel chooses.
	Local, Remote netip.AddrPort
	// Scope is the index of the device, for a link-local Remote.
	Scope uint32
	// Lanes are the other source ports.
	Lanes []uint16
	DSCP  uint8
	// AnyDSCP says that some datagrams have another.
	AnyDSCP bool
}

// Way is how a [Flow] leaves the host.
type Way struct {
	// Obstacle, if not empty, tells people why the datagrams need the host's stack.
	// The rest may then be zero.
	Obstacle string

	Ends
	// NextHop is the gateway, or else the peer.
	NextHop  netip.Addr
	MTU      int
	HopLimit uint8
	// MTULocked says that IPv4 datagrams go without Don't Fragment.
	MTULocked bool
	// NAT is what conntrack shows. Translation is left to the caller to call an
	// obstacle, since it must remember that for as long as conntrack shows nothing.
	NAT NAT
}

// Ends are what decides whether a [Change] concerns a flow.
type Ends struct {
	Local, Remote netip.AddrPort
	// Index is that of the device by which it leaves.
	Index int
}

// NAT says whether the host translates a flow.
type NAT uint8

// The findings.
const (
	// Untracked means that conntrack has no entry for the flow, perhaps only for now.
	Untracked NAT = iota
	Untranslated
	Translated
)

// Change is something that the kernel has announced.
type Change struct {
	// Concerns reports whether it may have moved the way between two ends, or put an
	// obstacle there.
	Concerns func(Ends) bool
	// Relaxes says that it may have removed an obstacle from any other.
	Relaxes bool
}
