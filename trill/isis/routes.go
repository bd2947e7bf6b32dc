package isis

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/spf"
)

const (
	maxHopCount = 63
	// detour is added to hop counts, for paths that change under a frame.
	detour = 4
)

func hopCount(hops int) uint8 { return uint8(min(hops+detour, maxHopCount)) }

// hopsInto returns what reaching a node adds to a hop count.
func (c *campus) hopsInto(n spf.Index) int {
	if c.graph.IsPseudonode(n) {
		return 0
	}
	return 1
}

// routes returns the ways to all other switches (RFC 6325 §4.2.6).
func (c *campus) routes(exits exits) map[ether.Nickname]*trill.Route {
	type way struct {
		next []trill.Neighbor
		hops int
		// attached marks a pseudonode that is best reached by our own port on its link.
		attached bool
	}
	ways := make([]way, len(c.adverts))
	var parents []spf.Index
	for _, n := range c.paths.Order[1:] {
		w, id := &ways[n], c.graph.Node(n).ID
		parents = c.paths.AppendParents(parents[:0], n)
		for _, parent := range parents {
			switch {
			case parent == c.self && id.IsPseudonode():
				w.attached = true
			case parent == c.self:
				w.next = union(w.next, exits.unicast(hop{id, id}))
			case ways[parent].attached:
				w.next = union(w.next, exits.unicast(hop{c.graph.Node(parent).ID, id}))
			}
			w.next = union(w.next, ways[parent].next)
			w.hops = max(w.hops, ways[parent].hops+c.hopsInto(n))
		}
	}

	routes := make(map[ether.Nickname]*trill.Route, len(c.holders))
	for _, h := range c.holders {
		// A path has no next hop if our LSP has yet to catch up with a lost adjacency.
		if w, a := ways[h.index], c.adverts[h.index]; len(w.next) > 0 {
			routes[h.Nickname] = &trill.Route{
				System: h.node.System(), Name: a.Hostname,
				Cost: c.paths.Cost(h.index), HopCount: hopCount(w.hops), NextHops: w.next,
				Labels: a.interest.Labels, ESADI: a.interest.ESADI, PullDirectory: a.interest.PullDirectory,
			}
		}
	}
	return routes
}
