package vswitch

import "github.com/rbridge/rbridge/vswitch/internal/feed"

// Feed is a stream of things that happen in a switch. A reader that falls behind
// loses some of them, and holds nothing up. Next waits for an item, Lost says how
// many found no room, and Close ends the feed.
type Feed[T any] = feed.Feed[T]

// Captured is a frame as it passed between a port and the switch: its Time, Port
// and Data, and whether it was Sent.
type Captured = feed.Captured

// Capture copies the frames of a port, of a listener's ports or, if the name is
// empty, of all. The caller must close the feed.
func (s *Switch) Capture(port string) (*Feed[Captured], error) {
	if port != "" {
		if err := s.ports.CheckExists(port); err != nil {
			return nil, err
		}
	}
	return s.captures.Open(port)
}

// Event is a change in a switch or around it. It has a Time and a Kind, and the
// fields that are listed with that kind.
type Event = feed.Event

// EventKind says what an [Event] reports.
type EventKind = feed.EventKind

// The kinds of event, and the fields that each has.
const (
	EventPortAdded     = feed.PortAdded     // Port
	EventPortRemoved   = feed.PortRemoved   // Port
	EventPortUp        = feed.PortUp        // Port
	EventPortDown      = feed.PortDown      // Port
	EventAdjacencyUp   = feed.AdjacencyUp   // Port, Neighbor
	EventAdjacencyDown = feed.AdjacencyDown // Port, Neighbor, Cause
	EventLinkAvoided   = feed.LinkAvoided   // Port, Neighbor, Cause
	EventLinkRecovered = feed.LinkRecovered // Port, Neighbor
	EventNickname      = feed.Nickname      // Nickname: this switch's new one.
	EventMACMoved      = feed.MACMoved      // Label, To
	EventIPMoved       = feed.IPMoved       // Label, IP, From, To
	EventDuplicate     = feed.Duplicate     // Label, IP, From: the former owner, To: the latter.
	EventLoop          = feed.Loop          // Port, Label, Cause, and Neighbor: the loop's other end, if it is known.
	EventLoopEnded     = feed.LoopEnded     // Port, Label
	EventReloaded      = feed.Reloaded
	// EventLost is made by a reader, for the Lost events that it fell behind on.
	EventLost = feed.Lost
)

// The events of Smart Endnodes. Each has Port, and the other side's address in To.
const (
	EventEndnodeUp   = feed.EndnodeUp
	EventEndnodeDown = feed.EndnodeDown
	EventEdgeUp      = feed.EdgeUp
	EventEdgeDown    = feed.EdgeDown
)

// The events of gateways. Each has Port and Label, and the guest's MAC in To.
const (
	EventLease        = feed.Lease        // IP, and Name if the guest has one. A renewal is no event.
	EventLeaseEnded   = feed.LeaseEnded   // IP, Name, Cause
	EventGuestLimited = feed.GuestLimited // Cause: the bound that it has reached.
)

// Events returns the events from now on. The caller must close the feed.
func (s *Switch) Events() (*Feed[*Event], error) { return s.events.Open() }
