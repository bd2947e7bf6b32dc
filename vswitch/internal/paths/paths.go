// Package paths finds the ways that frames take between two switches.
package paths

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/isis"
)

type arc struct {
	to   string
	cost uint64
}

// Shortest returns at most limit of the least-cost paths between the switches
// with two nicknames, both ends included. Shared links are left out.
func Shortest(t isis.Topology, from, to ether.Nickname, limit int) (all [][]isis.Node) {
	nodes := map[string]isis.Node{}
	var first, last string
	for _, n := range t.Nodes {
		nodes[n.ID] = n
		if !n.Pseudonode && n.Nickname == from {
			first = n.ID
		}
		if !n.Pseudonode && n.Nickname == to {
			last = n.ID
		}
	}
	if first == "" || last == "" {
		return nil
	}
	parents := search(t, nodes, first)
	// Links of cost zero could make a circle of predecessors.
	onPath, steps := map[string]bool{}, limit*len(nodes)
	var walk func(id string, rest []isis.Node)
	walk = func(id string, rest []isis.Node) {
		if !nodes[id].Pseudonode {
			rest = slices.Concat([]isis.Node{nodes[id]}, rest)
		}
		if id == first {
			all = append(all, rest)
		}
		onPath[id] = true
		defer delete(onPath, id)
		for _, parent := range parents[id] {
			if steps--; len(all) < limit && steps >= 0 && !onPath[parent] {
				walk(parent, rest)
			}
		}
	}
	walk(last, nil)
	return all
}

// search returns each node's predecessors on the least-cost paths from first.
func search(t isis.Topology, nodes map[string]isis.Node, first string) map[string][]string {
	arcs := map[string][]arc{}
	for _, e := range t.Edges {
		arcs[e.From] = append(arcs[e.From], arc{e.To, uint64(e.Cost)})
		arcs[e.To] = append(arcs[e.To], arc{e.From, uint64(e.ReverseCost)})
	}
	costs, parents := map[string]uint64{first: 0}, map[string][]string{}
	for queue := []string{first}; len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if nodes[id].Overload && id != first {
			continue // It carries no transit traffic (RFC 7780 §2).
		}
		for _, a := range arcs[id] {
			switch best, seen := costs[a.to]; {
			case !seen || costs[id]+a.cost < best:
				costs[a.to], parents[a.to] = costs[id]+a.cost, []string{id}
				queue = append(queue, a.to)
			case costs[id]+a.cost == best && a.to != first && !slices.Contains(parents[a.to], id):
				parents[a.to] = append(parents[a.to], id)
			}
		}
	}
	return parents
}
