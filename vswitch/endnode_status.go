package vswitch

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
)

// The events of Smart Endnodes. Each has Port, and the other side's address in To.
const (
	EventEndnodeUp   EventKind = "endnode-up"
	EventEndnodeDown EventKind = "endnode-down"
	EventEdgeUp      EventKind = "edge-up"
	EventEdgeDown    EventKind = "edge-down"
)

// Endnodes lists the other side of each smart link: on a switch its Smart
// Endnodes, and on an endnode its edges.
func (s *Switch) Endnodes() []endnode.Neighbor {
	r := s.routing
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.uplinks != nil {
		return append([]endnode.Neighbor{}, r.uplinks.node.Neighbors()...)
	}
	return append([]endnode.Neighbor{}, r.edge.machine.Neighbors()...)
}

// attachments returns an endnode's edges. A switch has none.
func (v *view) attachments() []endnode.Attachment {
	if v.edges == nil {
		return nil
	}
	return v.edges.Attachments
}

// emitNeighbors reports who has come to a port's link, and who has gone.
func (s *Switch) emitNeighbors(up, down EventKind, p *port, before, after []ether.MAC) {
	each := func(kind EventKind, macs, but []ether.MAC) {
		for _, mac := range macs {
			if !slices.Contains(but, mac) {
				s.emit(Event{Kind: kind, Port: p.spec.Name, To: Claimant{MAC: mac}})
			}
		}
	}
	each(down, before, after)
	each(up, after, before)
}

// emitChanges reports how the next edges differ from the present ones.
func (u *uplinks) emitChanges(v *view, next *endnode.View) {
	on := func(edges *endnode.View, id ether.PortID) (macs []ether.MAC) {
		for _, a := range edges.Attachments {
			if a.Port == id {
				macs = append(macs, a.MAC)
			}
		}
		return macs
	}
	for _, l := range v.links {
		if l != nil && l.spec.Uplink {
			u.routing.sw.emitNeighbors(EventEdgeUp, EventEdgeDown, l.port, on(u.edges, l.id), on(next, l.id))
		}
	}
}
