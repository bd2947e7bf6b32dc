// Package udp sends and receives batches of UDP datagrams: with few system
// calls on Linux, and through package net elsewhere.
package udp

import (
	"net/netip"

	"golang.org/x/net/bpf"

	"github.com/rbridge/rbridge/ports/internal/gather"
)

// Limits on a segmented message.
const (
	MaxSegments = 64
	// MaxLen is the most that one datagram or segmented message carries.
	MaxLen = 0xffff - 20 - 8
)

// ClassUrgent is DSCP CS6, for network control (RFC 4594), without ECN.
const ClassUrgent = 48 << 2

// Path is the two ends of a datagram's way.
type Path struct {
	// Remote has no zone, and is never IPv4 mapped into IPv6.
	Remote netip.AddrPort
	// Scope is the index of the device, for a link-local Remote.
	Scope uint32
	// Local is the address at this end. If it is invalid, the kernel chooses.
	Local netip.Addr
}

// Datagram is one received datagram, or several that the kernel has joined.
type Datagram struct {
	Path
	Data []byte
	// Segment is the length of each datagram in Data but the last.
	Segment int
	// Lost is how many the kernel dropped just before, for lack of room.
	Lost int
	// Class is the DSCP and ECN field of the IP header. The kernel joins only
	// datagrams that agree in it.
	Class uint8
}

// Socket is a bound socket.
type Socket interface {
	// Start passes batches to handle, in the background, until Close has returned.
	Start(handle func([]Datagram))
	// Send sends messages, whose parts are in l, without waiting. It returns
	// how many it sent, and if that is not all, why the next one failed. It
	// must not overlap Close.
	Send(l *gather.List, messages []gather.Message, path *Path) (int, error)
	// Port returns the local port.
	Port() uint16
	// Close releases the socket.
	Close() error
}

// Endpoint is a local address and port.
type Endpoint interface {
	// Addr returns the address. It is "::" if both IP versions are served.
	Addr() netip.AddrPort
	// Sockets returns the sockets bound there: the ordinary one, then the one
	// for urgent datagrams if there is one. That gives all of them [ClassUrgent].
	Sockets() []Socket
	// Segments reports whether messages may have a segment size.
	Segments() bool
	// TakesUnfinished reports whether Sockets receive what a tunnel in the kernel leaves
	// for a network card: a datagram of up to 64 KB, and one without a checksum.
	TakesUnfinished() bool
	// Sender opens a socket at the same address and another port, only to send
	// from. If mtu is not zero, it doesn't rely on path MTU discovery.
	Sender(mtu int) (Socket, error)
	// AssumeMTU keeps Sockets from relying on path MTU discovery: routers may
	// fragment their IPv4 datagrams, and IPv6 fragments are made to fit. Linux
	// still sends an IPv6 datagram whole if the route's own MTU allows it.
	// Zero undoes that.
	AssumeMTU(mtu int)
	// ReportLocal makes received datagrams tell their local address, if the
	// system can.
	ReportLocal()
}

// ListenFunc binds an endpoint. An invalid or "::" address means any, of both
// IP versions where the host has both. The program urgent reads a datagram's
// payload, and returns 1 if it must not queue behind the rest, else 0.
type ListenFunc func(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error)
