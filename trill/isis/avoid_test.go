package isis

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

const laneCount = 16

var lanedPort = PortConfig{TRILL: true, PointToPoint: true, Lanes: laneCount}

// triangle is switches a and b, joined directly and through a third.
type triangle struct {
	*network
	a, b           *node
	direct, detour *wire
	random         *rand.Rand
}

func newTriangle(t *testing.T, cfg Config, seed int) *triangle {
	net := newNetwork(t)
	net.now = net.now.Add(time.Duration(seed) * time.Hour)
	a, b, c := net.add(cfg), net.add(cfg), net.add(cfg)
	tr := &triangle{net, a, b, join(lanedPort, a, b), join(lanedPort, a, c), rand.New(rand.NewPCG(uint64(seed), 0))}
	join(lanedPort, b, c)
	net.run(3 * time.Second)
	return tr
}

func eachSeed(t *testing.T, cfg Config, test func(*testing.T, *triangle)) {
	for seed := range int(*seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, newTriangle(t, cfg, seed)) })
	}
}

func (tr *triangle) uses(exit ether.PortID) bool {
	return slices.Equal(tr.a.exitsTo(tr.b), []ether.PortID{exit}) && slices.Equal(tr.b.exitsTo(tr.a), []ether.PortID{exit})
}

func (tr *triangle) goesDirect() bool { return tr.uses(1) }
func (tr *triangle) goesAround() bool { return tr.uses(2) }

// lose drops a share of the frames each way. One of the MTU's size crosses as two fragments.
func (tr *triangle) lose(share float64) {
	tr.direct.loses = func(_ *plug, f Frame) bool {
		return tr.random.Float64() < share || len(f.Payload) >= MinMTU && tr.random.Float64() < share
	}
}

// flap makes the direct link silent for 0.5 s in each 1.5 s, from now on.
func (tr *triangle) flap() {
	start := tr.now
	tr.direct.loses = func(*plug, Frame) bool { return tr.now.Sub(start)%(1500*time.Millisecond) < 500*time.Millisecond }
}

func (tr *triangle) cause() Cause { return tr.direct.plugs[0].heard().Cause }

func TestALossyLinkIsAvoidedUntilItIsWell(t *testing.T) {
	need.NoRace(t)
	for name, cfg := range map[string]Config{
		"default": {}, "fast BFD": {BFDInterval: 10 * time.Millisecond}, "no BFD": {DisableBFD: true},
		"keys": {Keys: []Key{NewKey(1, []byte("0123456789abcdef"))}},
	} {
		for _, share := range []float64{0.05, 0.3} {
			t.Run(fmt.Sprint(name, " ", share), func(t *testing.T) {
				eachSeed(t, cfg, func(t *testing.T, tr *triangle) {
					tr.lose(share)
					tr.within(12*time.Second, "traffic goes around", tr.goesAround)
					tr.always(time.Minute, "it stays there", tr.goesAround)
					n := tr.direct.plugs[0].heard()
					if there := 100 * (1 - (1-share)*(1-share)); n.Cause != CauseLossy || n.LossPercent < there/8 || n.LossPercent > there+15 {
						t.Errorf("with %.0f%% of round trips lost, the neighbor is %+v", there, n)
					}
					want(t, "blocked ports", n.BlockedPorts, 0)
					want(t, "MTU failures", tr.counted(mtuFailures), 0)
					tr.direct.heal()
					tr.within(12*time.Second, "the link is used again", tr.goesDirect)
					tr.always(10*time.Second, "it stays in use", tr.goesDirect)
					want(t, "cause", tr.cause(), "")
				})
			})
		}
	}
}

func TestALossyLinkThatIsTheOnlyWayStaysInUse(t *testing.T) {
	eachSeed(t, Config{}, func(_ *testing.T, tr *triangle) {
		tr.detour.cut()
		tr.settle()
		tr.lose(0.3)
		tr.always(2*time.Minute, "all reach each other", tr.connected)
	})
}

func TestAnAdjacencyFormsOverALossyLink(t *testing.T) {
	eachSeed(t, Config{}, func(t *testing.T, tr *triangle) {
		tr.detour.cut()
		tr.direct.cut()
		tr.settle()
		tr.lose(0.3)
		tr.within(20*time.Second, "all reach each other", tr.connected)
		want(t, "MTU failures", tr.counted(mtuFailures), 0)
	})
}

func TestSlightLossMovesNothing(t *testing.T) {
	eachSeed(t, Config{}, func(_ *testing.T, tr *triangle) {
		tr.lose(0.001)
		tr.always(2*time.Minute, "traffic goes direct", tr.goesDirect)
	})
}

func TestOneShortOutageIsNoLossyLink(t *testing.T) {
	for _, outage := range []time.Duration{50 * time.Millisecond, 180 * time.Millisecond} {
		eachSeed(t, Config{}, func(_ *testing.T, tr *triangle) {
			tr.direct.cut()
			tr.run(outage)
			tr.direct.heal()
			tr.always(10*time.Second, "traffic goes direct", tr.goesDirect)
		})
	}
}

func TestALossyLinkLeavesTreesToItsHealthyTwin(t *testing.T) {
	for lossy := range 2 {
		tr := newTriangle(t, Config{}, 0)
		twins := []*wire{tr.direct, join(lanedPort, tr.a, tr.b)}
		tr.direct = twins[lossy]
		tr.settle()
		tr.lose(0.1)
		tr.run(12 * time.Second)
		good := twins[1-lossy].plugs[0].ID
		tr.always(20*time.Second, "only the healthy link is used", func() bool {
			return tr.uses(good) && !slices.ContainsFunc(tr.a.published.Trees, func(tree *trill.Tree) bool {
				return tree.From[tr.b.self()].Port == tr.direct.plugs[0].ID
			})
		})
		twins[1-lossy].cut()
		tr.detour.cut()
		tr.run(5 * time.Second)
		tr.mustBeConnected()
	}
}

func TestEndsThatDistrustDifferentTwinsKeepOne(t *testing.T) {
	net := newNetwork(t)
	a, b := net.add(Config{}), net.add(Config{})
	twins := []*wire{join(lanedPort, a, b), join(lanedPort, a, b)}
	net.settle()
	for i, w := range twins {
		p := w.plugs[i]
		p.node.ports[p.ID].adjacencies[0].gauge.SetStarved(true)
	}
	net.always(20*time.Second, "both reach each other", net.connected)
}

func TestATwinThatCarriesNoRouteHoldsNothingDown(t *testing.T) {
	net := newNetwork(t)
	a, b, drb := net.add(Config{}), net.add(Config{}), net.add(Config{})
	tr := &triangle{network: net, direct: join(lanedPort, a, b), random: rand.New(rand.NewPCG(1, 1))}
	lan := join(lanPort, a, b, drb)
	net.settle()
	lan.loses = func(from *plug, f Frame) bool { // Only a hears the others.
		if from.node != a {
			lan.plugs[0].receive(from, f)
		}
		return from.node != a
	}
	net.run(10 * time.Second)
	tr.lose(0.05)
	net.always(30*time.Second, "all reach each other", net.connected)
}

func TestALANCostsMoreOnlyWhileEveryNeighborIsHardToReach(t *testing.T) {
	net, random := newNetwork(t), rand.New(rand.NewPCG(1, 1))
	a, b, drb := net.add(Config{}), net.add(Config{}), net.add(Config{})
	lan := join(lanPort, a, b, drb)
	net.settle()
	lan.loses = func(from *plug, _ Frame) bool { return from.node == drb && random.Float64() < 0.1 }
	isCheap := func() bool { return a.route(drb) != nil && a.route(drb).Cost == DefaultCost }
	net.always(15*time.Second, "the cost stays", isCheap)
	b.kill()
	net.within(time.Second, "the cost rises", func() bool { return a.route(drb).Cost > DefaultCost })
	b.start()
	net.within(3*time.Second, "the cost falls", isCheap)
}

func TestALongOrUnevenPathIsNoLossyLink(t *testing.T) {
	for _, path := range []struct{ delay, jitter time.Duration }{{150, 0}, {150, 50}, {10, 100}, {400, 20}} {
		tr := newTriangle(t, Config{}, 0)
		tr.direct.delay = func() time.Duration {
			return (path.delay + time.Duration(tr.random.Int64N(int64(path.jitter)+1))) * time.Millisecond
		}
		tr.direct.plugs[0].open()
		tr.run(8 * time.Second)
		tr.always(time.Minute, fmt.Sprint("traffic goes direct with ", path), tr.goesDirect)
	}
}

func TestJitterHidesNoSmallMTU(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	tr.direct.delay = func() time.Duration { return time.Duration(tr.random.Int64N(int64(20 * time.Millisecond))) }
	tr.direct.loses = func(_ *plug, f Frame) bool { return len(f.Payload) >= MinMTU }
	tr.within(45*time.Second, "traffic goes around", tr.goesAround)
	tr.within(time.Minute, "the cause is named", func() bool { return tr.cause() == CauseMTU })
}

func TestALinkThatKeepsFailingIsHeldDown(t *testing.T) {
	eachSeed(t, Config{}, func(t *testing.T, tr *triangle) {
		tr.flap()
		tr.within(310*time.Millisecond, "the first failure heals", tr.goesAround)
		tr.within(1200*time.Millisecond, "the link is taken back", tr.goesDirect)
		tr.run(5 * time.Second)
		ups := tr.counted(adjacenciesUp)
		tr.always(time.Minute, "traffic goes around", tr.goesAround)
		want(t, "adjacencies that came up meanwhile", tr.counted(adjacenciesUp), ups)
		want(t, "cause", tr.cause(), CauseHeld)
		tr.direct.heal()
		tr.within(15*time.Second, "the link is used again", tr.goesDirect)
	})
}

func TestWithoutBFDALinkThatKeepsFailingCostsMore(t *testing.T) {
	eachSeed(t, Config{DisableBFD: true}, func(_ *testing.T, tr *triangle) {
		tr.flap()
		tr.within(12*time.Second, "traffic goes around", tr.goesAround)
		tr.always(time.Minute, "it stays there", tr.goesAround)
	})
}

func TestOutagesTooShortForBFDAddUp(t *testing.T) {
	need.NoRace(t)
	for _, tc := range []struct{ silent, period time.Duration }{{200, 2200}, {250, 2750}, {180, 3180}} {
		eachSeed(t, Config{}, func(_ *testing.T, tr *triangle) {
			start := tr.now
			tr.direct.loses = func(from *plug, _ Frame) bool {
				return from.node == tr.a && tr.now.Sub(start)%(tc.period*time.Millisecond) < tc.silent*time.Millisecond
			}
			tr.within(45*time.Second, fmt.Sprint("traffic goes around with ", tc), tr.goesAround)
			tr.always(time.Minute, fmt.Sprint("it stays there with ", tc), tr.goesAround)
		})
	}
}

func TestEachRelapseIsHeldDownLonger(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	heldFor := func() time.Duration {
		tr.direct.cut()
		tr.run(time.Second)
		tr.direct.heal()
		healed := tr.now
		tr.within(2*time.Minute, "the link is used again", tr.goesDirect)
		return tr.now.Sub(healed)
	}
	const hello = 1100 * time.Millisecond
	for _, wait := range []time.Duration{0, 2, 4, 8, 16, 32, 60, 60} {
		if d := heldFor(); d < wait*time.Second || d > wait*time.Second+hello {
			t.Fatalf("held down for %v, want %d s", d, wait)
		}
	}
	tr.run(5 * time.Minute)
	if d := heldFor(); d > hello {
		t.Errorf("after five good minutes a failure is held down for %v", d)
	}
}

func TestAHeldLinkReturnsWhenItIsTheOnlyWay(t *testing.T) {
	eachSeed(t, Config{}, func(t *testing.T, tr *triangle) {
		tr.flap()
		tr.run(9*time.Second + 600*time.Millisecond)
		want(t, "cause", tr.cause(), CauseHeld)
		tr.direct.heal()
		tr.detour.cut()
		tr.within(400*time.Millisecond, "the link is used", tr.goesDirect)
		tr.flap()
		tr.always(20*time.Second, "it stays in use", tr.goesDirect)
	})
}

func TestANeighborThatRestartsIsNotHeldDown(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	for range 4 {
		tr.b.kill()
		tr.run(time.Second)
		tr.b.start()
		tr.within(200*time.Millisecond, "the link is used", tr.goesDirect)
		tr.run(time.Second)
	}
}

func TestCongestionIsNoMTUFault(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	tr.detour.cut()
	tr.settle()
	full := tr.direct.plugs[0]
	tr.direct.loses = func(from *plug, f Frame) bool { return from == full && len(f.Payload) >= MinMTU }
	for range 90 {
		for _, p := range tr.direct.plugs {
			p.node.Loaded(p.ID, tr.now)
		}
		tr.always(time.Second, "all reach each other", tr.connected)
	}
	want(t, "cause", tr.cause(), CauseCongested)
	if log := tr.a.logged.String() + tr.b.logged.String(); strings.Contains(log, "MTU") {
		t.Errorf("the log blames the MTU:\n%s", log)
	}
	tr.within(15*time.Second, "an idle link that still loses large frames fails", func() bool { return tr.cause() == CauseMTU })
}

func TestAQueueThatWasAlwaysFullIsNoMTUFault(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	tr.direct.delay = func() time.Duration { return 40 * time.Millisecond }
	tr.direct.loses = func(_ *plug, f Frame) bool { return len(f.Payload) > 600 }
	tr.direct.plugs[0].open()
	tr.run(2 * time.Minute)
	want(t, "MTU failures", tr.counted(mtuFailures), 0)
	tr.direct.heal()
	tr.within(2*time.Second, "the link is used", tr.goesDirect)
}

func TestDataKeepsToTheLanesThatPass(t *testing.T) {
	const all = 1<<(laneCount+1) - 2
	for _, blocked := range []uint32{all, 0b10101010, 1 << laneCount} {
		for _, fromTheStart := range []bool{true, false} {
			tr := newTriangle(t, Config{}, 0)
			near, far := tr.direct.plugs[0], tr.direct.plugs[1]
			want(t, "closed lanes", near.closedLanes, 0)
			tr.direct.loses = func(from *plug, f Frame) bool { return from == near && blocked&(1<<f.Lane) != 0 }
			if fromTheStart {
				near.open()
				tr.within(time.Second, "the link is used", tr.goesDirect)
				want(t, "lanes closed as the link comes up", near.closedLanes, blocked)
			}
			tr.always(12*time.Second, "traffic goes direct", tr.goesDirect)
			tr.always(time.Minute, "just the blocked lanes are closed", func() bool {
				return tr.goesDirect() && near.closedLanes == blocked && far.closedLanes == 0
			})
			n := near.heard()
			want(t, "the neighbor", []any{n.Cause, n.BlockedPorts, n.LossPercent}, []any{CauseSourcePorts, bits.OnesCount32(blocked), 0.0})
			tr.direct.heal()
			tr.within(4*time.Second, "the lanes open", func() bool { return near.closedLanes == 0 && tr.cause() == "" })
		}
	}
}

func TestALinkThatPassesOnlyISISIsGivenUp(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	tr.direct.loses = func(_ *plug, f Frame) bool { return f.Kind == FrameBFD }
	tr.within(2*time.Second, "traffic goes around", tr.goesAround)
	tr.always(20*time.Second, "it stays there", tr.goesAround)
}

func TestANeighborThatIgnoresSmallProbesIsLeftInPeace(t *testing.T) {
	net := newNetwork(t)
	w := new(wire)
	w.loses = func(_ *plug, f Frame) bool {
		b, err := pdu.Parse(f.Payload)
		return err == nil && b.Type() == pdu.TypeMTUAck && len(b) < MinMTU
	}
	w.attach(net.add(Config{}), tunnelPort)
	w.attach(net.add(Config{}), tunnelPort)
	net.settle()
	before := net.counted(probesSent)
	net.always(time.Minute, "both reach each other", net.connected)
	want(t, "cause", w.plugs[0].heard().Cause, "")
	if n := net.counted(probesSent) - before; n > 2*2*60*3 {
		t.Errorf("%d probes and answers in a minute", n)
	}
}

func TestTrafficIsBackSoonAfterAPause(t *testing.T) {
	tr := newTriangle(t, Config{}, 0)
	for range 3 {
		paused := tr.b.Instance
		tr.b.kill()
		tr.run(10 * time.Second)
		tr.b.Instance = paused
		tr.within(300*time.Millisecond, "all reach each other", tr.connected)
		tr.run(3 * time.Second)
	}
}
