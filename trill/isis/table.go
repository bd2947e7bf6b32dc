package isis

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// nextTable returns the Table that the next Output will carry, which begins as a
// shallow copy of the last.
func (in *Instance) nextTable() *trill.Table {
	if in.out.Table == nil {
		next := *in.table
		in.table, in.out.Table = &next, &next
	}
	return in.table
}

// reviewRoutes puts the campus's routes and trees in the Table, if they are news.
func (in *Instance) reviewRoutes() {
	exits := in.exits()
	routes := in.campus.routes(exits)
	trees, ingress := in.campus.localTrees(exits)
	if t := in.table; t.Self == in.nickname.value && maps.EqualFunc(t.Routes, routes, sameRoute) &&
		slices.EqualFunc(t.Trees, trees, sameTree) && len(t.IngressTrees) == len(ingress) {
		return
	}
	t := in.nextTable()
	t.Self, t.Routes, t.Trees, t.IngressTrees = in.nickname.value, routes, trees, ingress
}

// reviewLinks puts the Links of the ports that were touched in the Table, if they
// are news.
func (in *Instance) reviewLinks(now time.Time) {
	changed := in.changed
	in.changed = nil
	// A port that was removed stays ahead of one that has taken its ID.
	slices.SortStableFunc(changed, byID)
	var links map[ether.PortID]*trill.Link
	for _, p := range changed {
		p.touched = false
		p.appoint(now)
		link := p.link()
		if sameLink(link, in.table.Links[p.ID]) {
			continue
		}
		if links == nil {
			if links = maps.Clone(in.table.Links); links == nil { // Unlike a copy, a clone hashes nothing.
				links = map[ether.PortID]*trill.Link{}
			}
			in.nextTable().Links = links
		}
		if links[p.ID] = link; link == nil {
			delete(links, p.ID)
		}
	}
}

func (p *port) link() *trill.Link {
	if !p.up {
		return nil
	}
	link := &trill.Link{Designated: p.designated, Appointed: p.appointed, Forwards: p.forwards}
	if p.PointToPoint {
		link.Designated = p.Untagged
	}
	for _, a := range p.adjacencies {
		if a.isUp() {
			link.Neighbors = append(link.Neighbors, a.mac)
		}
		if a.isUp() && a.finisher {
			link.Finishers = append(link.Finishers, a.mac)
		}
	}
	return link
}

func sameLink(a, b *trill.Link) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Designated == b.Designated && slices.Equal(a.Neighbors, b.Neighbors) && slices.Equal(a.Finishers, b.Finishers) &&
		a.Appointed.Equal(b.Appointed) && a.Forwards.Equal(b.Forwards)
}

func sameRoute(a, b *trill.Route) bool {
	return a.System == b.System && a.Name == b.Name && a.Cost == b.Cost && a.HopCount == b.HopCount &&
		slices.Equal(a.NextHops, b.NextHops) &&
		Interest{a.Labels, a.ESADI, a.PullDirectory}.equal(Interest{b.Labels, b.ESADI, b.PullDirectory})
}

func sameTree(a, b *trill.Tree) bool {
	return a.Root == b.Root && a.HopCount == b.HopCount && maps.Equal(a.From, b.From) &&
		slices.EqualFunc(a.Branches, b.Branches, func(a, b trill.Branch) bool { return a.Port == b.Port && a.Labels.Equal(b.Labels) })
}
