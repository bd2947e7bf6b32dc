package isis

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// maxNextHops bounds the equal-cost next hops of a route.
const maxNextHops = 64

// hop is a way out of this switch as the graph has it: to a neighbor, over the
// pseudonode via, or directly if via is the neighbor too.
type hop struct{ via, to pdu.NodeID }

// exits gives the adjacencies behind each hop: more than one for parallel links.
type exits map[hop][]*adjacency

func (in *Instance) exits() exits {
	e := make(exits)
	for _, p := range in.trillPorts {
		for _, a := range p.adjacencies {
			if h := (hop{p.reach, pdu.Node(a.system, 0)}); a.isUp() && (h.via == h.to || h.via.IsPseudonode()) {
				e[h] = append(e[h], a)
			}
		}
	}
	return e
}

// unicast returns the cheapest of the links behind a hop, sorted.
func (e exits) unicast(h hop) []trill.Neighbor {
	links := e[h]
	if len(links) == 0 && h.via.IsPseudonode() {
		// The DRB has an adjacency with everyone on its link, even if we haven't.
		links = e[hop{h.via, pdu.Node(h.via.System(), 0)}]
	}
	if len(links) == 0 {
		return nil
	}
	least := slices.MinFunc(links, func(a, b *adjacency) int { return cmp.Compare(a.cost(), b.cost()) }).cost()
	var next []trill.Neighbor
	for _, a := range links {
		if a.cost() == least {
			next = append(next, a.farEnd())
		}
	}
	return tidy(next)
}

// multiDestination returns the one link behind a hop that both ends use for
// trees (RFC 6325 §4.5.2, item 3), or zero if there is none.
func (e exits) multiDestination(h hop) trill.Neighbor {
	if len(e[h]) == 0 {
		return trill.Neighbor{}
	}
	return slices.MaxFunc(e[h], func(a, b *adjacency) int {
		return cmp.Or(compareBool(a.port.PointToPoint, b.port.PointToPoint), cmp.Compare(a.linkID(), b.linkID()))
	}).farEnd()
}

// linkID returns a number for the adjacency's link on which both ends agree.
func (a *adjacency) linkID() uint64 {
	switch p := a.port; {
	case !p.PointToPoint:
		return uint64(p.lanID())
	case bytes.Compare(a.system[:], p.in.cfg.System[:]) > 0:
		return uint64(a.circuit)
	default:
		return uint64(p.circuitID)
	}
}

// union joins two sorted lists of next hops, and changes neither.
func union(a, b []trill.Neighbor) []trill.Neighbor {
	switch {
	case len(a) == 0:
		return b
	case len(b) == 0, slices.Equal(a, b):
		return a
	}
	return tidy(slices.Concat(a, b))
}

func tidy(next []trill.Neighbor) []trill.Neighbor {
	slices.SortFunc(next, func(a, b trill.Neighbor) int {
		return cmp.Or(cmp.Compare(a.Port, b.Port), bytes.Compare(a.MAC[:], b.MAC[:]))
	})
	next = slices.Compact(next)
	return slices.Clip(next[:min(len(next), maxNextHops)])
}
