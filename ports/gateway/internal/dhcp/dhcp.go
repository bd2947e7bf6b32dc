// Package dhcp is a DHCPv4 server for one subnet (RFC 2131), as a state machine
// without sockets, goroutines or clocks.
//
// A client is known by its MAC alone, since clones of one VM send one client identifier.
package dhcp

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Config describes a server. The caller has checked it, and doesn't change its slices later.
type Config struct {
	// Server is the server's address, with the length of its subnet.
	Server netip.Prefix
	// First and Last bound the addresses to choose from. Zero is that end of the subnet.
	First, Last netip.Addr
	LeaseTime   time.Duration
	Hosts       []Host

	// What clients are told. Whatever is zero is left out.
	Routers, DNS []netip.Addr
	Domain       string
	MTU          int

	// InUse says who has lately been heard using an address. It may be nil.
	InUse func(netip.Addr) (ether.MAC, bool)
}

// Host reserves a name, an address or both for a MAC. Without a MAC, no client gets them.
type Host struct {
	Name string
	MAC  ether.MAC
	IP   netip.Addr
}

// Lease is an address that a client holds.
type Lease struct {
	IP  netip.Addr
	MAC ether.MAC
	// Name is one DNS label in lower case, or empty.
	Name    string
	Expires time.Time
	// Reserved says that a [Host] gives the address.
	Reserved bool
}

// Reply is what to do about a message: send Payload, probe, or, if it is zero, nothing.
type Reply struct {
	// Payload goes from port 67 to port 68 of IP, in a frame to MAC.
	Payload []byte
	MAC     ether.MAC
	IP      netip.Addr
	// Probe is an address to ask for by ARP, before [Server.Resume].
	Probe netip.Addr
}

// EventKind says what an [Event] reports.
type EventKind uint8

// The kinds of event.
const (
	Granted EventKind = iota // A client has an address or a name that it didn't have.
	Renewed
	Ended
	Exhausted // There is no address for a client. Each of its tries has an event, with only the MAC.
)

// Cause says why a lease has ended.
type Cause string

// The causes.
const (
	Expired      Cause = "expired"
	Released     Cause = "released"
	Declined     Cause = "declined"
	OtherServer  Cause = "chose another server"
	Reconfigured Cause = "settings changed"
)

// Event is something that has happened to a client.
type Event struct {
	Kind EventKind
	Lease
	Cause Cause
}
