// Package spf computes least-cost paths and distribution trees over the graph
// that a link-state database describes (RFC 6325 §4.2.6, §4.5.1).
package spf

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Index is a node's place in a [Graph].
type Index int32

// None is no node.
const None Index = -1

// Node is a switch or pseudonode, as its LSPs describe it.
type Node struct {
	ID pdu.NodeID
	// Overload keeps paths from passing through the node (RFC 7780 §2.1).
	Overload  bool
	Neighbors []pdu.Reach
}

// Edge is a link that both of its ends report.
type Edge struct {
	To Index
	// Cost is toward To, and Back the other way.
	Cost, Back uint32
}

// Graph is a campus's topology.
type Graph struct {
	nodes []Node
	edges [][]Edge // Of each node, sorted by To.
}

// NewGraph joins nodes, which must be sorted by ID. It keeps the slice, and
// each node's Index is its place there.
func NewGraph(nodes []Node) *Graph {
	g := &Graph{nodes: nodes, edges: make([][]Edge, len(nodes))}
	total := 0
	for _, n := range nodes {
		total += len(n.Neighbors)
	}
	all := make([]Edge, 0, total)
	for i := range nodes {
		g.edges[i] = g.reported(Index(i), all[len(all):])
		all = all[:len(all)+len(g.edges[i])]
	}
	// The two-way check (ISO 10589 §7.2.8.2).
	for i, edges := range g.edges {
		for j, e := range edges {
			if k, ok := slices.BinarySearchFunc(g.edges[e.To], Index(i), func(e Edge, to Index) int { return cmp.Compare(e.To, to) }); ok {
				edges[j].Back = g.edges[e.To][k].Cost
			}
		}
	}
	for i, edges := range g.edges {
		g.edges[i] = slices.DeleteFunc(edges, func(e Edge) bool { return e.Back == pdu.UnusableMetric })
	}
	return g
}

// reported appends the cheapest usable link that a node reports to each other.
func (g *Graph) reported(from Index, edges []Edge) []Edge {
	pseudonode := g.IsPseudonode(from)
	for _, reach := range g.nodes[from].Neighbors {
		to := g.Find(reach.Node)
		if to == None || to == from || reach.Metric >= pdu.UnusableMetric || pseudonode && g.IsPseudonode(to) {
			continue
		}
		// Only leaving a pseudonode is free, so no cycle costs nothing.
		cost := max(reach.Metric, 1)
		if pseudonode {
			cost = 0
		}
		edges = append(edges, Edge{to, cost, pdu.UnusableMetric})
	}
	slices.SortFunc(edges, func(a, b Edge) int { return cmp.Or(cmp.Compare(a.To, b.To), cmp.Compare(a.Cost, b.Cost)) })
	return slices.CompactFunc(edges, func(a, b Edge) bool { return a.To == b.To })
}

// Find returns the index of the node with the given ID, or None.
func (g *Graph) Find(id pdu.NodeID) Index {
	lo, hi := 0, len(g.nodes)
	for lo < hi {
		if mid := (lo + hi) / 2; g.nodes[mid].ID < id {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	if lo == len(g.nodes) || g.nodes[lo].ID != id {
		return None
	}
	return Index(lo)
}

// Node returns the node at an index.
func (g *Graph) Node(n Index) Node { return g.nodes[n] }

// IsPseudonode reports whether n stands for a link.
func (g *Graph) IsPseudonode(n Index) bool { return g.nodes[n].ID.IsPseudonode() }

// Edges returns a node's links, in the order of the IDs at their far ends.
func (g *Graph) Edges(n Index) []Edge { return g.edges[n] }

// Connected reports for each node whether LSPs can pass between it and from:
// whether it is IS-IS reachable, if only through an overloaded switch
// (RFC 7780 §2.1).
func (g *Graph) Connected(from Index) []bool {
	seen := make([]bool, len(g.nodes))
	seen[from] = true
	for todo := append(make([]Index, 0, len(g.nodes)), from); len(todo) > 0; todo = todo[1:] {
		for _, e := range g.edges[todo[0]] {
			if !seen[e.To] {
				seen[e.To] = true
				todo = append(todo, e.To)
			}
		}
	}
	return seen
}
