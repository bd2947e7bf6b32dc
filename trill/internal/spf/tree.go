package spf

import "slices"

// Tree is a distribution tree.
type Tree struct {
	// Order lists the nodes on the tree, each after its parent.
	Order []Index
	// Parent is None for the first of Order, and for nodes that are not on the tree.
	Parent []Index
}

// Tree returns the distribution tree of the given number, counted from one,
// with the given root.
func (g *Graph) Tree(root Index, number int) Tree {
	paths := g.ShortestPaths(root)
	t := Tree{paths.Order, slices.Repeat([]Index{None}, len(g.nodes))}
	var parents []Index
	for _, n := range t.Order[1:] {
		parents = paths.AppendParents(parents[:0], n)
		t.Parent[n] = parents[(number-1)%len(parents)] // RFC 7780 §3.4.
	}
	return t
}

// Has reports whether n is on the tree.
func (t Tree) Has(n Index) bool { return n == t.Order[0] || t.Parent[n] != None }

// SeenFrom returns the same links as a tree that hangs from n, which must be on it.
func (t Tree) SeenFrom(n Index) Tree {
	seen := Tree{make([]Index, 0, len(t.Order)), slices.Clone(t.Parent)}
	turned := make([]bool, len(t.Parent))
	for below := None; n != None; below, n = n, t.Parent[n] {
		seen.Order, seen.Parent[n], turned[n] = append(seen.Order, n), below, true
	}
	for _, n := range t.Order {
		if !turned[n] {
			seen.Order = append(seen.Order, n)
		}
	}
	return seen
}
