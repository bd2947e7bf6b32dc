package feed

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// EventKind says what an [Event] reports.
type EventKind string

// The kinds of event, and the fields that each has.
const (
	PortAdded     EventKind = "port-added"     // Port
	PortRemoved   EventKind = "port-removed"   // Port
	PortUp        EventKind = "port-up"        // Port
	PortDown      EventKind = "port-down"      // Port
	AdjacencyUp   EventKind = "adjacency-up"   // Port, Neighbor
	AdjacencyDown EventKind = "adjacency-down" // Port, Neighbor, Cause
	LinkAvoided   EventKind = "link-avoided"   // Port, Neighbor, Cause
	LinkRecovered EventKind = "link-recovered" // Port, Neighbor
	Nickname      EventKind = "nickname"       // Nickname
	MACMoved      EventKind = "mac-moved"      // Label, To
	IPMoved       EventKind = "ip-moved"       // Label, IP, From, To
	Duplicate     EventKind = "duplicate"      // Label, IP, From, To
	EndnodeUp     EventKind = "endnode-up"     // Port, To
	EndnodeDown   EventKind = "endnode-down"   // Port, To
	EdgeUp        EventKind = "edge-up"        // Port, To
	EdgeDown      EventKind = "edge-down"      // Port, To
	Loop          EventKind = "loop"           // Port, Label, Cause, and Neighbor if it is known
	LoopEnded     EventKind = "loop-ended"     // Port, Label
	Lease         EventKind = "lease"          // Port, Label, IP, To, Name
	LeaseEnded    EventKind = "lease-ended"    // Port, Label, IP, To, Name, Cause
	GuestLimited  EventKind = "guest-limited"  // Port, Label, To, Cause
	Reloaded      EventKind = "reloaded"
	Lost          EventKind = "lost" // Lost
)

// Event is a change in a switch or around it.
type Event struct {
	Time     time.Time      `json:"time"`
	Kind     EventKind      `json:"kind"`
	Port     string         `json:"port,omitempty"`
	Neighbor Where          `json:"neighbor,omitzero"`
	Cause    string         `json:"cause,omitempty"`
	Nickname ether.Nickname `json:"nickname,omitzero"`
	Label    ether.Label    `json:"label,omitzero"`
	IP       netip.Addr     `json:"ip,omitzero"`
	From     Claimant       `json:"from,omitzero"`
	To       Claimant       `json:"to,omitzero"`
	Name     string         `json:"name,omitempty"`
	Lost     uint64         `json:"lost,omitzero"`
}

// Events are the open event feeds of a switch.
type Events struct{ feeds feeds[*Event] }

// NewEvents returns feeds that end when a channel is closed.
func NewEvents(ended <-chan struct{}) *Events { return &Events{feeds[*Event]{ended: ended}} }

// Open returns the events from now on.
func (es *Events) Open() (*Feed[*Event], error) { return es.feeds.open("") }

// Emit gives each reader a copy of e, with the time. It takes no lock.
func (es *Events) Emit(e Event) {
	for _, feed := range es.feeds.all() {
		feed.offer(0, func() *Event {
			own := e
			own.Time = time.Now()
			return &own
		})
	}
}

// EmitNeighbors reports who has gone from a port's link, and who has come.
func (es *Events) EmitNeighbors(up, down EventKind, port string, before, after []ether.MAC) {
	each := func(kind EventKind, macs, but []ether.MAC) {
		for _, mac := range macs {
			if !slices.Contains(but, mac) {
				es.Emit(Event{Kind: kind, Port: port, To: Claimant{MAC: mac}})
			}
		}
	}
	each(down, before, after)
	each(up, after, before)
}
