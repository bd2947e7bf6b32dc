package endnode

import (
	"iter"
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// settleTime is how long ESADI gets to tell the campus of a second attachment.
// Frames that came by it sooner would look like a move.
const settleTime = time.Second

// View is an endnode's edges and stations, for the data plane. It is immutable,
// and its zero value has none.
type View struct {
	// Attachments are the edges that serve the endnode. The first is the primary:
	// multi-destination frames go and come by it alone, so that none arrives
	// twice (RFC 7782 §5.3). It stays the first for as long as it serves.
	Attachments []Attachment
	// Rehomed says that remote tables may have the stations behind a nickname that,
	// since the last View, no longer leads to them.
	Rehomed bool
	// Returns counts the times that the endnode has gone from no edge to some. It
	// may have missed news of moves each time.
	Returns int

	stations    map[Station]time.Time
	multiattach ether.LabelSet // Of all attachments.
	settled     time.Time      // Of the latest of them.
	echoes      bool           // The attachments may bring back what the endnode sends.
	// former are the nicknames of lost attachments, and when the last frame that
	// was sent with each will have ended its way.
	former map[ether.Nickname]time.Time
}

// Attachment is one edge on one uplink.
type Attachment struct {
	Port ether.PortID
	// MAC is the address of the edge's port.
	MAC ether.MAC
	Campus
}

func (n *Node) snapshot(now time.Time) *View {
	v := &View{Returns: n.returns, stations: n.confirmed, multiattach: n.multiattach()}
	for _, e := range n.attached {
		v.Attachments = append(v.Attachments, Attachment{e.uplink.ID, e.mac, e.campus})
		if e.settled.After(v.settled) {
			v.settled = e.settled
		}
		v.echoes = v.echoes || e.crowded || len(n.attached) > 1
	}
	n.follow(n.view, v, now)
	return v
}

// follow notes in a view what has changed since the last.
func (n *Node) follow(before, after *View, now time.Time) {
	after.former = map[ether.Nickname]time.Time{}
	for nickname, until := range before.former {
		if now.Before(until) {
			after.former[nickname] = until
		}
	}
	for i, a := range before.Attachments {
		at := after.From(a.Port, a.MAC)
		if at < 0 || after.Attachments[at].Nickname != a.Nickname {
			after.former[a.Nickname], after.Rehomed = now.Add(settleTime), true
		}
		if i == 0 && at < 0 && len(after.Attachments) > 0 {
			n.counters.Inc(failovers)
		}
	}
	after.Rehomed = len(after.Attachments) > 0 && (after.Rehomed || len(before.Attachments) == 0)
}

// multiattach returns the labels in which every attachment allows another.
func (n *Node) multiattach() (labels ether.LabelSet) {
	for i, e := range n.attached {
		if i == 0 {
			labels = e.campus.Multiattach
		}
		labels = labels.Intersect(e.campus.Multiattach)
	}
	return labels
}

// Choices returns the attachments over which a station's unicast frames may be
// spread: all of them where no remote table would flip-flop for that
// (RFC 7782 §4.2), or else the primary. It is false for a station that the edge
// doesn't know of yet, and whose frames it would refuse.
func (v *View) Choices(s Station, now time.Time) ([]Attachment, bool) {
	settled, announced := v.stations[s]
	if len(v.Attachments) > 1 && (!v.multiattach.Contains(s.Label) || now.Before(settled) || now.Before(v.settled)) {
		return v.Attachments[:1], announced
	}
	return v.Attachments, announced
}

// Stations yields the stations that the edge knows of, in no order.
func (v *View) Stations() iter.Seq[Station] { return maps.Keys(v.stations) }

// Labels returns the labels of [View.Stations].
func (v *View) Labels() ether.LabelSet { return labelsOf(v.stations) }

// From returns the index of the attachment that a sender on an uplink is, or -1.
func (v *View) From(port ether.PortID, sender ether.MAC) int {
	for i := range v.Attachments {
		if a := &v.Attachments[i]; a.Port == port && a.MAC == sender {
			return i
		}
	}
	return -1
}

// MayEcho reports whether a frame with an ingress nickname can be the endnode's
// own, come back over a second attachment or a link that it shares (RFC 7782 §5.3.2).
func (v *View) MayEcho(ingress ether.Nickname, now time.Time) bool {
	for i := range v.Attachments {
		if v.echoes && v.Attachments[i].Nickname == ingress {
			return true
		}
	}
	return len(v.former) > 0 && now.Before(v.former[ingress])
}
