package gateways

import (
	"maps"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
)

// Owner names the gateway that a row is of.
type Owner struct {
	Port  string      `json:"port"`
	Label ether.Label `json:"label"`
}

// Lease is an address that a gateway has granted.
type Lease struct {
	Owner
	gateway.Lease
}

// Flow is a guest's exchange through a gateway.
type Flow struct {
	Owner
	gateway.Flow
}

// Trouble is what keeps a gateway's guests from being served.
type Trouble struct {
	Owner
	gateway.Trouble
}

// Forward leads from a port of the host to a port of a guest.
type Forward struct {
	Owner
	Protocol gateway.Protocol `json:"protocol"`
	Listen   netip.AddrPort   `json:"listen"`
	// Guest is an address or a name.
	Guest     string `json:"guest"`
	GuestPort uint16 `json:"guest_port"`
	// Added says that it isn't part of the port's spec.
	Added bool `json:"added,omitempty"`
	// AddedFor is a name that the program that added it has given, to know it by.
	AddedFor string `json:"added_for,omitempty"`
	// Error says why it doesn't listen. The gateway keeps trying.
	Error string `json:"error,omitempty"`
	// Failure says why the last client didn't reach the guest, or why none could.
	Failure string `json:"failure,omitempty"`
}

// Spec returns the forward as it is added and removed.
func (f Forward) Spec() gateway.Forward {
	return gateway.Forward{Protocol: f.Protocol, Listen: f.Listen, Guest: f.Guest, Port: f.GuestPort}
}

func (g *Gateway) owner() Owner { return Owner{g.name(), g.key.label} }

func (g *Gateway) describe(f gateway.ForwardStatus) Forward {
	row := Forward{Owner: g.owner(), Protocol: f.Protocol, Listen: f.Listen, Guest: f.Guest, GuestPort: f.Port, Added: f.Added, Failure: f.Failure}
	if f.Added {
		row.AddedFor = g.purposeOf(f.Forward)
	}
	if f.Err != nil {
		row.Error = f.Err.Error()
	}
	return row
}

func list[Item, Row any](s *Set, items func(*Gateway) []Item, row func(*Gateway, Item) Row) []Row {
	rows := []Row{}
	for _, g := range s.running() {
		for _, item := range items(g) {
			rows = append(rows, row(g, item))
		}
	}
	return rows
}

// Leases lists the leases, by port and address.
func (s *Set) Leases() []Lease {
	return list(s, (*Gateway).Leases, func(g *Gateway, l gateway.Lease) Lease { return Lease{g.owner(), l} })
}

// Flows lists the flows, by port and guest.
func (s *Set) Flows() []Flow {
	return list(s, (*Gateway).Flows, func(g *Gateway, f gateway.Flow) Flow { return Flow{g.owner(), f} })
}

// Forwards lists the forwards, by port and address.
func (s *Set) Forwards() []Forward { return list(s, (*Gateway).Forwards, (*Gateway).describe) }

// Troubles lists them, by port.
func (s *Set) Troubles() []Trouble {
	return list(s, (*Gateway).Troubles, func(g *Gateway, t gateway.Trouble) Trouble { return Trouble{g.owner(), t} })
}

// Counters sums those of every gateway that has run, so that none goes down.
func (s *Set) Counters() map[string]uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	sums := maps.Clone(s.closed)
	for _, g := range s.open {
		if g.started {
			addCounters(sums, g.Counters())
		}
	}
	return sums
}

func addCounters(sums, counters map[string]uint64) {
	for name, n := range counters {
		sums[name] += n
	}
}
