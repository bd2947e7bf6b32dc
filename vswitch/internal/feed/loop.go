package feed

import (
	"fmt"
	"log/slog"

	"github.com/rbridge/rbridge/ether"
)

// Remedy says how a loop through a port is broken.
type Remedy string

// The remedies.
const (
	RemedyBlocked Remedy = "this port is blocked"
	RemedyPartner Remedy = "that port is blocked"
	RemedyCopies  Remedy = "frames come back by this port, and are dropped"
	RemedyStandby Remedy = "this port stands by"
)

// LoopNews is a port's part in a loop, in the same words for the log, the events and
// the list of ports. Without a Remedy it says that the loop has ended.
type LoopNews struct {
	Port   string
	Labels ether.LabelSet
	Other  Where // The loop's other end, if it is known.
	Remedy Remedy
}

// String leaves out the port itself.
func (n LoopNews) String() string {
	return fmt.Sprintf("loop in %v%s: %s", n.Labels, n.with(), n.Remedy)
}

func (n LoopNews) with() string {
	switch {
	case n.Other.Port != "":
		return " with port " + n.Other.Port
	case n.Other.Nickname != 0:
		return " with a port of " + n.Other.String()
	case n.Remedy == RemedyPartner:
		return " with a port in another label or switch"
	}
	return ""
}

// Report logs the news, and emits it. The event has the first of the labels.
func (n LoopNews) Report(events *Events, log *slog.Logger) {
	e := Event{Kind: LoopEnded, Port: n.Port}
	for e.Label = range n.Labels.All() {
		break
	}
	if n.Remedy == "" {
		log.Info("loop ended", "port", n.Port, "label", n.Labels.String())
	} else {
		e.Kind, e.Neighbor, e.Cause = Loop, n.Other, n.String()
		log.Warn("loop found", "port", n.Port, "cause", e.Cause)
	}
	events.Emit(e)
}
