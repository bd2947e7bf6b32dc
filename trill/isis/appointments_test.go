package isis

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func trunkPort(tagged ...ether.Label) PortConfig { return withTRILL(accessPort(1, tagged...)) }

// lan joins a new switch for each port. The last is the DRB.
func (net *network) lan(ports ...PortConfig) *wire {
	w := new(wire)
	for _, cfg := range ports {
		w.attach(net.add(quiet), cfg)
	}
	return w
}

// sendAltered gives a port the hello that another would send in a VLAN, with a change.
func (p *plug) sendAltered(to *plug, vlan ether.VLAN, alter func(*pdu.Hello)) {
	h := p.node.ports[p.ID].hello()
	h.Port.Outer = vlan
	alter(&h)
	to.receive(p, Frame{VLAN: vlan, Payload: h.Encode()})
	to.node.advance()
}

func TestALinkThatMapsVLANsHasOneForwarderForThem(t *testing.T) {
	for name, test := range map[string]struct {
		ports     []PortConfig
		forwarder int
	}{
		"the DRB has one":  {[]PortConfig{trunkPort(10, 20, 30), trunkPort(10)}, 1},
		"the DRB has both": {[]PortConfig{trunkPort(10, 20, 30), trunkPort(10, 20)}, 1},
		"the DRB has none": {[]PortConfig{trunkPort(10), trunkPort(20, 30), trunkPort()}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			w := net.lan(test.ports...)
			forwarders := func() []int {
				return slices.Compact(slices.Sorted(slices.Values(append(w.forwarders(10), w.forwarders(20)...))))
			}
			net.settle()
			before := forwarders()
			w.bridgeVLANs(10, 20)
			net.settle()
			net.always(30*time.Second, "one switch forwards both, and another VLAN is served", func() bool {
				return slices.Equal(forwarders(), []int{test.forwarder}) && len(w.forwarders(30)) == 1
			})
			net.observe = nil
			net.run(15 * time.Second)
			want(t, "forwarders once the mapping has gone", forwarders(), before)
			want(t, "adjacencies lost", net.counted(adjacenciesDown), 0)
		})
	}
}

func TestAMappedCopyOfTheDesignatedVLANDisturbsNoAdjacency(t *testing.T) {
	net := newNetwork(t)
	tagged := PortConfig{TRILL: true, VLANs: ether.Labels(10, 20)}
	w := net.lan(tagged, tagged)
	net.settle()
	w.bridgeVLANs(10, 20)
	net.always(20*time.Second, "the DRB alone forwards, and all is connected", func() bool {
		return w.plugs[0].forwards().IsEmpty() && w.plugs[1].forwards().Equal(tagged.VLANs) && net.connected()
	})
}

func TestTRILLPortsWithDifferentUntaggedVLANsShareALink(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(withTRILL(accessPort(20, 10, 30)), withTRILL(accessPort(10)))
	net.atMostOneForwarder(10*time.Second, w, 10)
	net.mustBeConnected()
	want(t, "forwarders", [][]int{w.forwarders(10), w.forwarders(20), w.forwarders(30)}, [][]int{{1}, nil, {0}})
}

func TestTheAFFlagInhibitsBesideAListOfVLANs(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(trunkPort(10), trunkPort(10))
	net.settle()
	w.plugs[0].sendAltered(w.plugs[1], 10, func(h *pdu.Hello) { h.Port.Forwarder = true })
	want(t, "forwarders", w.forwarders(10), nil)
}

func TestAnAppointmentOfNoVLANRevokes(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(trunkPort(10), trunkPort())
	net.settle()
	w.plugs[1].sendAltered(w.plugs[0], 1, func(h *pdu.Hello) { h.Port.Appointments = nil })
	want(t, "forwarders after a hello without appointments", w.forwarders(10), []int{0})
	w.plugs[1].sendAltered(w.plugs[0], 1, func(h *pdu.Hello) { h.Port.Appointments = []pdu.Appointment{{Nickname: 1}} })
	want(t, "forwarders after one for VLAN 0", w.forwarders(10), nil)
}

func TestTheDRBRevokesWhatItGaveToItsLastNeighbor(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(trunkPort(10), trunkPort())
	net.settle()
	w.loses = func(from *plug, f Frame) bool { return from == w.plugs[0] && f.VLAN == 1 }
	net.run(time.Millisecond)
	w.plugs[0].sendAltered(w.plugs[1], 1, func(h *pdu.Hello) { h.Neighbors = pdu.NeighborLists(nil) })
	net.run(100 * time.Millisecond)
	want(t, "forwarders", w.forwarders(10), nil)
}

func TestAnOverloadedSwitchForwardsOnlyWhatNoOtherCan(t *testing.T) {
	for small, wanted := range map[int][][]int{1: {{2}, {0}, {1}}, 2: {{1}, {1}, {1}}} {
		net := newNetwork(t)
		w := new(wire)
		for i, cfg := range []PortConfig{trunkPort(10), trunkPort(10, 20), trunkPort(30)} {
			config := quiet
			if i == small {
				config.MaxLSPs = 6
			}
			w.attach(net.add(config), cfg)
		}
		net.settle()
		for i := range 5 {
			lsp := pdu.LSP{Summary: pdu.Summary{ID: pdu.Node(systemID(100+i), 0).LSP(0), Sequence: 1, Lifetime: 1200}}
			w.plugs[small].inject(w.plugs[0], lsp.Encode())
		}
		net.atMostOneForwarder(2*time.Second, w, 1)
		want(t, "forwarders", [][]int{w.forwarders(1), w.forwarders(10), w.forwarders(20)}, wanted)
		want(t, "of the DRB's own VLAN", w.forwarders(30), []int{2})
		net.atMostOneForwarder(75*time.Second, w, 1)
		want(t, "after recovery", [][]int{w.forwarders(1), w.forwarders(10)}, [][]int{{2}, {1}})
	}
}

func TestEachKindOfVLANHasItsOwnHoldingTimer(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(trunkPort(10), trunkPort(10))
	net.settle()
	w.cut()
	net.run(time.Millisecond)
	far, near := w.plugs[0], w.plugs[1]
	far.sendAltered(near, 1, func(h *pdu.Hello) { h.HoldingTime = 10 })
	far.sendAltered(near, 10, func(h *pdu.Hello) { h.HoldingTime = 1 })
	net.always(9*time.Second, "the adjacency holds", func() bool { return near.heard().State == StateReport })
	far.sendAltered(near, 10, func(h *pdu.Hello) { h.HoldingTime = 5 })
	net.run(2 * time.Second)
	want(t, "without the Designated VLAN", near.heard().State, StateDetect)
	net.run(4 * time.Second)
	want(t, "without any", near.heard().State, StateDown)
}

func TestNeighborsAreListedOnlyInTheDesignatedVLAN(t *testing.T) {
	net := newNetwork(t)
	net.lan(trunkPort(10), trunkPort(10))
	net.settle()
	lists := map[ether.VLAN]bool{}
	net.observe = func(_ *plug, f Frame) {
		if isType(f, pdu.TypeLANHello) {
			lists[f.VLAN] = lists[f.VLAN] || must.Get(pdu.PDU(f.Payload).Hello()).Neighbors != nil
		}
	}
	net.settle()
	want(t, "hellos with a list", lists, map[ether.VLAN]bool{1: true, 10: false})
}

func twinPort() PortConfig {
	twin := lanPort
	twin.MAC = ether.MAC{2, 1, 1, 1, 1, 1}
	return twin
}

func TestALateTwinIsSuspendedBeforeItForwards(t *testing.T) {
	for phase := range 10 {
		net := newNetwork(t)
		low, high := net.add(quiet), net.add(quiet)
		w := join(twinPort(), high)
		net.run(time.Second + time.Duration(phase)*100*time.Millisecond)
		w.attach(low, twinPort())
		net.always(2*time.Second, "the higher alone forwards", func() bool { return slices.Equal(w.forwarders(1), []int{0}) })
	}
}

func TestASuspensionIsNeverShortened(t *testing.T) {
	net := newNetwork(t)
	low, high := join(twinPort(), net.add(quiet)).plugs[0], join(twinPort(), net.add(quiet)).plugs[0]
	net.settle()
	high.sendAltered(low, 1, func(h *pdu.Hello) { h.HoldingTime = 0 })
	want(t, "it forwards after a goodbye", low.forwards().IsEmpty(), false)
	high.sendAltered(low, 1, func(h *pdu.Hello) { h.HoldingTime = 10 })
	high.sendAltered(low, 1, func(h *pdu.Hello) { h.HoldingTime = 1 })
	net.always(9*time.Second, "it is suspended", func() bool { return low.forwards().IsEmpty() })
	net.within(2*time.Second, "it forwards again", func() bool { return !low.forwards().IsEmpty() })
}

func TestAPseudonodeIsNeverOverloaded(t *testing.T) {
	net := newNetwork(t)
	w := net.lan(lanPort, lanPort, lanPort)
	net.settle()
	a, id := net.nodes[0], pdu.Node(systemID(3), 1).LSP(0)
	lsp := pdu.LSP{Summary: a.version(id), Overload: true, Body: a.db.Lookup(id).Content.Encode(id.System())}
	lsp.Sequence++
	w.plugs[0].inject(w.plugs[2], lsp.Encode())
	want(t, "the bit", a.db.Lookup(id).Overload, true)
	net.mustBeConnected()
}
