package isis

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func TestThreeWayHandshake(t *testing.T) {
	net := newNetwork(t)
	a, b := net.add(Config{}), net.add(Config{})
	var said []pdu.ThreeWayState
	net.observe = func(from *plug, f Frame) {
		if from.node == a && isType(f, pdu.TypeP2PHello) {
			h, _ := pdu.PDU(f.Payload).Hello()
			said = append(said, h.ThreeWay.State)
		}
	}
	w := join(tunnelPort, a, b)
	net.within(100*time.Millisecond, "both have a route", net.connected)
	want(t, "states", slices.Compact(said), []pdu.ThreeWayState{pdu.ThreeWayDown, pdu.ThreeWayInitializing, pdu.ThreeWayUp})
	want(t, "events", a.events, []Event{{
		Kind: AdjacencyUp, Neighbor: trill.Neighbor{Port: 1, MAC: w.plugs[1].MAC}, System: b.config.System, Name: "rb2", Nickname: b.self(),
	}})
	n := w.plugs[0].heard()
	want(t, "neighbor", []string{n.Name, string(n.State), n.BFD}, []string{"rb2", "up", "up"})
}

func TestOneWayLinkCarriesNothing(t *testing.T) {
	for _, kind := range []PortConfig{tunnelPort, lanPort} {
		net := newNetwork(t)
		a, b := net.add(Config{}), net.add(Config{})
		w := &wire{loses: func(from *plug, _ Frame) bool { return from.node == a }}
		near, far := w.attach(a, kind), w.attach(b, kind)
		net.always(10*time.Second, "neither has a route", func() bool { return a.route(b) == nil && b.route(a) == nil })
		want(t, "causes", []Cause{near.heard().Cause, far.heard().Cause}, []Cause{CauseOneWay, CauseSilent})
		w.heal()
		net.within(2*time.Second, "they join", net.connected)
	}
}

func TestTrafficTakesAnotherWayAfterAFailure(t *testing.T) {
	cut := func(b *node) { b.plugs[0].wire.cut() }
	for name, test := range map[string]struct {
		config Config
		fail   func(b *node)
		within time.Duration
		cause  Cause
	}{
		"link down":       {Config{}, func(b *node) { b.plugs[0].wire.plugs[0].setLink(false) }, 0, CauseLinkDown},
		"silence":         {Config{}, cut, 500 * time.Millisecond, CauseBFD},
		"silence, keyed":  {Config{Keys: []Key{oldKey}}, cut, 500 * time.Millisecond, CauseBFD},
		"silence, no BFD": {Config{DisableBFD: true}, cut, 4 * time.Second, CauseHoldingTime},
		"goodbye":         {Config{}, (*node).shutDown, time.Millisecond, CauseGoodbye},
		"goodbye, keyed":  {Config{Keys: []Key{oldKey}}, (*node).shutDown, time.Millisecond, CauseGoodbye},
		"goodbye, no BFD": {Config{DisableBFD: true}, (*node).shutDown, time.Millisecond, CauseGoodbye},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			nodes := net.ring(5, test.config)
			a, b, c := nodes[0], nodes[1], nodes[2]
			net.settle()
			want(t, "exits before", a.exitsTo(c), ids(1))
			test.fail(b)
			net.within(test.within, "the route goes round", func() bool { return slices.Equal(a.exitsTo(c), ids(2)) })
			net.run(time.Millisecond)
			want(t, "cause in the event", a.lastEvent().Cause, test.cause)
			want(t, "cause shown", a.plugs[0].heard().Cause, test.cause)
		})
	}
}

func TestDataKeepsAnAdjacencyWhosePacketsAreCrowdedOut(t *testing.T) {
	net := newNetwork(t)
	w := net.line(2, Config{})[0].plugs[0].wire
	net.settle()
	w.cut()
	for range 100 {
		for i, p := range w.plugs {
			p.node.Heard(trill.Neighbor{Port: p.ID, MAC: w.plugs[1-i].MAC}, net.now)
		}
		net.always(50*time.Millisecond, "the routes stay", net.connected)
	}
	net.within(500*time.Millisecond, "silence ends the adjacency", func() bool { return !net.connected() })
}

func TestAStalledProcessBlamesNoNeighbor(t *testing.T) {
	net := newNetwork(t)
	net.ring(3, Config{})
	net.settle()
	net.now = net.now.Add(time.Minute)
	net.always(5*time.Second, "the routes stay", net.connected)
	want(t, "stalls", net.counted(stalls), 3)
}

func TestAStrainedMachineIsPatientForAWhile(t *testing.T) {
	net := newNetwork(t)
	w := net.line(2, Config{})[0].plugs[0].wire
	net.settle()
	net.now = net.now.Add(time.Second)
	w.cut()
	net.always(time.Second, "the routes stay", net.connected)
	w.heal()
	net.always(10*time.Second, "the routes stay", net.connected)
	w.cut()
	net.within(400*time.Millisecond, "a cut is found as fast as before", func() bool { return !net.connected() })
}

func TestBFDRunsOnlyIfBothEndsWantIt(t *testing.T) {
	net := newNetwork(t)
	w := join(tunnelPort, net.add(Config{}), net.add(Config{DisableBFD: true}))
	net.settle()
	net.mustBeConnected()
	want(t, "BFD", w.plugs[0].heard().BFD, "off")
	want(t, "BFD packets", net.counted(bfdSent), 0)
}

func TestSmallMTUIsNamedAsTheCause(t *testing.T) {
	wantCause := func(t *testing.T, w *wire) {
		t.Helper()
		for _, p := range w.plugs {
			want(t, "cause", p.heard().Cause, CauseMTU)
			want(t, "routes", len(p.node.published.Routes), 0)
			p.node.mustHaveLogged("MTU too small")
		}
	}
	losesLarge := func(_ *plug, f Frame) bool { return len(f.Payload) >= MinMTU }
	for name, kind := range map[string]PortConfig{"tunnel": tunnelPort, "LAN": lanPort} {
		t.Run(name+" with a small port", func(t *testing.T) {
			net := newNetwork(t)
			small := kind
			small.MTU = MinMTU - 1
			w := join(kind, net.add(Config{}))
			p := w.attach(net.add(Config{}), small)
			net.settle()
			wantCause(t, w)
			p.node.SetPortMTU(p.ID, MinMTU, net.now)
			net.within(2*time.Second, "they join", net.connected)
		})
		t.Run(name+" that loses large frames", func(t *testing.T) {
			net := newNetwork(t)
			w := join(kind, net.add(Config{}), net.add(Config{}))
			w.loses = losesLarge
			net.settle()
			wantCause(t, w)
			w.heal()
			net.within(2*time.Second, "they join", net.connected)
			w.loses = losesLarge
			net.run(45 * time.Second)
			wantCause(t, w)
		})
	}
}

func TestMismatchedEndsSayWhy(t *testing.T) {
	for name, test := range map[string]struct {
		config Config
		port   PortConfig
		cause  Cause
	}{
		"LAN":         {Config{}, lanPort, CauseLinkType},
		"access port": {Config{}, guestPort, CauseAccessPort},
		"same ID":     {Config{System: systemID(1)}, tunnelPort, CauseDuplicateSystem},
		"a key":       {Config{Keys: []Key{oldKey}}, tunnelPort, CauseAuthentication},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			w := join(tunnelPort, net.add(Config{}))
			w.attach(net.add(test.config), test.port)
			net.settle()
			want(t, "cause", w.plugs[0].heard().Cause, test.cause)
			want(t, "adjacencies", net.counted(adjacenciesUp), 0)
			net.nodes[0].mustHaveLogged(string(test.cause))
		})
	}
}
