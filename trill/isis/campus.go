package isis

import (
	"cmp"
	"iter"
	"slices"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/spf"
)

// campus is what follows from one state of the link-state database.
type campus struct {
	graph   *spf.Graph
	adverts []*advert // By node.
	self    spf.Index
	paths   *spf.Paths
	// connected says by node whether it is IS-IS reachable.
	connected []bool
	// holders has the winning claim to each nickname of a node that paths reach.
	holders []holder
	trees   []tree
}

// holder is a claim that has won.
type holder struct {
	claim
	index spf.Index
}

// newCampus takes the LSPs of Level 1, and those of E-L1FS, each sorted by ID.
func newCampus(entries []*lsdb.Entry[*advert], system trill.SystemID, extended ...*lsdb.Entry[*advert]) *campus {
	c := &campus{adverts: make([]*advert, 0, len(entries)+1)}
	nodes := make([]spf.Node, 0, len(entries)+1)
	for len(entries) > 0 {
		first, n := entries[0], 1
		for n < len(entries) && entries[n].ID.Node() == first.ID.Node() {
			n++
		}
		// The other fragments count only beside number zero (ISO 10589 §7.2.5, RFC 7356 §9).
		if first.ID.Fragment() == 0 && !first.IsPurge() {
			a := joinAdverts(append(entries[:n:n], extensionsOf(first.ID.Node(), extended)...))
			c.adverts = append(c.adverts, a)
			// Only a switch can be overloaded, not its link.
			overload := first.Overload && !first.ID.Node().IsPseudonode()
			nodes = append(nodes, spf.Node{ID: first.ID.Node(), Overload: overload, Neighbors: a.Neighbors})
		}
		entries = entries[n:]
	}
	// A switch is alone while it has no LSP.
	self := pdu.Node(system, 0)
	i, found := slices.BinarySearchFunc(nodes, self, func(n spf.Node, id pdu.NodeID) int { return cmp.Compare(n.ID, id) })
	if !found {
		nodes = slices.Insert(nodes, i, spf.Node{ID: self})
		c.adverts = slices.Insert(c.adverts, i, newAdvert(new(pdu.LinkState)))
	}
	c.graph, c.self = spf.NewGraph(nodes), spf.Index(i)
	c.paths, c.connected = c.graph.ShortestPaths(c.self), c.graph.Connected(c.self)
	c.holders = c.settleClaims()
	c.trees = c.buildTrees()
	return c
}

// reaches reports whether TRILL data can get to a switch.
func (c *campus) reaches(system trill.SystemID) bool {
	n := c.graph.Find(pdu.Node(system, 0))
	return n != spf.None && c.paths.Reaches(n)
}

// isOverloaded reports whether a switch's LSP has the overload bit.
func (c *campus) isOverloaded(system trill.SystemID) bool {
	n := c.graph.Find(pdu.Node(system, 0))
	return n != spf.None && c.graph.Node(n).Overload
}

// claims yields every switch's claims to nicknames, reachable or not.
func (c *campus) claims() iter.Seq2[claim, spf.Index] {
	return func(yield func(claim, spf.Index) bool) {
		for i, a := range c.adverts {
			id := c.graph.Node(spf.Index(i)).ID
			for _, record := range a.Nicknames {
				if record.Nickname.Valid() && !id.IsPseudonode() && !yield(claim{record, id}, spf.Index(i)) {
					return
				}
			}
		}
	}
}

// settleClaims gives each nickname to the best of the IS-IS reachable switches
// that claim it (RFC 7780 §4, item 2).
func (c *campus) settleClaims() []holder {
	holders := make([]holder, 0, len(c.adverts))
	for claim, n := range c.claims() {
		if c.connected[n] {
			holders = append(holders, holder{claim, n})
		}
	}
	slices.SortFunc(holders, func(a, b holder) int {
		return cmp.Or(cmp.Compare(a.Nickname, b.Nickname), b.compare(a.claim))
	})
	holders = slices.CompactFunc(holders, func(a, b holder) bool { return a.Nickname == b.Nickname })
	return slices.DeleteFunc(holders, func(h holder) bool { return !c.paths.Reaches(h.index) })
}
