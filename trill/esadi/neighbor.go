package esadi

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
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

// greet sends a PSNP without entries in as few labels as reach every neighbor.
func (in *Instance) greet(time.Time) {
	var labels []ether.Label
	for _, n := range in.neighbors {
		for first := range n.labels.All() {
			labels = append(labels, first)
			break
		}
	}
	slices.Sort(labels)
	for _, label := range slices.Compact(labels) {
		in.sendSNP(label, pdu.SNP{})
	}
}

// greeted tells a switch that may have restarted what this one advertises, and
// what it holds in the other's name.
func (in *Instance) greeted(by trill.SystemID, now time.Time) {
	for _, l := range in.sortedLinks() {
		if in.neighbor(by, l.label) == nil {
			continue
		}
		l.confirm(0, lastNumber, afterGreeting, now)
		if p := l.peer(by); p != nil && len(p.lsps) > 0 {
			p.polls.start(afterGreeting, now)
		}
	}
}
