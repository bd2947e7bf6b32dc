package isis

import (
	"maps"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// localTrees returns this switch's part of every tree, and those among them on
// which it may put frames.
func (c *campus) localTrees(exits exits) (all, ingress []*trill.Tree) {
	for i := range c.trees {
		t := &c.trees[i]
		if !t.Has(c.self) {
			all = append(all, &trill.Tree{Root: t.root.Nickname})
			continue
		}
		local := c.localTree(t, exits)
		all, ingress = append(all, local), append(ingress, local)
	}
	return all, ingress
}

// localTree finds for each switch the neighbor behind which it lies on the tree
// (RFC 6325 §4.5.2), and for each branch the labels wanted along it (§4.5.3).
func (c *campus) localTree(t *tree, exits exits) *trill.Tree {
	type place struct {
		behind trill.Neighbor // Zero if there is no adjacency for it.
		hops   int
	}
	places := make([]place, len(c.adverts))
	wanted := make(map[ether.PortID][]ether.LabelRange)
	farthest := 0
	seen := t.SeenFrom(c.self)
	for _, n := range seen.Order[1:] {
		parent, id := seen.Parent[n], c.graph.Node(n).ID
		at := place{places[parent].behind, places[parent].hops + c.hopsInto(n)}
		if places[parent].hops == 0 && !id.IsPseudonode() {
			h := hop{id, id}
			if parent != c.self {
				h.via = c.graph.Node(parent).ID
			}
			at.behind = exits.multiDestination(h)
		}
		places[n], farthest = at, max(farthest, at.hops)
		if port := at.behind.Port; port != 0 {
			wanted[port] = appendRanges(wanted[port], c.adverts[n].wants)
		}
	}

	local := &trill.Tree{
		Root: t.root.Nickname, HopCount: hopCount(farthest),
		From: make(map[ether.Nickname]trill.Neighbor, len(c.holders)),
	}
	for _, port := range slices.Sorted(maps.Keys(wanted)) {
		local.Branches = append(local.Branches, trill.Branch{Port: port, Labels: ether.LabelRanges(wanted[port]...)})
	}
	for _, h := range c.holders {
		if behind := places[h.index].behind; behind.Port != 0 && c.mayUse(h.index, t) {
			local.From[h.Nickname] = behind
		}
	}
	return local
}

// appendRanges appends the ranges of a set. Switches tend to want the same
// labels, so it merges what it has before it lets the slice grow.
func appendRanges(ranges []ether.LabelRange, set ether.LabelSet) []ether.LabelRange {
	for r := range set.Ranges() {
		if len(ranges) == cap(ranges) {
			ranges = slices.AppendSeq(ranges[:0], ether.LabelRanges(ranges...).Ranges())
			ranges = slices.Grow(ranges, len(ranges)+32)
		}
		ranges = append(ranges, r)
	}
	return ranges
}
