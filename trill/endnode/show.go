package endnode

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// State says what a [Neighbor] is to this side.
type State string

// The states.
const (
	// StateServed is an endnode of this edge.
	StateServed State = "served"
	// StatePrimary is the edge that carries this endnode's broadcasts.
	StatePrimary State = "primary"
	// StateActive is a further edge, with a share of the unicast frames.
	StateActive State = "active"
	// StateStandby is a further edge, by which the endnode sends nothing for now.
	StateStandby State = "standby"
	// StateUnlisted is an edge that is heard, but doesn't list this endnode.
	StateUnlisted State = "unlisted"
)

// Neighbor describes the other side: an edge's endnode, or an endnode's edge.
type Neighbor struct {
	Port string `json:"port"`
	// MAC is the address of its port.
	MAC   ether.MAC `json:"mac"`
	State State     `json:"state"`
	// Nickname is the edge's, and Trees are those that it allows.
	Nickname ether.Nickname   `json:"nickname"`
	Trees    []ether.Nickname `json:"trees"`
	// Stations counts the addresses that the endnode has announced, and Labels
	// has their labels, like "vlan:1 vlan:20-29".
	Stations int    `json:"stations"`
	Labels   string `json:"labels"`
	// Refused counts those that this side had no room or no label for.
	Refused    int  `json:"refused"`
	Multihomed bool `json:"multihomed"`
	// ESADI says that the endnode asks the edge for ESADI.
	ESADI bool `json:"esadi,omitzero"`
	// Since is when it was first heard, and Expires when it ends if it is heard no more.
	Since   time.Time `json:"since"`
	Expires time.Time `json:"expires"`
}

func describe[T any](c *circuit, l *lease, campus *Campus, stations map[Station]T) Neighbor {
	return Neighbor{
		Port: c.Name, MAC: l.mac, Since: l.since, Expires: l.until,
		Nickname: campus.Nickname, Trees: append([]ether.Nickname{}, campus.Trees...),
		Stations: len(stations), Labels: labelsOf(stations).String(),
	}
}

func sorted(all []Neighbor) []Neighbor {
	slices.SortFunc(all, func(a, b Neighbor) int { return cmp.Or(cmp.Compare(a.Port, b.Port), compareMACs(a.MAC, b.MAC)) })
	return all
}

// Neighbors lists the endnodes, by port.
func (e *Edge) Neighbors() (all []Neighbor) {
	for _, p := range e.ports {
		for _, m := range p.members {
			d := describe(p.circuit, &m.lease, &e.campus, m.stations)
			d.State, d.Refused, d.Multihomed = StateServed, m.refused, m.multihomed
			d.ESADI = !m.esadi.IsEmpty()
			all = append(all, d)
		}
	}
	return sorted(all)
}

// Neighbors lists the edges that are heard, by uplink.
func (n *Node) Neighbors() (all []Neighbor) {
	for _, u := range n.uplinks {
		for _, e := range u.edges {
			d := describe(u.circuit, &e.lease, &e.campus, n.roster.announced)
			d.State, d.Refused, d.Multihomed = n.stateOf(e), n.roster.waiting, len(n.attached) > 1
			d.ESADI = u.ESADI
			all = append(all, d)
		}
	}
	return sorted(all)
}

func (n *Node) stateOf(e *edge) State {
	switch i := slices.Index(n.attached, e); {
	case i < 0:
		return StateUnlisted
	case i == 0:
		return StatePrimary
	case n.multiattach().IsEmpty():
		return StateStandby
	}
	return StateActive
}
