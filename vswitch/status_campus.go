package vswitch

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
)

// Neighbors lists the switches heard on each port, and why an adjacency isn't up.
func (s *Switch) Neighbors() []isis.Neighbor {
	return append([]isis.Neighbor{}, read(s.routing, (*isis.Instance).Neighbors)...)
}

// LSDB lists the link-state database.
func (s *Switch) LSDB() []isis.LSP {
	return append([]isis.LSP{}, read(s.routing, func(in *isis.Instance) []isis.LSP { return in.LSDB(time.Now()) })...)
}

// Topology returns the reachable part of the campus.
func (s *Switch) Topology() isis.Topology { return read(s.routing, (*isis.Instance).Topology) }

// Route is the way to another switch.
type Route struct {
	// Name is text from the network.
	Name     string         `json:"name"`
	Nickname ether.Nickname `json:"nickname"`
	System   trill.SystemID `json:"system"`
	Cost     uint32         `json:"cost"`
	// NextHops begin the paths of that cost. Flows are spread over them.
	NextHops []NextHop `json:"next_hops"`
	// Labels are those of the switch's end stations.
	Labels string `json:"labels"`
}

// NextHop is a neighbor, and the port that leads to it.
type NextHop struct {
	Port     string         `json:"port"`
	MAC      ether.MAC      `json:"mac"`
	Name     string         `json:"name"`
	Nickname ether.Nickname `json:"nickname"`
}

// Routes lists the way to each reachable switch, by name. An endnode knows only
// its edges.
func (s *Switch) Routes() []Route {
	hops := map[trill.Neighbor]NextHop{}
	for _, n := range s.Neighbors() {
		hops[trill.Neighbor{Port: n.Port, MAC: n.MAC}] = NextHop{n.PortName, n.MAC, n.Name, n.Nickname}
	}
	v, all := s.view.Load(), []Route{}
	for _, a := range v.attachments() {
		hops[trill.Neighbor{Port: a.Port, MAC: a.MAC}] = NextHop{Port: v.link(a.Port).spec.Name, MAC: a.MAC, Name: "edge", Nickname: a.Nickname}
	}
	for nickname, r := range v.table.Routes {
		route := Route{Name: r.Name, Nickname: nickname, System: r.System, Cost: r.Cost, Labels: r.Labels.String()}
		for _, hop := range r.NextHops {
			route.NextHops = append(route.NextHops, hops[hop])
		}
		all = append(all, route)
	}
	slices.SortFunc(all, func(a, b Route) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Nickname, b.Nickname))
	})
	return all
}

// Tree is this switch's part of a distribution tree.
type Tree struct {
	Number int            `json:"number"`
	Root   ether.Nickname `json:"root"`
	// RootName is text from the network.
	RootName string `json:"root_name"`
	// Ingress is true if this switch puts its own stations' frames on the tree.
	Ingress  bool     `json:"ingress"`
	Branches []Branch `json:"branches"`
}

// Branch is a port on a tree, with the labels that are wanted beyond it.
type Branch struct {
	Port   string `json:"port"`
	Labels string `json:"labels"`
}

// Trees lists the distribution trees. An endnode knows only those that its primary
// edge lets it use.
func (s *Switch) Trees() []Tree {
	v, all := s.view.Load(), []Tree{}
	if edges := v.attachments(); len(edges) > 0 {
		up := []Branch{{v.link(edges[0].Port).spec.Name, v.labels.String()}}
		for i, root := range edges[0].Trees {
			all = append(all, Tree{Number: i + 1, Root: root, Ingress: true, Branches: up})
		}
	}
	for i, t := range v.table.Trees {
		tree := Tree{
			Number: i + 1, Root: t.Root, RootName: v.where(ether.Place{Switch: t.Root}).Switch,
			Ingress: slices.Contains(v.table.IngressTrees, t), Branches: []Branch{},
		}
		if t.Root == v.table.Self {
			tree.RootName = s.name
		}
		for _, b := range t.Branches {
			tree.Branches = append(tree.Branches, Branch{v.where(ether.Place{Port: b.Port}).Port, b.Labels.String()})
		}
		all = append(all, tree)
	}
	return all
}
