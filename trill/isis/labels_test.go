package isis

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// accessPort has an untagged VLAN, and perhaps tagged ones.
func accessPort(untagged ether.VLAN, tagged ...ether.Label) PortConfig {
	return PortConfig{Untagged: untagged, VLANs: ether.Labels(append(tagged, untagged.Label())...)}
}

func withFGL(cfg PortConfig, fgl ether.FGL) PortConfig {
	cfg.UntaggedLabel = fgl.Label()
	return cfg
}

func withTRILL(cfg PortConfig) PortConfig {
	cfg.TRILL = true
	return cfg
}

// bridgeVLANs puts a guest on the wire that sends each frame of one tagged VLAN
// back out in the other, to every port.
func (w *wire) bridgeVLANs(x, y ether.VLAN) {
	net := w.plugs[0].node.net
	net.observe = func(from *plug, f Frame) {
		if from.wire != w || f.VLAN != x && f.VLAN != y {
			return
		}
		f.VLAN = x + y - f.VLAN
		guest := &plug{PortConfig: PortConfig{MAC: from.MAC}, wire: w}
		net.flying = append(net.flying, flight{net.now.Add(latency), guest, f})
	}
}

func TestAccessPortsYieldOnlyWithinALabel(t *testing.T) {
	wide := func(untagged ether.VLAN, first, last ether.Label) PortConfig {
		cfg := accessPort(untagged, 4000)
		cfg.VLANs = cfg.VLANs.Union(ether.LabelRanges(ether.LabelRange{First: first, Last: last}))
		return cfg
	}
	for name, test := range map[string]struct {
		low, high PortConfig
		yields    []ether.Label
	}{
		"two VLANs":                 {accessPort(10), accessPort(20), nil},
		"two fine-grained labels":   {withFGL(accessPort(1), 7), withFGL(accessPort(1), 8), nil},
		"a VLAN and a label":        {accessPort(1), withFGL(accessPort(1), 1), nil},
		"one label":                 {withFGL(accessPort(1), 7), withFGL(accessPort(1), 7), []ether.Label{1}},
		"one label in two VLANs":    {withFGL(accessPort(10), 7), withFGL(accessPort(20), 7), []ether.Label{10}},
		"a tag in common":           {accessPort(10, 30), accessPort(20, 30), []ether.Label{30}},
		"labels and a tag":          {withFGL(accessPort(1, 30), 7), withFGL(accessPort(1, 30), 8), []ether.Label{30}},
		"the last tag of thousands": {wide(10, 100, 1999), wide(20, 2000, 3999), []ether.Label{4000}},
	} {
		for switches := 1; switches <= 2; switches++ {
			t.Run(fmt.Sprintf("%s on %d", name, switches), func(t *testing.T) {
				net := newNetwork(t)
				nodes := net.line(switches, Config{})
				net.settle()
				w := new(wire)
				low, high := w.attach(nodes[0], test.low), w.attach(nodes[switches-1], test.high)
				kept := test.low.VLANs.Without(ether.Labels(test.yields...))
				settled := func() bool { return low.forwards().Equal(kept) && high.forwards().Equal(test.high.VLANs) }
				if test.yields != nil {
					net.within(10*time.Millisecond, "the loop is broken", settled)
				}
				net.always(20*time.Second, "all else is forwarded", settled)
				want(t, "the ports know of each other", low.heard().State == StatePeer, test.yields != nil)
			})
		}
	}
}

func TestAGuestThatBridgesTwoVLANsOfOneTrunk(t *testing.T) {
	for _, trunk := range []PortConfig{accessPort(1, 10, 20), withTRILL(accessPort(1, 10, 20))} {
		net := newNetwork(t)
		a := net.add(Config{})
		w := join(trunk, a)
		w.bridgeVLANs(10, 20)
		net.run(listenTime + sweepGap)
		net.always(20*time.Second, "both are forwarded", func() bool { return w.plugs[0].forwards().Equal(trunk.VLANs) })
		if a.counted(otherLabelReceived) == 0 || a.counted(dropOwnSystem) > 0 || a.logged.Len() > 0 {
			t.Errorf("counters %v, and the log:\n%s", a.Counters(), &a.logged)
		}
	}
}

func TestAGuestThatBridgesTwoVLANsOfTwoTrunks(t *testing.T) {
	net := newNetwork(t)
	trunk := accessPort(1, 10, 20)
	w := new(wire)
	w.cut() // Nothing crosses but what the guest bridges.
	for _, n := range net.line(2, Config{}) {
		w.attach(n, trunk)
	}
	net.observe = func(from *plug, f Frame) {
		if i := slices.Index(w.plugs, from); i >= 0 && f.VLAN == []ether.VLAN{10, 20}[i] {
			f.VLAN = 30 - f.VLAN
			net.flying = append(net.flying, flight{net.now.Add(latency), from, f})
		}
	}
	net.always(20*time.Second, "both ports forward all", func() bool {
		return w.plugs[0].forwards().Equal(trunk.VLANs) && w.plugs[1].forwards().Equal(trunk.VLANs)
	})
	if n := net.counted(otherLabelReceived); n == 0 || n > 40 {
		t.Errorf("%d hellos crossed in 20 s", n)
	}
}

func TestAPortYieldsToASwitchThatDoesNotTellItsLabels(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, Config{})
	p := join(accessPort(10), nodes[0]).plugs[0]
	net.settle()
	h := pdu.Hello{Source: nodes[1].config.System, HoldingTime: 8, Priority: accessPriority, Port: pdu.PortCapability{
		Outer: 20, Designated: 20, Access: true, Forwarder: true,
	}}
	p.inject(&plug{PortConfig: PortConfig{MAC: ether.MAC{0xfe}, Untagged: 20}}, h.Encode())
	want(t, "forwards", p.forwards().IsEmpty(), true)
}
