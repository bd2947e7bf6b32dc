package spf

import "math"

const (
	maxPathCost = 0xfe000000 // RFC 5305 §3.
	unreached   = math.MaxUint32
)

// Paths are the least-cost paths from one node to all others.
type Paths struct {
	graph *Graph
	root  Index
	cost  []uint32
	// Order lists the nodes that were reached, each after all of its parents.
	// The root is first.
	Order []Index
}

// ShortestPaths runs Dijkstra's algorithm from root.
func (g *Graph) ShortestPaths(root Index) *Paths {
	p := &Paths{graph: g, root: root, cost: make([]uint32, len(g.nodes)), Order: make([]Index, 0, len(g.nodes))}
	for i := range p.cost {
		p.cost[i] = unreached
	}
	p.cost[root] = 0
	tentative := append(make(frontier, 0, len(g.nodes)), g.candidate(root, 0))
	for len(tentative) > 0 {
		c := tentative.pop()
		n := c.node()
		if c.cost() != p.cost[n] {
			continue // A cheaper way was found since.
		}
		p.Order = append(p.Order, n)
		if !p.isTransit(n) {
			continue
		}
		for _, e := range g.edges[n] {
			if cost := c.cost() + e.Cost; cost <= maxPathCost && cost < p.cost[e.To] {
				p.cost[e.To] = cost
				tentative.push(g.candidate(e.To, cost))
			}
		}
	}
	return p
}

func (p *Paths) isTransit(n Index) bool { return n == p.root || !p.graph.nodes[n].Overload }

// Reaches reports whether a path leads to n.
func (p *Paths) Reaches(n Index) bool { return p.cost[n] != unreached }

// Cost returns the cost of the paths to a node that was reached.
func (p *Paths) Cost(n Index) uint32 { return p.cost[n] }

// AppendParents appends the nodes that come just before n on least-cost paths,
// in the order of their IDs.
func (p *Paths) AppendParents(parents []Index, n Index) []Index {
	for _, e := range p.graph.edges[n] {
		if p.Reaches(e.To) && p.cost[e.To]+e.Back == p.cost[n] && p.isTransit(e.To) {
			parents = append(parents, e.To)
		}
	}
	return parents
}

// candidate packs a tentative node so that candidates sort by cost, and at equal
// cost pseudonodes come first: they may be parents of the switches.
type candidate uint64

const switchBit = 1 << 31

func (g *Graph) candidate(n Index, cost uint32) candidate {
	c := candidate(cost)<<32 | candidate(n)
	if !g.IsPseudonode(n) {
		c |= switchBit
	}
	return c
}

func (c candidate) cost() uint32 { return uint32(c >> 32) }
func (c candidate) node() Index  { return Index(c & (switchBit - 1)) }

// frontier is a binary heap. Unlike container/heap it doesn't allocate for each item.
type frontier []candidate

func (f *frontier) push(c candidate) {
	h := append(*f, c)
	for i := len(h) - 1; i > 0 && h[i] < h[(i-1)/2]; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*f = h
}

func (f *frontier) pop() candidate {
	h := *f
	least := h[0]
	h[0] = h[len(h)-1]
	h = h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1] < h[child] {
			child++
		}
		if h[i] <= h[child] {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*f = h
	return least
}
