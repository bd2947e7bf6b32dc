package isis

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// atMostOneForwarder runs for a time in which no two ports may forward a VLAN.
func (net *network) atMostOneForwarder(d time.Duration, w *wire, vlan ether.Label) {
	net.t.Helper()
	net.always(d, "at most one port forwards", func() bool { return len(w.forwarders(vlan)) <= 1 })
}

func pseudonodes(n *node) (ids []string) {
	for _, node := range n.Topology().Nodes {
		if node.Pseudonode {
			ids = append(ids, node.ID)
		}
	}
	return ids
}

func TestTheHighestPortIsDRBAndForwarder(t *testing.T) {
	net := newNetwork(t)
	a, b := net.add(Config{}), net.add(Config{})
	w := join(lanPort, a, b)
	net.atMostOneForwarder(2*time.Second, w, 1)
	net.mustBeConnected()
	want(t, "port", a.Ports(), []PortStatus{{1, "p1", "not-drb", b.config.System}})
	want(t, "forwarders", w.forwarders(1), []int{1})
	want(t, "pseudonodes for two", pseudonodes(a), nil)

	c, d := net.add(Config{}), net.add(Config{})
	w.attach(c, lanPort)
	w.attach(d, lanPort)
	net.atMostOneForwarder(2*time.Second, w, 1)
	net.mustBeConnected()
	want(t, "forwarders", w.forwarders(1), []int{3})
	want(t, "pseudonodes for four", pseudonodes(a), []string{"0200.0000.0004.01"})
	want(t, "next hop", a.route(b).NextHops[0].MAC, w.plugs[1].MAC)
	want(t, "cost", a.route(b).Cost, DefaultCost)

	d.kill()
	net.atMostOneForwarder(500*time.Millisecond, w, 1)
	net.mustBeConnected()
	want(t, "forwarders after the DRB died", w.forwarders(1), []int{2})
	want(t, "pseudonodes after the DRB died", pseudonodes(a), []string{"0200.0000.0003.01"})
}

func TestTheDRBAppointsOthersForVLANsThatItLacks(t *testing.T) {
	trunk := func(vlans ...ether.Label) PortConfig {
		return PortConfig{TRILL: true, Untagged: 1, VLANs: ether.Labels(vlans...)}
	}
	net := newNetwork(t)
	w := join(trunk(1, 10, 20, 30), net.add(Config{}))
	w.attach(net.add(Config{}), trunk(1, 10, 20))
	w.attach(net.add(Config{}), trunk(1, 10))
	net.atMostOneForwarder(2*time.Second, w, 20)
	want(t, "forwarders", [][]int{w.forwarders(10), w.forwarders(20), w.forwarders(30)}, [][]int{{2}, {1}, {0}})
	net.nodes[1].shutDown()
	net.atMostOneForwarder(time.Second, w, 20)
	want(t, "forwarders after one left", w.forwarders(20), []int{0})
}

func TestAPortThatIsHeardButDeafInhibitsTheDRB(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	w := &wire{loses: func(from *plug, _ Frame) bool { return from.node == nodes[1] }}
	w.attach(nodes[0], lanPort)
	w.attach(nodes[1], lanPort)
	net.atMostOneForwarder(10*time.Second, w, 1)
	want(t, "forwarders", w.forwarders(1), []int{0})
	w.heal()
	net.atMostOneForwarder(2*time.Second, w, 1)
	want(t, "forwarders once it hears", w.forwarders(1), []int{1})
}

func TestAccessPortsOnOneLinkChooseOneForwarder(t *testing.T) {
	need.NoRace(t)
	otherVLAN := PortConfig{TRILL: true, Untagged: 2, VLANs: ether.Labels(2)}
	var odd []ether.Label
	for vlan := ether.Label(1); vlan < 4095; vlan += 2 {
		odd = append(odd, vlan)
	}
	wide := PortConfig{Shared: true, Untagged: 1, VLANs: ether.Labels(odd...)}
	lastOnly := PortConfig{Shared: true, VLANs: ether.Labels(4093)}
	for name, test := range map[string]struct {
		low, high PortConfig
		yields    ether.LabelSet
	}{
		"one VLAN":              {sharedPort, sharedPort, sharedPort.VLANs},
		"TRILL in another VLAN": {sharedPort, otherVLAN, sharedPort.VLANs},
		"many VLANs":            {wide, wide, wide.VLANs},
		"one tag in common":     {wide, lastOnly, lastOnly.VLANs},
		"the other has TRILL":   {sharedPort, lanPort, sharedPort.VLANs},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			nodes := net.line(2, Config{})
			net.settle()
			net.observe = func(_ *plug, f Frame) {
				if len(f.Payload) > pdu.MaxSize {
					t.Errorf("a PDU of %d bytes", len(f.Payload))
				}
			}
			w := new(wire)
			low, high := w.attach(nodes[0], test.low), w.attach(nodes[1], test.high)
			net.always(10*time.Second, "the lower port yields", func() bool { return low.forwards().Intersect(test.yields).IsEmpty() })
			want(t, "the lower forwards", low.forwards().String(), test.low.VLANs.Without(test.yields).String())
			want(t, "the higher forwards", high.forwards().String(), test.high.VLANs.String())
			want(t, "adjacencies", net.counted(adjacenciesUp), 2)
		})
	}
}

func TestACableBetweenTwoPortsOfOneSwitch(t *testing.T) {
	for _, kind := range []PortConfig{sharedPort, lanPort} {
		net := newNetwork(t)
		a := net.add(Config{})
		w := join(kind, a, a)
		net.atMostOneForwarder(10*time.Second, w, 1)
		want(t, "forwarders", w.forwarders(1), []int{1})
		want(t, "cause", w.plugs[0].heard().Cause, CauseLooped)
		w.plugs[1].setLink(false)
		want(t, "forwarders after link-down", w.forwarders(1), []int{0})
	}
}

func TestTheLowerOfTwoPortsWithOneAddressIsSuspended(t *testing.T) {
	net := newNetwork(t)
	twin := lanPort
	twin.MAC = ether.MAC{2, 1, 1, 1, 1, 1}
	w := join(twin, net.add(Config{}), net.add(Config{}))
	net.atMostOneForwarder(10*time.Second, w, 1)
	want(t, "state", net.nodes[0].Ports()[0].State, "suspended")
	net.nodes[1].kill()
	net.within(5*time.Second, "it takes over", func() bool { return slices.Equal(w.forwarders(1), []int{0}) })
}

func TestAPeerThatRestartsWithAnotherPortIDLeavesNoClaim(t *testing.T) {
	net := newNetwork(t)
	low, high := net.add(Config{}), net.add(Config{})
	w := join(sharedPort, low, high)
	net.settle()
	want(t, "forwarders while apart", w.forwarders(1), []int{0, 1})

	old := w.plugs[0]
	low.kill()
	low.plugs, w.plugs = nil, w.plugs[1:]
	low.start()
	join(tunnelPort, low, high)
	w.attach(low, old.PortConfig)
	net.run(time.Second)
	want(t, "forwarders", w.forwarders(1), []int{0})
}

func TestTheCampusHearsOfEachHandoverButNotTooOften(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, Config{})
	far, low, high := nodes[0], nodes[1], nodes[2]
	low.setInterest(1)
	w := join(sharedPort, low, high)
	net.settle()
	want(t, "handovers at the start", far.handedOver, nil)

	flap := func() {
		w.plugs[1].setLink(false)
		net.within(4*time.Second, "the lower takes over", func() bool { return slices.Equal(w.forwarders(1), []int{0}) })
		w.plugs[1].setLink(true)
		net.run(400 * time.Millisecond)
	}
	flap()
	want(t, "handovers", far.handedOver, []ether.Nickname{low.self()})
	for end := net.now.Add(100 * time.Second); net.now.Before(end); {
		flap()
	}
	if n := len(far.handedOver); n < 10 || n > 14 {
		t.Errorf("%d handovers in 100 s; want one each 10 s", n)
	}
}

func TestForgedHellosOnAnAccessPortAffectNothingElse(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	a := nodes[0]
	victim, bystander := join(guestPort, a).plugs[0], join(guestPort, a).plugs[0]
	net.settle()
	lsps, runs := net.counted(lspsSent), net.counted(spfRuns)

	// The guest poses as the neighbor, as this switch's other port, and as strangers.
	for i := range 200 {
		guest := &plug{PortConfig: guestPort}
		guest.MAC = ether.MAC{0xfe, 0, 0, 0, 0, byte(i)}
		h := pdu.Hello{
			Source: systemID(i), HoldingTime: 65535, Priority: 127, BFD: true, LANID: pdu.Node(systemID(i), 1),
			Neighbors: pdu.NeighborLists([]pdu.Neighbor{{MAC: victim.MAC}}),
			Port:      pdu.PortCapability{ID: bystander.ID, Nickname: a.self(), Outer: 1, Designated: 1, Forwarder: true},
		}
		if h.Source == a.config.System {
			guest.MAC = bystander.MAC
		}
		victim.inject(guest, h.Encode())
		victim.inject(guest, pdu.Purge(pdu.Level1, a.lspID(), 1000, h.Source).Encode())
		net.always(10*time.Millisecond, "the other port forwards", func() bool { return !bystander.forwards().IsEmpty() })
	}
	want(t, "neighbors for data", a.published.Links[victim.ID].Neighbors, nil)
	want(t, "adjacencies", a.counted(adjacenciesUp), 1)
	want(t, "LSPs and SPF runs", []uint64{net.counted(lspsSent), net.counted(spfRuns)}, []uint64{lsps, runs})
	want(t, "purges dropped", a.counted(dropAccessPort), 200)
	want(t, "entries", len(a.ports[victim.ID].adjacencies), maxAccessPeers)
	net.within(maxPeerHolding, "the guest's own port forwards again", func() bool { return !victim.forwards().IsEmpty() })
}

func TestHellosCannotMakeTablesAtTheirOwnRate(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	a := nodes[0]
	victim, guest := join(guestPort, a).plugs[0], &plug{PortConfig: guestPort}
	guest.MAC = ether.MAC{0xfe}
	net.settle()
	tables := map[*trill.Table]bool{}
	for i := range 2000 {
		// Every other hello is a goodbye.
		h := pdu.Hello{Source: nodes[1].config.System, HoldingTime: uint16(1 - i%2), Port: pdu.PortCapability{Outer: 1, Forwarder: true}}
		victim.inject(guest, h.Encode())
		tables[a.published] = true
		net.run(time.Millisecond)
	}
	if len(tables) > 40 {
		t.Errorf("%d tables in 2 s", len(tables))
	}
	net.within(time.Second, "the port forwards again", func() bool { return !victim.forwards().IsEmpty() })
}

// With keys, the others take a restarted switch's first hellos for replays.
func TestARestartMakesNoSecondForwarder(t *testing.T) {
	for victim := range 3 {
		for phase := range 10 {
			net := newNetwork(t)
			cfg := Config{Keys: []Key{oldKey}}
			w := join(lanPort, net.add(cfg), net.add(cfg), net.add(cfg))
			net.run(time.Second + time.Duration(phase)*110*time.Millisecond)
			n, p := net.nodes[victim], w.plugs[victim]
			n.kill()
			n.start()
			// Data from the new process keeps its old adjacencies alive for a time.
			for range 2 * phase {
				for _, other := range w.plugs {
					other.node.Heard(trill.Neighbor{Port: other.ID, MAC: p.MAC}, net.now)
				}
				net.atMostOneForwarder(10*time.Millisecond, w, 1)
			}
			net.atMostOneForwarder(1800*time.Millisecond, w, 1)
			net.mustBeConnected()
			want(t, "forwarders", w.forwarders(1), []int{2})
		}
	}
}
