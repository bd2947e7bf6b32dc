package isis

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// linkStates has two switches report a link. The i-th has the system ID i+1.
func linkStates(states []pdu.LinkState, i, j int, cost uint32) {
	states[i].Neighbors = append(states[i].Neighbors, pdu.Reach{Node: pdu.Node(systemID(j+1), 0), Metric: cost})
	states[j].Neighbors = append(states[j].Neighbors, pdu.Reach{Node: pdu.Node(systemID(i+1), 0), Metric: cost})
}

// loaded returns the first switch, with a database that holds the given LSPs.
func loaded(t testing.TB, states []pdu.LinkState) *Instance {
	t.Helper()
	now := time.Unix(1e9, 0)
	in := New(Config{System: systemID(1)}, now)
	for i, state := range states {
		system := systemID(i + 1)
		in.db.Originate(pdu.Node(system, 0).LSP(0), state.Encode(system), false, now)
	}
	return in
}

// BenchmarkSPFAndTrees measures the way from a changed database to the routes
// and four pruned trees of a table. Each switch has about six links and four labels.
func BenchmarkSPFAndTrees(b *testing.B) {
	for _, n := range []int{100, 1000, 10000} {
		b.Run(fmt.Sprint("switches=", n), func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 1))
			states := make([]pdu.LinkState, n)
			for i := range states {
				s := &states[i]
				s.Nicknames = []pdu.NicknameRecord{{Nickname: ether.Nickname(i + 1), RootPriority: DefaultRootPriority}}
				s.Trees = &pdu.Trees{Compute: DefaultTrees, Max: MaxTrees}
				for range 4 {
					l := ether.FGL(2 * random.IntN(500)).Label()
					s.Interests = append(s.Interests, pdu.Interest{Labels: ether.LabelRange{First: l, Last: l}})
				}
				for _, j := range []int{(i + 1) % n, random.IntN(n), random.IntN(n)} {
					linkStates(states, i, j, DefaultCost)
				}
			}
			in, ways := loaded(b, states), make(exits)
			for i, reach := range states[0].Neighbors {
				p := &port{PortConfig: PortConfig{ID: ether.PortID(i + 1)}, in: in}
				ways[hop{reach.Node, reach.Node}] = []*adjacency{{port: p}}
			}
			b.ReportAllocs()
			for b.Loop() {
				c := newCampus(in.db.Entries(), systemID(1))
				trees, _ := c.localTrees(ways)
				if routes := c.routes(ways); len(routes) != n-1 || len(trees) != DefaultTrees || len(trees[0].From) != n-1 {
					b.Fatalf("%d routes and %d trees", len(routes), len(trees))
				}
			}
		})
	}
}

// mesh starts switches on a ring with as many chords, all at once.
func (net *network) mesh(n int) (links int) {
	random := rand.New(rand.NewPCG(1, 1))
	nodes := net.ring(n, Config{})
	for i, from := range nodes {
		join(tunnelPort, from, nodes[(i+2+random.IntN(n-3))%n])
	}
	return 2 * n
}

func TestCostGrowsNoFasterThanTheJob(t *testing.T) {
	need.NoRace(t)
	for _, n := range []int{10, 60} {
		net := newNetwork(t)
		links := net.mesh(n)
		// cost checks what the counters gain during an action against a budget.
		cost := func(what string, action func(), budgets map[count]int) {
			before := map[count]uint64{}
			for c := range budgets {
				before[c] = net.counted(c)
			}
			action()
			net.mustBeConnected()
			for c, budget := range budgets {
				got := int(net.counted(c) - before[c])
				t.Logf("%d switches, %s: %d %s", n, what, got, countNames[c])
				if got > budget {
					t.Errorf("that is more than %d", budget)
				}
			}
		}
		// Flooding takes an LSP over each link at most once each way.
		flood := 2 * links
		cost("start", net.settle, map[count]int{lspsSent: 2 * n * flood, snpsSent: 8 * flood, spfRuns: 10 * n})
		cost("ten idle seconds", func() { net.run(10 * time.Second) },
			map[count]int{lspsSent: 0, snpsSent: 0, spfRuns: 0, hellosSent: 13 * flood, bfdSent: 125 * flood})
		cost("one new label", func() { net.nodes[0].setInterest(5); net.settle() },
			map[count]int{lspsSent: flood, snpsSent: flood, spfRuns: n})
		cost("one cut", func() { net.nodes[0].plugs[0].wire.cut(); net.settle() },
			map[count]int{lspsSent: 2 * flood, snpsSent: 2 * flood, spfRuns: 2*n + 2})
		cost("one new switch", func() { join(tunnelPort, net.nodes[0], net.add(Config{})); net.settle() },
			map[count]int{lspsSent: 3*flood + 2*n, spfRuns: 4 * n})
	}
}

func TestAnIdleSwitchWakesRarely(t *testing.T) {
	const ports, seconds = 100, 60
	net := newNetwork(t)
	a := net.add(Config{})
	for range ports {
		join(guestPort, a)
		net.run(17 * time.Millisecond)
	}
	net.settle()
	wakes, sent, table := a.wakes, a.counted(hellosSent), a.published
	net.run(seconds * time.Second)
	if n := a.wakes - wakes; n > 5*seconds {
		t.Errorf("%d wake-ups in %d s", n, seconds)
	}
	if n := a.counted(hellosSent) - sent; n > ports*seconds*2/3 {
		t.Errorf("%d hellos in %d s", n, seconds)
	}
	if a.published != table {
		t.Error("the table changed")
	}
}
