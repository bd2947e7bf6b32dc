package datapath

import (
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// View is the ports and the campus as the data plane sees them. The routing loop
// builds a new one for each change, and nobody alters one that is published.
type View struct {
	// Table of a Smart Endnode has no nickname and no trees, and routes to its edges alone.
	Table *trill.Table
	// Edges has attachments only on a Smart Endnode.
	Edges *endnode.View

	Links []*Link // By port ID, with gaps.
	Plain []*Link // Those that serve plain end stations.
	smart []*Link // Those that serve Smart Endnodes.
	// trunks have a TRILL neighbor.
	trunks []*Link

	Labels ether.LabelSet // Of all end stations.
	// PlainLabels are those of Plain. In the others the switch needs no table of
	// remote stations.
	PlainLabels ether.LabelSet
	// ESADI are the labels in which the switch takes part in ESADI.
	ESADI ether.LabelSet
}

// Link is a port with the state of its link.
type Link struct {
	*Port
	trill.Link
	// StandsByFor is the port, or the switch, to which an access port leaves some VLAN.
	StandsByFor feed.Where

	plain            bool           // See [Port.IsPlain].
	forwardsUntagged bool           // Saves most frames a search of Forwards.
	heard            []atomic.Int64 // For each of Neighbors, when its data last came; see batch.elapsed.

	state  *trill.Link    // What it was made from. Nil if the link is down.
	labels ether.LabelSet // Those of the spec.
	yields bool
}

var noEdges = new(endnode.View)

// NewView joins a table with the ports, which are indexed by ID.
func NewView(table *trill.Table, all []*Port) *View { return new(View).Next(table, all) }

// Next is [NewView], but that it shares the links that have not changed with v, so
// that a change of one port costs little for each of the others.
func (v *View) Next(table *trill.Table, all []*Port) *View {
	next := &View{Table: table, Edges: noEdges, Links: make([]*Link, len(all)), Plain: make([]*Link, 0, len(all))}
	var plain, smart labelList
	for id, p := range all {
		if p == nil {
			continue
		}
		l, state := v.Link(ether.PortID(id)), table.Links[ether.PortID(id)]
		if l == nil || l.Port != p || l.state != state || l.yields { // That one's StandsByFor is yet to be set.
			l = newLink(p, state)
		}
		next.Links[id] = l
		if len(l.Neighbors) > 0 {
			next.trunks = append(next.trunks, l)
		}
		if l.plain {
			next.Plain = append(next.Plain, l)
			plain.add(l.labels)
		}
		if p.IsSmart() {
			next.smart = append(next.smart, l)
			smart.add(l.labels)
		}
	}
	next.PlainLabels = ether.LabelRanges(plain...)
	next.Labels = ether.LabelRanges(smart...).Union(next.PlainLabels)
	return next
}

// labelList gathers many sets, to be sorted once and not for each.
type labelList []ether.LabelRange

func (list *labelList) add(labels ether.LabelSet) {
	for r := range labels.Ranges() {
		if n := len(*list); n == 0 || (*list)[n-1] != r {
			*list = append(*list, r)
		}
	}
}

func newLink(p *Port, state *trill.Link) *Link {
	l := &Link{Port: p, plain: p.IsPlain(), state: state, labels: p.Spec.Labels()}
	switch {
	case state != nil:
		l.Link = *state
		l.yields = !p.Spec.TRILL && !l.Appointed.Equal(p.VLANs())
	case !p.Shared && !p.Spec.TRILL:
		// A guest's first frames come before the routing loop has heard that
		// its link is up. They must not be lost.
		l.Forwards = p.VLANs()
	}
	l.forwardsUntagged = l.Forwards.Contains(p.Spec.VLAN.Label())
	l.heard = make([]atomic.Int64, len(l.Neighbors))
	return l
}

// Link returns the link of a port, or nil.
func (v *View) Link(id ether.PortID) *Link {
	if int(id) >= len(v.Links) {
		return nil
	}
	return v.Links[id]
}

// Where names a place.
func (v *View) Where(place ether.Place) feed.Where {
	if l := v.Link(place.Port); l != nil {
		return feed.Where{Port: l.Spec.Name}
	}
	w := feed.Where{Nickname: place.Switch}
	if route := v.Table.Routes[place.Switch]; route != nil {
		w.Switch = route.Name
	}
	return w
}

// Claimant names a station's place.
func (v *View) Claimant(s proxy.Station) feed.Claimant {
	return feed.Claimant{MAC: s.MAC, Where: v.Where(s.Place)}
}

// HasState reports whether the routing loop knows the link to be up.
func (l *Link) HasState() bool { return l.state != nil }

// Yields reports whether the link is that of an access port that is up, and leaves
// some VLAN to another. The link may be nil.
func (l *Link) Yields() bool { return l != nil && l.yields }

// forwards reports whether the port is an uninhibited Appointed Forwarder.
func (l *Link) forwards(vlan ether.VLAN) bool {
	if vlan == l.Spec.VLAN {
		return l.forwardsUntagged
	}
	return l.Forwards.Contains(vlan.Label())
}

// noteHeard notes that one of Neighbors is alive.
func (l *Link) noteHeard(neighbor int, at time.Duration) {
	if heard := &l.heard[neighbor]; heard.Load() != int64(at) {
		heard.Store(int64(at))
	}
}

// TakeHeard reports each neighbor from which data has come since the last call,
// and when it last did.
func (p *Path) TakeHeard(report func(trill.Neighbor, time.Time)) {
	p.Bypass.TakeHeard(report)
	for _, l := range p.View().trunks {
		for i, mac := range l.Neighbors {
			if at := l.heard[i].Swap(0); at != 0 {
				report(trill.Neighbor{Port: l.ID, MAC: mac}, p.cfg.Started.Add(time.Duration(at)))
			}
		}
	}
}

// EveryLabel has all VLANs and fine-grained labels.
var EveryLabel = ether.LabelRanges(
	ether.LabelRange{First: 1, Last: ether.MaxVLAN.Label()},
	ether.LabelRange{First: ether.FGL(0).Label(), Last: ether.MaxFGL.Label()},
)
