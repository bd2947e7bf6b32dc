package trill

import "github.com/rbridge/rbridge/ether"

// Table is all that the data plane needs to know of the campus. The control
// plane builds a new one for each change, and nobody alters it afterwards, so
// tables may share their unchanged parts.
type Table struct {
	// Self is this switch's nickname, or zero while it has none.
	Self ether.Nickname
	// Routes has an entry for each nickname of every other reachable switch.
	Routes map[ether.Nickname]*Route
	// Trees are the campus's distribution trees, in the order of their numbers.
	Trees []*Tree
	// IngressTrees are those of Trees on which this switch may put frames.
	IngressTrees []*Tree
	// Links has an entry for each port whose link is up.
	Links map[ether.PortID]*Link
}

// Tree returns the distribution tree with the given root, or nil.
func (t *Table) Tree(root ether.Nickname) *Tree {
	for _, tree := range t.Trees {
		if tree.Root == root {
			return tree
		}
	}
	return nil
}

// Neighbor is the far end of an adjacency.
type Neighbor struct {
	Port ether.PortID // The local port.
	MAC  ether.MAC    // The address of the neighbor's port.
}

// Route leads to another switch.
type Route struct {
	System SystemID
	// Name is the switch's dynamic hostname: text from the network, or empty.
	Name string
	Cost uint32
	// HopCount is enough for a frame to arrive by the longest of the paths,
	// with room for a detour (RFC 6325 §3.6).
	HopCount uint8
	// NextHops begin the least-cost paths. There is at least one.
	NextHops []Neighbor
	// Labels are those for which the switch has end stations, or a Push Directory.
	Labels ether.LabelSet
	// ESADI are the labels in which the switch takes part in ESADI.
	ESADI ether.LabelSet
	// PullDirectory are the labels for which it is a Pull Directory server.
	PullDirectory ether.LabelSet
}

// Tree is this switch's part of one distribution tree (RFC 6325 §4.5).
type Tree struct {
	Root ether.Nickname
	// HopCount is enough for a frame from this switch to reach all others.
	HopCount uint8
	// Branches are the ports with a tree adjacency, each once.
	Branches []Branch
	// From gives, for each switch that may put frames on this tree, the one
	// neighbor from which they may arrive. It serves both the adjacency check
	// and the reverse-path check (RFC 6325 §4.5.2, RFC 7780 §3.6).
	From map[ether.Nickname]Neighbor
}

// Branch is one way onward along a tree.
type Branch struct {
	Port ether.PortID
	// Labels are those that some switch along the branch wants.
	Labels ether.LabelSet
}

// Link is the state of one port's link.
type Link struct {
	// Neighbors are the port addresses from which TRILL data is accepted.
	Neighbors []ether.MAC
	// Finishers are those of Neighbors that take from a tunnel what Linux leaves for a
	// network card to do: unfinished checksums, uncut TCP, and no UDP checksum over IPv6.
	Finishers []ether.MAC
	// Designated is the VLAN in which TRILL frames cross the link, as this
	// port numbers it.
	Designated ether.VLAN
	// Appointed are the link's VLANs for which this port is Appointed Forwarder.
	Appointed ether.LabelSet
	// Forwards are those of Appointed that are not inhibited (RFC 8139 §3).
	// Native frames come in and go out in these alone.
	Forwards ether.LabelSet
}
