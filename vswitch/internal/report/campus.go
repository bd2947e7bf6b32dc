package report

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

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
func (r *Reporter) Routes() []Route {
	hops := map[trill.Neighbor]NextHop{}
	for _, n := range r.Routing.Neighbors() {
		hops[trill.Neighbor{Port: n.Port, MAC: n.MAC}] = NextHop{n.PortName, n.MAC, n.Name, n.Nickname}
	}
	v, all := r.Path.View(), []Route{}
	for _, a := range v.Edges.Attachments {
		hops[trill.Neighbor{Port: a.Port, MAC: a.MAC}] = NextHop{Port: v.Link(a.Port).Spec.Name, MAC: a.MAC, Name: "edge", Nickname: a.Nickname}
	}
	for nickname, to := range v.Table.Routes {
		route := Route{Name: to.Name, Nickname: nickname, System: to.System, Cost: to.Cost, Labels: to.Labels.String()}
		for _, hop := range to.NextHops {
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
func (r *Reporter) Trees() []Tree {
	v, all := r.Path.View(), []Tree{}
	if edges := v.Edges.Attachments; len(edges) > 0 {
		up := []Branch{{v.Link(edges[0].Port).Spec.Name, v.Labels.String()}}
		for i, root := range edges[0].Trees {
			all = append(all, Tree{Number: i + 1, Root: root, Ingress: true, Branches: up})
		}
	}
	for i, t := range v.Table.Trees {
		tree := Tree{
			Number: i + 1, Root: t.Root, RootName: v.Where(ether.Place{Switch: t.Root}).Switch,
			Ingress: slices.Contains(v.Table.IngressTrees, t), Branches: []Branch{},
		}
		if t.Root == v.Table.Self {
			tree.RootName = r.Identity.Name
		}
		for _, b := range t.Branches {
			tree.Branches = append(tree.Branches, Branch{v.Where(ether.Place{Port: b.Port}).Port, b.Labels.String()})
		}
		all = append(all, tree)
	}
	return all
}
