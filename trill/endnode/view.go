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

	stations    map[Station]time.Time
	multiattach ether.LabelSet // Of all attachments.
	settled     time.Time      // Of the latest of them.
}

// Attachment is one edge on one uplink.
type Attachment struct {
	Port ether.PortID
	// MAC is the address of the edge's port.
	MAC ether.MAC
	Campus
}

func (n *Node) snapshot() *View {
	v := &View{stations: n.confirmed, multiattach: n.multiattach()}
	for _, e := range n.attached {
		v.Attachments = append(v.Attachments, Attachment{e.uplink.ID, e.mac, e.campus})
		if e.settled.After(v.settled) {
			v.settled = e.settled
		}
	}
	was := n.primary
	if n.primary = nil; len(n.attached) > 0 {
		n.primary = n.attached[0]
	}
	if was != nil && n.primary != nil && n.primary != was {
		n.counters.Inc(failovers)
	}
	return v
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

// From returns the index of the attachment that a sender on an uplink is, or -1.
func (v *View) From(port ether.PortID, sender ether.MAC) int {
	for i := range v.Attachments {
		if a := &v.Attachments[i]; a.Port == port && a.MAC == sender {
			return i
		}
	}
	return -1
}

// Uses reports whether a nickname is that of one of the attachments.
func (v *View) Uses(nickname ether.Nickname) bool {
	for i := range v.Attachments {
		if v.Attachments[i].Nickname == nickname {
			return true
		}
	}
	return false
}
