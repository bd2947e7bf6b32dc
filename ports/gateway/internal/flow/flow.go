// Package flow is what TCP connections and exchanges of datagrams have in common.
package flow

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// Key is a flow as its guest sees it.
type Key struct {
	Protocol    packet.Protocol
	Guest, Peer netip.AddrPort
}

// Meter measures a flow. Its methods are safe for concurrent use.
type Meter struct {
	began          time.Time
	active         atomic.Int64 // Since began.
	sent, received atomic.Uint64
}

// Begin comes before all else.
func (m *Meter) Begin() { m.began = time.Now() }

// Touch notes that the flow is in use.
func (m *Meter) Touch() { m.active.Store(int64(time.Since(m.began))) }

// Sent counts bytes from the guest.
func (m *Meter) Sent(n int) { m.sent.Add(uint64(n)); m.Touch() }

// Received counts bytes for the guest.
func (m *Meter) Received(n int) { m.received.Add(uint64(n)); m.Touch() }

// Idle returns the time since the flow was last in use.
func (m *Meter) Idle(now time.Time) time.Duration {
	return max(0, now.Sub(m.began)-time.Duration(m.active.Load()))
}

// Reading returns what the meter shows.
func (m *Meter) Reading(now time.Time) Reading {
	return Reading{m.sent.Load(), m.received.Load(), max(0, now.Sub(m.began)), m.Idle(now)}
}

// Reading is what a [Meter] shows.
type Reading struct {
	Sent, Received uint64
	Age, Idle      time.Duration
}

// Row describes a flow.
type Row struct {
	Key
	Reading
	MAC ether.MAC
	// Host and Remote are the two ends on the host's side.
	Host, Remote                 netip.AddrPort
	Inbound, Connecting, Closing bool
}

// Way is how a client of a forward reaches a guest.
type Way struct {
	MAC   ether.MAC // Zero if it isn't known.
	Guest netip.AddrPort
	// From is the address that the guest is to see.
	From netip.Addr
}

// Router stands for a forward.
type Router struct {
	// Find returns the way for a client, if the guest has an address.
	Find func(client netip.Addr) (Way, bool)
	// Done is told why a client's connection has failed, or nothing if it has opened.
	Done func(failure string)
}

// FreeKey returns a key for a way that is not in use, with the client's own port if it can.
func FreeKey(p packet.Protocol, w Way, clientPort uint16, inUse func(Key) bool) (Key, bool) {
	const firstPort, stride, tries = 1024, 7919, 64 // A prime, so that no port is tried twice.
	for port, try := int(clientPort), 0; try < tries; port, try = firstPort+(port+stride)%(1<<16-firstPort), try+1 {
		if key := (Key{p, w.Guest, netip.AddrPortFrom(w.From, uint16(port))}); !inUse(key) {
			return key, true
		}
	}
	return Key{}, false
}
