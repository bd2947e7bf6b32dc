package endnode

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/auth"
)

var guest = Station{1, mac(1)}

// pair returns an edge and an endnode with one guest.
func pair(t *testing.T) (*world, *testEdge, *testNode, *wire) {
	w := newWorld(t)
	e, n := w.edge(Config{}), w.node(Config{})
	n.Announce(guest, 5)
	return w, e, n, w.join(e, n)
}

func TestStationsComeAndGoAtOnce(t *testing.T) {
	w, e, n, _ := pair(t)
	w.mustUse(n, 0x1001)
	w.mustPin(e, guest, 1)
	before := e.links[1]
	if listed, announced := before.Announced(n.mac(1), guest); !listed || !announced {
		t.Error("the guest may not send")
	}
	if listed, announced := before.Announced(n.mac(1), Station{10, guest.MAC}); !listed || announced {
		t.Error("the guest may send in another label")
	}
	if listed, _ := before.Announced(mac(9), guest); listed {
		t.Error("a stranger is listed")
	}

	n.Withdraw(guest)
	w.wait(0)
	if _, ok := e.links[1].Owner(guest); ok || len(e.pins) != 0 {
		t.Errorf("the edge still has %v", e.pins)
	}
	if owner, _ := before.Owner(guest); owner != n.mac(1) {
		t.Error("a snapshot changed")
	}
}

func TestANewStationWaitsForTheEdgesAnswer(t *testing.T) {
	w, e, n, _ := pair(t)
	ready := func(s Station) bool {
		_, ok := n.view.Choices(s, w.now)
		return ok
	}
	answered, unanswered := Station{1, mac(2)}, Station{1, mac(3)}
	n.Announce(answered, 5)
	w.wait(0)
	e.mute = true
	n.Announce(unanswered, 5)
	w.wait(answerTime - 1)
	if !ready(answered) || ready(unanswered) {
		t.Errorf("answered: %v, unanswered: %v", ready(answered), ready(unanswered))
	}
	if w.wait(1); !ready(unanswered) {
		t.Error("an edge that answers only in its own time keeps a station out")
	}
}

func TestQuietSidesSendOnlyPeriodicHellos(t *testing.T) {
	w, e, n, _ := pair(t)
	link, view, before := e.links[1], n.view, n.Counters()["hellos_sent"]+e.Counters()["hellos_sent"]
	w.wait(100 * DefaultHoldingTime)
	if sent := n.Counters()["hellos_sent"] + e.Counters()["hellos_sent"] - before; sent != 2*100*hellosPerHolding {
		t.Errorf("%d hellos in 100 holding times", sent)
	}
	if e.links[1] != link || n.view != view {
		t.Error("a snapshot was replaced without a change")
	}
}

func TestEachSideHoldsForTheTimeThatTheOtherStates(t *testing.T) {
	w := newWorld(t)
	e, n := w.edge(Config{HoldingTime: 1500 * time.Millisecond}), w.node(Config{HoldingTime: 10 * time.Second})
	n.Announce(guest, 5)
	w.join(e, n).cut = true
	w.wait(2*time.Second - 1)
	w.mustUse(n, 0x1001)
	w.wait(1)
	w.mustUse(n)
	w.wait(8*time.Second - 1)
	w.mustPin(e, guest, 1)
	w.wait(1)
	w.mustPin(e, guest, 0)
	if e.Counters()["neighbors_expired"] != 1 || len(e.links[1].Endnodes) != 0 {
		t.Errorf("the edge has %v", e.links[1].Endnodes)
	}
}

func TestRecoveryTakesNoTime(t *testing.T) {
	w, e, n, _ := pair(t)
	w.wait(100 * time.Millisecond)
	e.Edge = NewEdge(Config{})
	clear(e.pins)
	e.SetCampus(Campus{Nickname: 0x1001}, w.now)
	w.plug(e, 1)
	w.wait(0)
	w.mustPin(e, guest, 1)
	w.mustUse(n, 0x1001)

	sent := n.Counters()["hellos_sent"]
	e.SetCampus(Campus{Nickname: 0x4444}, w.now)
	w.wait(0)
	w.mustUse(n, 0x4444)
	if n.Counters()["hellos_sent"] != sent+1 {
		t.Error("the endnode didn't answer the new nickname")
	}

	n.Node = NewNode(Config{}, n.address)
	w.plug(n, 1)
	w.wait(0)
	w.mustUse(n, 0x4444)
	w.mustPin(e, guest, 0)
}

func TestGoodbyes(t *testing.T) {
	w, e, n, _ := pair(t)
	n.RemovePort(1, w.now)
	w.wait(0)
	w.mustPin(e, guest, 0)

	w, e, n, _ = pair(t)
	e.RemovePort(1, w.now)
	w.wait(0)
	w.mustUse(n)
	w.mustPin(e, guest, 0)
}

func TestAnEndnodeClaimsOnlyWhatThePortHas(t *testing.T) {
	w, e, n, _ := pair(t)
	foreign, group := Station{11, mac(2)}, Station{1, ether.Broadcast}
	n.Announce(foreign, 5)
	n.Announce(group, 5)
	n.Announce(Station{0, mac(3)}, 5)
	w.wait(time.Minute)
	w.mustPin(e, foreign, 0)
	w.mustPin(e, group, 0)
	w.mustPin(e, Station{1, mac(3)}, 1)
	// The third is the endnode's own address in the foreign label.
	if refused := e.Neighbors()[0].Refused; refused != 3 || e.Counters()["claims_refused"] != 3 {
		t.Errorf("%d claims refused, and counters %v", refused, e.Counters())
	}
}

func TestAPortsLimitSparesThoseItServes(t *testing.T) {
	w := newWorld(t)
	w.maxStations = 3
	e, n := w.edge(Config{}), w.node(Config{})
	last := Station{1, mac(99)}
	n.Announce(last, 5)
	w.join(e, n)
	for i := range 5 {
		n.Announce(Station{1, mac(i)}, 5)
	}
	w.wait(time.Minute)
	w.mustPin(e, last, 1)
	if len(e.pins) != 3 {
		t.Errorf("the edge has %v", e.pins)
	}
}

func TestALongListAndItsLimit(t *testing.T) {
	w, e, n, _ := pair(t)
	for i := 1; i <= 1000; i++ {
		n.Announce(Station{1, mac(i)}, 5)
		w.wait(0)
	}
	w.mustPin(e, Station{1, mac(MaxStations)}, 1)
	w.mustPin(e, Station{1, mac(MaxStations + 1)}, 0)
	if over := n.Counters()["stations_over_limit"]; over != 1000-MaxStations {
		t.Errorf("%d stations over the limit", over)
	}

	other := Station{1, mac(5000)}
	n.Announce(other, 6)
	w.wait(0)
	w.mustPin(e, other, 1)
	w.mustPin(e, Station{1, mac(MaxStations)}, 0)

	n.Withdraw(guest)
	w.wait(0)
	w.mustPin(e, Station{1, mac(MaxStations)}, 1)
}

func TestTheLatestClaimGetsTheFrames(t *testing.T) {
	w, e, first, _ := pair(t)
	second, third := w.node(Config{}), w.node(Config{})
	w.join(e, second, third)
	for _, n := range []*testNode{third, second} {
		n.Announce(guest, 5)
		w.wait(time.Minute)
		w.mustPin(e, guest, 2)
		if owner, _ := e.links[2].Owner(guest); owner != n.mac(1) {
			t.Errorf("the owner is %v; want %v", owner, n.mac(1))
		}
	}
	second.Withdraw(guest)
	third.Withdraw(guest)
	w.wait(0)
	w.mustPin(e, guest, 1)
	w.mustUse(first, 0x1001)
}

func TestFailover(t *testing.T) {
	w, _, n, link := pair(t)
	second := w.edge(Config{})
	w.join(second, n)
	w.mustUse(n, 0x1001, 0x1002)
	w.setLink(link, false)
	w.mustUse(n, 0x1002)
	w.setLink(link, true)
	w.mustUse(n, 0x1002, 0x1001) // The primary stays.

	second.mute = true
	w.wait(DefaultHoldingTime)
	w.mustUse(n, 0x1001)
	if got := n.Counters()["failovers"]; got != 2 || !second.Neighbors()[0].Multihomed {
		t.Errorf("%d failovers, and the edge shows %+v", got, second.Neighbors())
	}
}

func TestAnEdgeThatCantHearIsNotUsed(t *testing.T) {
	w, _, n, _ := pair(t)
	n.mute = true
	w.wait(DefaultHoldingTime)
	w.mustUse(n)
	if state := n.Neighbors()[0].State; state != StateUnlisted {
		t.Errorf("the edge is %s", state)
	}
}

func TestUnicastIsSpreadOnlyWhereESADIKnowsBothEdges(t *testing.T) {
	w, _, n, _ := pair(t)
	mustChoose := func(s Station, want int) {
		t.Helper()
		if choices, announced := n.view.Choices(s, w.now); !announced || len(choices) != want {
			t.Fatalf("%v has %d choices; want %d", s, len(choices), want)
		}
	}
	withoutESADI, late := Station{10, mac(2)}, Station{1, mac(3)}
	n.Announce(withoutESADI, 5)
	w.wait(time.Minute)
	w.join(w.edge(Config{}), n)
	mustChoose(guest, 1)
	w.wait(settleTime)
	n.Announce(late, 5)
	w.wait(0)
	mustChoose(guest, 2)
	mustChoose(late, 1)
	w.wait(settleTime)
	mustChoose(late, 2)
	mustChoose(withoutESADI, 1)
}

func TestAuthentication(t *testing.T) {
	old, fresh, wrong := auth.NewKey(1, []byte("old")), auth.NewKey(2, []byte("new")), auth.NewKey(1, []byte("wrong"))
	for name, c := range map[string]struct {
		keys   []auth.Key
		served int
	}{
		"the same":      {[]auth.Key{old, fresh}, 1},
		"rolling over":  {[]auth.Key{fresh, old}, 1},
		"another":       {[]auth.Key{wrong}, 0},
		"no key at all": {nil, 0},
	} {
		w := newWorld(t)
		e, n := w.edge(Config{Keys: []auth.Key{old, fresh}}), w.node(Config{})
		n.SetKeys(c.keys)
		w.join(e, n)
		refused := e.Counters()["drop_authentication"] > 0 && n.Counters()["drop_authentication"] > 0
		if len(e.Neighbors()) != c.served || len(n.view.Attachments) != c.served || refused != (c.served == 0) {
			t.Errorf("%s: %d endnodes, %d edges, refused: %v", name, len(e.Neighbors()), len(n.view.Attachments), refused)
		}
	}
}

func TestHellosAreLimitedInRate(t *testing.T) {
	w, e, n, _ := pair(t)
	for range 5000 {
		e.Receive(1, n.mac(1), n.last, w.now)
	}
	if dropped := e.Counters()["drop_hello_rate"]; dropped < 3900 {
		t.Errorf("%d of 5000 hellos dropped", dropped)
	}
	w.wait(time.Minute)
	before := n.Counters()["hellos_sent"]
	for range 2000 {
		n.Withdraw(guest)
		w.wait(0)
		n.Announce(guest, 5)
		w.wait(0)
	}
	w.wait(2 * answerTime)
	w.mustPin(e, guest, 1)
	if sent := n.Counters()["hellos_sent"] - before; sent > 250 {
		t.Errorf("%d hellos for a flapping station", sent)
	}
}
