package isis

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// quiet makes protocol hours cheap.
var quiet = Config{DisableBFD: true}

func TestLSPsAreRefreshedWithoutWork(t *testing.T) {
	need.NoRace(t)
	net := newNetwork(t)
	nodes := net.line(3, quiet)
	a, c := nodes[0], nodes[2]
	net.settle()
	before, table, runs := c.version(a.lspID()), c.published, net.counted(spfRuns)
	net.run(32 * time.Minute)
	want(t, "sequence number", c.version(a.lspID()).Sequence, before.Sequence+2)
	want(t, "SPF runs", net.counted(spfRuns), runs)
	if c.published != table {
		t.Error("a refresh gave a new table")
	}
}

func TestADeadSwitchsLSPIsPurgedAndForgotten(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, quiet)
	a, dead := nodes[0], nodes[2]
	net.settle()
	dead.kill()
	net.run(1190 * time.Second)
	want(t, "purged early", a.version(dead.lspID()).IsPurge(), false)
	net.run(20 * time.Second)
	if v := a.version(dead.lspID()); !v.IsPurge() || v.Sequence == 0 {
		t.Errorf("no purge: %+v", v)
	}
	net.run(time.Minute)
	want(t, "LSPs left", len(a.LSDB(net.now)), 2)
}

func TestShutdownPurgesAtOnce(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, Config{Keys: []Key{oldKey}})
	net.settle()
	nodes[2].shutDown()
	net.run(time.Millisecond)
	want(t, "purged", nodes[0].version(nodes[2].lspID()).IsPurge(), true)
	want(t, "routes of the stopped switch", len(nodes[2].published.Routes), 0)
	net.mustBeConnected()
}

func TestRestartOutbidsOldLSPsAndKeepsTheNickname(t *testing.T) {
	for name, cfg := range map[string]Config{"plain": {}, "keyed": {Keys: []Key{oldKey}}, "no BFD": quiet} {
		for kindName, kind := range map[string]PortConfig{"tunnel": tunnelPort, "LAN": lanPort} {
			for _, pause := range []time.Duration{0, 150 * time.Millisecond, 10 * time.Second} {
				t.Run(strings.Join([]string{name, kindName, pause.String()}, " "), func(t *testing.T) {
					net := newNetwork(t)
					nodes := net.line(2, cfg)
					a, c := nodes[0], net.add(cfg)
					join(kind, nodes[1], c)
					for label := range ether.Label(20) {
						c.setInterest(label + 1)
						net.run(100 * time.Millisecond)
					}
					old, nickname := a.version(c.lspID()), c.self()

					c.kill()
					net.run(pause)
					c.start()
					c.setInterest(99)
					net.within(2*time.Second, "the new LSP holds", func() bool {
						return net.connected() && a.route(c).Labels.Equal(ether.Labels(99))
					})
					if now := a.version(c.lspID()); now.Sequence <= old.Sequence {
						t.Errorf("the sequence number went from %d to %d", old.Sequence, now.Sequence)
					}
					want(t, "nickname", c.self(), nickname)
					want(t, "duplicate reports", c.counted(duplicateSystem), 0)
				})
			}
		}
	}
}

func TestRestartPurgesFragmentsThatAreNoLongerNeeded(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	a, b := nodes[0], nodes[1]
	var many []ether.Label
	for i := range ether.FGL(2000) {
		many = append(many, (2 * i).Label())
	}
	b.setInterest(many...)
	net.settle()
	want(t, "labels", a.route(b).Labels, ether.Labels(many...))
	for _, lsp := range a.LSDB(net.now) {
		if lsp.Size > pdu.MaxSize {
			t.Errorf("%s has %d bytes", lsp.ID, lsp.Size)
		}
	}

	b.kill()
	b.start()
	net.settle()
	want(t, "labels after the restart", a.route(b).Labels, ether.LabelSet{})
	want(t, "live LSPs", len(slices.DeleteFunc(a.LSDB(net.now), func(l LSP) bool { return l.Lifetime == 0 })), 2)
}

func TestTheLastSequenceNumberIsSurvived(t *testing.T) {
	net := newNetwork(t)
	a := net.line(2, quiet)[0]
	net.settle()
	a.plugs[0].wire.forge(a.lspID(), math.MaxUint32, pdu.LinkState{Origin: true})
	net.run(time.Second)
	net.within(3*time.Minute, "the switch is back", net.connected)
	want(t, "sequence number", a.version(a.lspID()).Sequence, 1)
}

func TestFloodingOutlastsLoss(t *testing.T) {
	for name, kind := range map[string]PortConfig{"tunnels": tunnelPort, "LANs": lanPort} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			random := rand.New(rand.NewPCG(1, 2))
			first := net.add(Config{})
			for range 5 {
				last := net.nodes[len(net.nodes)-1]
				join(kind, last, net.add(Config{})).loses = func(_ *plug, f Frame) bool {
					return (isType(f, pdu.TypeLSP) || isType(f, pdu.TypeCSNP) || isType(f, pdu.TypePSNP)) && random.IntN(3) == 0
				}
			}
			net.within(time.Minute, "all have routes", net.connected)
			for label := range ether.Label(10) {
				first.setInterest(label + 1)
				net.within(time.Minute, "the far end has the news", func() bool {
					return net.nodes[5].route(first).Labels.Contains(label + 1)
				})
			}
		})
	}
}

func TestDuplicateSystemIDIsLoggedAndFoughtSlowly(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, Config{})
	twin := net.add(Config{System: nodes[0].config.System})
	join(tunnelPort, nodes[2], twin)
	net.run(15 * time.Second)
	nodes[0].mustHaveLogged("duplicate system ID")
	nodes[0].mustHaveLogged("other=rb4")
	twin.mustHaveLogged("other=rb1")
	before := net.counted(lspsSent)
	net.run(time.Minute)
	if sent := net.counted(lspsSent) - before; sent > 60 {
		t.Errorf("%d LSPs in a minute", sent)
	}
}

func TestAFullDatabaseSetsTheOverloadBit(t *testing.T) {
	need.NoRace(t)
	const limit = 8
	net := newNetwork(t)
	a, small, c := net.add(quiet), net.add(Config{DisableBFD: true, MaxLSPs: limit}), net.add(quiet)
	d := net.add(quiet)
	w := join(tunnelPort, a, d)
	join(tunnelPort, a, small)
	join(tunnelPort, small, c)
	join(tunnelPort, c, d)
	net.settle()
	want(t, "exits", a.exitsTo(c), ids(1, 2))

	for i := range limit {
		w.forge(pdu.Node(systemID(100+i), 0).LSP(0), 1, pdu.LinkState{Origin: true})
	}
	net.run(3 * time.Minute)
	want(t, "LSPs held", len(small.LSDB(net.now)), limit)
	want(t, "overload bit", a.db.Lookup(small.lspID()).Overload, true)
	want(t, "exits past the overloaded switch", a.exitsTo(c), ids(1))
	want(t, "exits to it", a.exitsTo(small), ids(2))
	want(t, "tree", a.published.Tree(small.self()), nil)
	want(t, "overloads", small.counted(overloads), 1)
	small.mustHaveLogged("database is full")
	if small.counted(dropDatabaseFull) == 0 {
		t.Error("no drop was counted")
	}

	net.within(25*time.Minute, "it recovers once those LSPs expire", func() bool { return len(a.exitsTo(c)) == 2 })
}

func TestASwitchThatKnowsOnlyVLANsIsFencedOffFromLabels(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	a, old := nodes[0], nodes[1]
	net.settle()
	w := a.plugs[0].wire
	w.loses = func(from *plug, f Frame) bool { return from.node == old && isType(f, pdu.TypeLSP) }
	state := *a.db.Lookup(old.lspID()).Content.LinkState
	state.FGLSafe = false
	w.forge(old.lspID(), 1000, state)
	net.settle()
	want(t, "exits with VLANs only", a.exitsTo(old), ids(1))

	a.setInterest(ether.FGL(7).Label())
	net.settle()
	want(t, "exits with a fine-grained label", a.exitsTo(old), nil)
	a.mustHaveLogged("link unused")

	a.setInterest(7)
	net.settle()
	want(t, "exits once it has gone", a.exitsTo(old), ids(1))
}

func TestAPurgeThatOvertakesItsLSPStillHolds(t *testing.T) {
	net := newNetwork(t)
	a := net.line(2, Config{})[0]
	net.settle()
	w, id := a.plugs[0].wire, pdu.Node(systemID(9), 1).LSP(0)
	sent := a.counted(lspsSent)
	a.plugs[0].inject(w.plugs[1], pdu.Purge(pdu.Level1, id, 1, id.System()).Encode())
	want(t, "LSPs sent for a purge of nothing", a.counted(lspsSent), sent)
	w.forge(id, 1, pdu.LinkState{})
	want(t, "purged", a.version(id).IsPurge(), true)
	net.run(62 * time.Second)
	want(t, "LSPs left", len(a.LSDB(net.now)), 2)
}
