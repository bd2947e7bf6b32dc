package isis

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/spf"
)

// tree is a whole distribution tree.
type tree struct {
	spf.Tree
	root holder
}

// byRootPriority puts the highest priority to be a root first (RFC 6325 §4.5).
func byRootPriority(a, b holder) int {
	return cmp.Or(cmp.Compare(b.RootPriority, a.RootPriority), cmp.Compare(b.node, a.node), cmp.Compare(b.Nickname, a.Nickname))
}

// buildTrees chooses the roots as RFC 6325 §4.5 says, and computes their trees.
func (c *campus) buildTrees() []tree {
	// An overloaded switch is no root (RFC 7780 §2.2).
	candidates := slices.DeleteFunc(slices.Clone(c.holders), func(h holder) bool { return c.graph.Node(h.index).Overload })
	if len(candidates) == 0 {
		return nil
	}
	slices.SortFunc(candidates, byRootPriority)
	leader := c.adverts[candidates[0].index]

	k := int(treesOf(leader).Compute)
	for _, n := range c.paths.Order {
		if !c.graph.IsPseudonode(n) {
			k = min(k, int(treesOf(c.adverts[n]).Max))
		}
	}
	k = min(max(k, 1), MaxTrees)

	var trees []tree
	add := func(root holder) {
		if len(trees) < k && !slices.ContainsFunc(trees, func(t tree) bool { return t.root == root }) {
			trees = append(trees, tree{c.graph.Tree(root.index, len(trees)+1), root})
		}
	}
	for _, listed := range inOrder(leader.TreeRoots) {
		if i := slices.IndexFunc(candidates, func(h holder) bool { return h.Nickname == listed }); i >= 0 {
			add(candidates[i])
		}
	}
	for _, root := range candidates {
		// Priority zero makes a root only if there is no other.
		if root.RootPriority != 0 || len(trees) == 0 {
			add(root)
		}
	}
	return trees
}

// treesOf returns a switch's numbers of trees, or the defaults.
func treesOf(a *advert) pdu.Trees {
	if a.Trees == nil {
		return pdu.Trees{Compute: 1, Max: 1, Use: 1}
	}
	return *a.Trees
}

// inOrder returns the first roots of a numbered list.
func inOrder(ids []pdu.TreeID) []ether.Nickname {
	var roots []ether.Nickname
	for _, id := range slices.SortedStableFunc(slices.Values(ids), func(a, b pdu.TreeID) int { return cmp.Compare(a.Number, b.Number) }) {
		roots = append(roots, id.Root)
	}
	return roots[:min(len(roots), 16*MaxTrees)]
}

// mayUse reports whether a switch may put frames on a tree (RFC 6325 §4.5.2,
// RFC 7780 §3.1).
func (c *campus) mayUse(n spf.Index, t *tree) bool {
	a := c.adverts[n]
	j := int(treesOf(a).Use)
	if j == 0 || j >= len(c.trees) {
		return true
	}
	// It uses the trees that it lists, and then those of the highest priority.
	listed := inOrder(a.TreesUsed)
	place := func(root holder) uint { return uint(slices.Index(listed, root.Nickname)) } // Last if not listed.
	ahead := 0
	for _, other := range c.trees {
		if cmp.Or(cmp.Compare(place(other.root), place(t.root)), byRootPriority(other.root, t.root)) < 0 {
			ahead++
		}
	}
	return ahead < j
}
