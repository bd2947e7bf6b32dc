package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

const lanBridge = "br0"

// lan is a Linux bridge without spanning tree.
type lan struct {
	*nstest.Namespace
	t *testing.T
}

func newLAN(t *testing.T) lan {
	t.Helper()
	l := lan{nstest.New(t), t}
	attrs := netlink.NewLinkAttrs()
	attrs.Name = lanBridge
	l.Add(&netlink.Bridge{LinkAttrs: attrs})
	l.Up(lanBridge)
	must.Succeed(t, l.Netlink.SetPromiscOn(l.Link(lanBridge))) // So that a sniffer sees unicast.
	return l
}

// plug joins a new device of a namespace to the bridge.
func (l lan) plug(ns *nstest.Namespace, dev string) {
	l.t.Helper()
	l.Veth("to-"+dev, ns, dev, 1600)
	must.Succeed(l.t, l.Netlink.LinkSetMaster(l.Link("to-"+dev), l.Link(lanBridge)))
}

// host puts host n on the bridge.
func (l lan) host(n int) host {
	l.t.Helper()
	h := looseHost(l.t, "eth0", n)
	l.plug(l.Namespace, h.Dev)
	l.SetMTU(h.Dev, 1500)
	h.Take(l.Namespace)
	return h
}

// waitStates waits until some ports have these states, in any order.
func waitStates(t *testing.T, states func() []vswitch.PortState, want ...vswitch.PortState) {
	t.Helper()
	slices.Sort(want)
	must.EventuallySucceed(t, fmt.Sprint("the ports to be ", want), func() error {
		if got := states(); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
			return fmt.Errorf("they are %v", got)
		}
		return nil
	})
}

func TestTwoSwitchesOnOneBridgeMakeNoLoop(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
		a, b := ends(t, c)
		lan := newLAN(t)
		shared := lan.host(3)
		for _, sw := range c.Switches {
			lan.plug(sw.NS, sw.Name)
			sw.CLI("port", "add", "iface:"+sw.Name+",name=lan")
		}

		mustBroadcastOnce(t, a, b, shared)
		states := func() []vswitch.PortState {
			return []vswitch.PortState{c.Switches[0].Port("lan").State, c.Switches[1].Port("lan").State}
		}
		waitStates(t, states, vswitch.PortUp, vswitch.PortStandby)
		for _, h := range []host{a, b} {
			shared.reach(h)
			shared.copyBothWays(h)
		}

		c.Switches[slices.Index(states(), vswitch.PortUp)].CLI("port", "del", "lan")
		a.reach(shared)
		b.reach(shared)
		mustBroadcastOnce(t, a, b, shared)
	})
}

func TestACableBetweenTwoAccessPortsMakesNoLoop(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for name, far := range map[string]int{"of one switch": 0, "of two switches": 1} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
				a, b := ends(t, c)
				one, other := c.Switches[0], c.Switches[far]
				one.NS.Veth("loop0", other.NS, "loop1", 1500)
				one.CLI("port", "add", "iface:loop0")
				other.CLI("port", "add", "iface:loop1")

				mustBroadcastOnce(t, a, b)
				waitStates(t, func() []vswitch.PortState {
					return []vswitch.PortState{one.Port("loop0").State, other.Port("loop1").State}
				}, vswitch.PortUp, vswitch.PortStandby)
				mustBroadcastOnce(t, a, b)
				a.reach(b)
			})
		}
	})
}

// The cable is plugged in while both ports already forward.
func TestALoopThatClosesLaterIsBroken(t *testing.T) {
	t.Parallel()
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	a, b := ends(t, c)
	lan := newLAN(t)
	for _, sw := range c.Switches {
		lan.plug(sw.NS, sw.Name)
		must.Succeed(t, lan.Netlink.LinkSetNoMaster(lan.Link("to-"+sw.Name)))
		sw.CLI("port", "add", "iface:"+sw.Name+",name=lan")
		sw.WaitPort("lan", vswitch.PortUp)
	}
	for _, sw := range c.Switches {
		must.Succeed(t, lan.Netlink.LinkSetMaster(lan.Link("to-"+sw.Name), lan.Link(lanBridge)))
	}

	waitStates(t, func() []vswitch.PortState {
		return []vswitch.PortState{c.Switches[0].Port("lan").State, c.Switches[1].Port("lan").State}
	}, vswitch.PortUp, vswitch.PortStandby)
	mustBroadcastOnce(t, a, b)
}
