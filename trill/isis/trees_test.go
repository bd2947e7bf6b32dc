package isis

import (
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func roots(trees []*trill.Tree) (nicknames []ether.Nickname) {
	for _, tree := range trees {
		nicknames = append(nicknames, tree.Root)
	}
	return nicknames
}

func TestRootsGoByPriorityAndThenSystemID(t *testing.T) {
	net := newNetwork(t)
	leader := net.add(Config{Nickname: 1, RootPriority: 0xf000, Trees: 3})
	for _, cfg := range []Config{{Nickname: 4}, {Nickname: 3}, {Nickname: 2}, {Nickname: 5, RootPriority: 1}} {
		join(tunnelPort, leader, net.add(cfg))
	}
	net.settle()
	for _, n := range net.nodes {
		want(t, "roots", roots(n.published.Trees), []ether.Nickname{1, 2, 3})
	}
	leader.kill()
	net.settle()
	want(t, "roots when alone", roots(net.nodes[4].published.Trees), []ether.Nickname{5})
}

// star returns the campus that the first of some switches sees. The others are
// linked to it alone, and each has its number for a nickname.
func star(t *testing.T, priorities []uint16, adjust func(number int, c *pdu.Capability)) *campus {
	states := make([]pdu.LinkState, len(priorities))
	for i, priority := range priorities {
		c := &states[i].Capability
		c.Nicknames = []pdu.NicknameRecord{{Nickname: ether.Nickname(i + 1), RootPriority: priority}}
		c.Trees = &pdu.Trees{Compute: 4, Max: 8}
		adjust(i+1, c)
		if i > 0 {
			linkStates(states, 0, i, 10)
		}
	}
	return newCampus(loaded(t, states).db.Entries(), systemID(1))
}

func TestRootChoiceFollowsWhatOtherSwitchesAsk(t *testing.T) {
	ranked := []uint16{50, 40, 30, 20, 10}
	for name, test := range map[string]struct {
		priorities []uint16
		number     int
		adjust     func(c *pdu.Capability)
		roots      []ether.Nickname
	}{
		// The example of RFC 6325 §4.5.
		"listed roots come first": {ranked, 1, func(c *pdu.Capability) {
			c.TreeRoots = []pdu.TreeID{{Number: 1, Root: 5}, {Number: 2, Root: 1}}
		}, []ether.Nickname{5, 1, 2, 3}},
		"an unknown root is skipped": {ranked, 1, func(c *pdu.Capability) {
			c.TreeRoots = []pdu.TreeID{{Number: 1, Root: 99}}
		}, []ether.Nickname{1, 2, 3, 4}},
		"only the leader's list counts": {ranked, 2, func(c *pdu.Capability) {
			c.TreeRoots = []pdu.TreeID{{Number: 1, Root: 5}}
		}, []ether.Nickname{1, 2, 3, 4}},
		"the weakest switch sets the number": {ranked, 5, func(c *pdu.Capability) { c.Trees.Max = 2 }, []ether.Nickname{1, 2}},
		"no number means one":                {ranked, 5, func(c *pdu.Capability) { c.Trees = nil }, []ether.Nickname{1}},
		"priority zero is no root":           {[]uint16{0, 1, 0}, 0, nil, []ether.Nickname{2}},
		"unless all have it":                 {[]uint16{0, 0, 0}, 0, nil, []ether.Nickname{3}},
	} {
		c := star(t, test.priorities, func(number int, c *pdu.Capability) {
			if number == test.number {
				test.adjust(c)
			}
		})
		trees, _ := c.localTrees(nil)
		want(t, name, roots(trees), test.roots)
	}
}

func TestASwitchMayUseOnlyTheTreesThatItAnnounces(t *testing.T) {
	c := star(t, []uint16{50, 40, 30, 20}, func(number int, c *pdu.Capability) {
		if number == 2 {
			c.Trees.Use, c.TreesUsed = 2, []pdu.TreeID{{Number: 1, Root: 4}}
		}
	})
	var uses []bool
	for i := range c.trees {
		uses = append(uses, c.mayUse(1, &c.trees[i]))
	}
	want(t, "trees used", uses, []bool{true, false, false, true})
}

func TestEqualParentsTakeTurnsByTreeNumber(t *testing.T) {
	// Three spines, the roots, are each linked to two leaves.
	net := newNetwork(t)
	left, right := net.add(Config{}), net.add(Config{})
	for range 3 {
		spine := net.add(Config{Trees: 3})
		join(tunnelPort, left, spine)
		join(tunnelPort, right, spine)
	}
	net.settle()
	id := func(number int) string { return systemID(number).String() }
	for _, n := range net.nodes {
		trees := n.Topology().Trees
		// Tree j takes parent (j-1) mod 2, counted by ID (RFC 7780 §3.4).
		want(t, "parents", []string{trees[0].Parents[id(3)], trees[1].Parents[id(3)], trees[2].Parents[id(4)]}, []string{id(1), id(2), id(1)})
	}
	want(t, "exits", left.exitsTo(right), ids(1, 2, 3))
}

func TestTreesUseCostsAwayFromTheRoot(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, Config{Trees: 1})
	leaf, root := nodes[0], nodes[2]
	cheap, dear := tunnelPort, tunnelPort
	cheap.Cost, dear.Cost = 1, 10*DefaultCost
	join(cheap, leaf).attach(root, dear)
	net.settle()
	want(t, "unicast to the root", leaf.exitsTo(root), ids(2))
	want(t, "the root's broadcasts", leaf.published.Trees[0].From[root.self()].Port, 1)
}

func TestParallelLinksShareUnicastAndOneCarriesTrees(t *testing.T) {
	net := newNetwork(t)
	a, b := net.add(Config{}), net.add(Config{})
	dear := tunnelPort
	dear.Cost = 2 * DefaultCost
	for _, kind := range []PortConfig{tunnelPort, lanPort, dear, tunnelPort} {
		join(kind, a, b)
	}
	net.settle()
	want(t, "exits", a.exitsTo(b), ids(1, 2, 4))
	for i, tree := range a.published.Trees {
		want(t, "branches", len(tree.Branches), 1)
		want(t, "the link on which the other end listens", b.published.Trees[i].From[a.self()].Port, tree.Branches[0].Port)
	}
}

func TestBranchesArePrunedByLabel(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(4, Config{})
	tenant := ether.FGL(10).Label()
	nodes[0].setInterest(10)
	nodes[2].setInterest(20)
	nodes[3].SetInterest(Interest{Labels: ether.Labels(tenant), ESADI: ether.Labels(tenant), PullDirectory: ether.Labels(30)}, net.now)
	nodes[3].advance()
	net.settle()
	for _, tree := range nodes[1].published.Trees {
		want(t, "branches", tree.Branches, []trill.Branch{{Port: 1, Labels: ether.Labels(10)}, {Port: 2, Labels: ether.Labels(20, 30, tenant)}})
	}
	r := nodes[0].route(nodes[3])
	want(t, "route", []ether.LabelSet{r.Labels, r.ESADI, r.PullDirectory}, []ether.LabelSet{ether.Labels(tenant), ether.Labels(tenant), ether.Labels(30)})

	nodes[0].setInterest()
	net.settle()
	want(t, "labels once the last station has gone", nodes[1].published.Trees[0].Branches[0].Labels, ether.LabelSet{})
}
