package esadi

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// neighbor is a reachable switch that takes part in some of this one's labels
// (RFC 7357 §2.2).
type neighbor struct {
	nickname  ether.Nickname // The lowest, if it has several.
	labels    ether.LabelSet // Those that both take part in.
	fragments int
}

// neighbor returns nil unless the switch is a neighbor in the label.
func (in *Instance) neighbor(system trill.SystemID, label ether.Label) *neighbor {
	if n := in.neighbors[system]; n != nil && n.labels.Contains(label) {
		return n
	}
	return nil
}

func (in *Instance) reviewNeighbors(now time.Time) {
	was, wasShared := in.neighbors, in.shared
	in.neighbors, in.shared = map[trill.SystemID]*neighbor{}, ether.LabelSet{}
	for nickname, route := range in.table.Routes {
		labels := route.ESADI.Intersect(in.labels)
		if n := in.neighbors[route.System]; !labels.IsEmpty() && (n == nil || nickname < n.nickname) {
			in.neighbors[route.System] = &neighbor{nickname: nickname, labels: labels}
			in.shared = in.shared.Union(labels)
		}
	}
	var met ether.LabelSet
	for system, n := range in.neighbors {
		var before neighbor
		if was[system] != nil {
			before = *was[system]
		}
		n.fragments = before.fragments
		met = met.Union(n.labels.Without(before.labels))
	}
	for _, l := range in.sortedLinks() {
		l.followNeighbors(now)
		if met.Contains(l.label) {
			l.confirm(0, lastNumber, afterMeeting, now)
		}
	}
	if !in.shared.Without(wasShared).IsEmpty() {
		in.greetings.start(afterMeeting, now)
	}
}

// followNeighbors hides all that is to go before it shows any under a new
// nickname, since one switch may have taken another's.
func (l *link) followNeighbors(now time.Time) {
	var changed []*peer
	for _, p := range l.peers {
		if n := l.in.neighbor(p.system, l.label); n == nil {
			p.leave(now)
		} else if n.nickname != p.nickname {
			p.hide()
			changed = append(changed, p)
		}
	}
	for _, p := range changed {
		if p.nickname == 0 {
			// It may never have seen this switch go, and so have no cause to speak.
			p.polls.start(afterMeeting, now)
		}
		p.show(l.in.neighbors[p.system].nickname)
	}
}
