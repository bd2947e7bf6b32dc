package vswitch

import (
	"slices"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
)

// view is the ports and the campus as the data plane sees them. It is
// immutable: the routing loop publishes a new one for each change.
type view struct {
	table    *trill.Table
	links    []*link        // By port ID, with gaps.
	stations []*link        // Those that serve plain end stations.
	smart    []*link        // Those that serve Smart Endnodes.
	trunks   []*link        // Those with a TRILL neighbor.
	labels   ether.LabelSet // Of all end stations.
	// plainLabels are those of stations. In the others the switch needs no table
	// of remote stations.
	plainLabels ether.LabelSet
	// edges is nil unless this is a Smart Endnode. Its table then has no nickname
	// and no trees, and routes to its edges alone.
	edges *endnode.View
}

// link is a port with the state of its link.
type link struct {
	*port
	trill.Link
	plain            bool           // See port.isPlain.
	forwardsUntagged bool           // Saves most frames a search of Forwards.
	heard            []atomic.Int64 // For each of Neighbors, when its data last came; see Switch.sinceStart.
}

// newView joins a table with the ports, which are indexed by ID.
func newView(table *trill.Table, all []*port) *view {
	v := &view{table: table, links: make([]*link, len(all))}
	for id, p := range all {
		if p == nil {
			continue
		}
		l := newLink(p, table.Links[p.id])
		v.links[id] = l
		if len(l.Neighbors) > 0 {
			v.trunks = append(v.trunks, l)
		}
		if l.plain {
			v.stations = append(v.stations, l)
			v.plainLabels = v.plainLabels.Union(p.spec.Labels())
		}
		if p.isSmart() {
			v.smart = append(v.smart, l)
			v.labels = v.labels.Union(p.spec.Labels())
		}
	}
	v.labels = v.labels.Union(v.plainLabels)
	return v
}

func newLink(p *port, state *trill.Link) *link {
	l := &link{port: p, plain: p.isPlain()}
	switch {
	case state != nil:
		l.Link = *state
	case p.sw.endnode:
		if l.plain {
			l.Forwards = p.vlans()
		}
	case !p.shared && !p.spec.TRILL:
		// A guest's first frames come before the routing loop has heard that
		// its link is up. They must not be lost.
		l.Forwards = p.vlans()
	}
	l.forwardsUntagged = l.Forwards.Contains(p.spec.VLAN.Label())
	l.heard = make([]atomic.Int64, len(l.Neighbors))
	return l
}

// link returns the link of a port, or nil.
func (v *view) link(id ether.PortID) *link {
	if int(id) >= len(v.links) {
		return nil
	}
	return v.links[id]
}

// reaches reports whether frames can be sent to another switch. An endnode has
// to leave that to its edge.
func (v *view) reaches(nickname ether.Nickname) bool {
	return v.table.Routes[nickname] != nil || v.edges != nil && nickname.Valid()
}

// forwards reports whether the port is an uninhibited Appointed Forwarder.
func (l *link) forwards(vlan ether.VLAN) bool {
	if vlan == l.spec.VLAN {
		return l.forwardsUntagged
	}
	return l.Forwards.Contains(vlan.Label())
}

// hear reports whether sender is a neighbor, and notes that it is alive.
func (l *link) hear(sender ether.MAC, at int64) bool {
	i := slices.Index(l.Neighbors, sender)
	if i >= 0 && l.heard[i].Load() != at {
		l.heard[i].Store(at)
	}
	return i >= 0
}
