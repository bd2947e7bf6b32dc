package vswitch

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// EventKind says what an [Event] reports.
type EventKind string

// The kinds of event, and the fields that each has.
const (
	EventPortAdded     EventKind = "port-added"     // Port
	EventPortRemoved   EventKind = "port-removed"   // Port
	EventPortUp        EventKind = "port-up"        // Port
	EventPortDown      EventKind = "port-down"      // Port
	EventAdjacencyUp   EventKind = "adjacency-up"   // Port, Neighbor
	EventAdjacencyDown EventKind = "adjacency-down" // Port, Neighbor, Cause
	EventNickname      EventKind = "nickname"       // Nickname: this switch's new one.
	EventMACMoved      EventKind = "mac-moved"      // Label, To
	EventIPMoved       EventKind = "ip-moved"       // Label, IP, From, To
	EventDuplicate     EventKind = "duplicate"      // Label, IP, From: the former owner, To: the latter.
	EventReloaded      EventKind = "reloaded"
	// EventLost is made by a reader, for the Lost events that it fell behind on.
	EventLost EventKind = "lost"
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
	Lost     uint64         `json:"lost,omitzero"`
}

// Events returns the events from now on. The caller must close the feed.
func (s *Switch) Events() (*Feed[*Event], error) { return s.events.open("", s.done) }

func (s *Switch) emit(e Event) {
	for _, feed := range s.events.all() {
		feed.offer(0, func() *Event {
			own := e
			own.Time = time.Now()
			return &own
		})
	}
}

func (s *Switch) emitMove(k mactable.Key, outcome mactable.Outcome, to ether.Place) {
	if outcome == mactable.Moved {
		s.emit(Event{Kind: EventMACMoved, Label: k.Label, To: Claimant{k.MAC, s.view.Load().where(to)}})
	}
}

// emitRouting reports what IS-IS did between two views.
func (s *Switch) emitRouting(events []isis.Event, before, after *view) {
	for _, e := range events {
		if e.Kind == isis.NicknameChanged {
			s.emit(Event{Kind: EventNickname, Nickname: e.Nickname})
			continue
		}
		out := Event{Kind: EventAdjacencyUp, Cause: string(e.Cause), Neighbor: Where{Nickname: e.Nickname, Switch: e.Name}}
		if e.Kind == isis.AdjacencyDown {
			out.Kind = EventAdjacencyDown
		}
		for _, v := range []*view{before, after} {
			if l := v.link(e.Neighbor.Port); l != nil {
				out.Port = l.spec.Name
			}
		}
		s.emit(out)
	}
}
