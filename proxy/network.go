package proxy

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// Network is the switch, as the proxy sees it. Its methods run on whichever
// goroutine called the proxy, port readers included, and never under one of the
// proxy's locks. They may call the proxy, may keep the packets that they are
// given, and must not block.
type Network interface {
	// Send delivers a packet to a local port, or a unicast one to another switch. It
	// neither inspects the packet nor learns its source.
	Send(pkt ether.Packet, to ether.Place)
	// Forward switches a packet that was held as if it had just come from the
	// port, without inspecting it again, unless its sender has since moved.
	Forward(pkt ether.Packet, from ether.PortID)
	// Pull asks the label's pull directory for an address. The answer comes
	// back through [Proxy.Import] or [Proxy.NotFound].
	Pull(label ether.Label, ip netip.Addr)
	// Duplicate tells that two stations hold one address.
	Duplicate(Duplicate)
	// Moved tells that an address has a new owner or a new place.
	Moved(Move)
	// Wake asks for a call of [Proxy.Tick] and then [Proxy.Changes], soon.
	Wake()
}

// Ingress says how a packet came into the switch.
type Ingress struct {
	// Place is the local port, or the switch that encapsulated the packet.
	Place ether.Place
	// PartialChecksum says that the transport checksum is yet to be filled in.
	PartialChecksum bool
	// TrustDHCP says that a decapsulated packet came over a link that is trusted
	// as [PortPolicy.TrustDHCP] trusts a port.
	TrustDHCP bool
	// Passing says that a decapsulated packet is for Smart Endnodes, which keep
	// bindings of their own. It can confirm one for its sender, but not make one.
	Passing bool
	// Hairpin says that the stations of the port may hear each other only through
	// the switch, as Smart Endnodes do. A query is passed even to an owner there.
	Hairpin bool
}

// Action is what the switch does with an inspected packet.
type Action uint8

// The actions. A decapsulated packet gets no Reply, except to a query for the
// switch's own address, and never ToOwner or FloodLocal.
const (
	// Forward switches the packet as usual.
	Forward Action = iota
	// Drop ends the packet's way. The proxy has consumed, held or counted it.
	Drop
	// Reply sends [Verdict.Reply] back to where the packet came from, and
	// drops the packet.
	Reply
	// ToOwner sets the packet's destination to the MAC of [Verdict.Owner] and
	// sends it to the owner's place. If that is zero, the learning table
	// decides.
	ToOwner
	// FloodLocal floods the packet to local ports, but not into the campus.
	FloodLocal
)

var actionNames = []string{"forward", "drop", "reply", "to-owner", "flood-local"}

// String returns the action's name.
func (a Action) String() string { return wordFor(actionNames, a) }

// MarshalText implements [encoding.TextMarshaler].
func (a Action) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *Action) UnmarshalText(text []byte) error { return parseWord(actionNames, a, text) }

// Verdict is the outcome of [Proxy.Inspect].
type Verdict struct {
	Action Action
	// Owner is set for ToOwner, and for a Reply from the cache. There it lets
	// the switch fill a gap in its learning table, so that the querier's next
	// frame isn't flooded. Its place may be zero.
	Owner Station
	// Reply is set for Reply. Its payload lies in the scratch buffer.
	Reply ether.Packet
}

// ScratchLen is the capacity that a scratch buffer needs to hold any reply.
const ScratchLen = 72
