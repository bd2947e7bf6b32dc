// Package linkwatch tells ports when to look at their links again, and answers
// their questions about devices and routes. All ports of a network namespace
// share one netlink socket and one timer.
package linkwatch

import "net/netip"

// Cause is the reason for a call to a watch's function.
type Cause uint8

// The causes.
const (
	// Change means that the claimed device may have changed or, without one, some
	// device, address or route.
	Change Cause = iota
	// Tick comes once a second, for changes that the kernel doesn't announce.
	Tick
)

// Route is the way to an address, as far as the kernel knows it.
type Route struct {
	// Fault says why the address can't be reached. It is empty if it may be.
	Fault string
	// MTU is the path MTU, or zero if unknown.
	MTU int
	// Local is true if the address is one of this host's.
	Local bool
	Exit
}

// Exit is how packets leave the host. What is unknown is zero.
type Exit struct {
	Device          string
	Source, Gateway netip.Addr

	index int // Of the device.
}

// addrOf returns the invalid address for an empty slice.
func addrOf(ip []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}
