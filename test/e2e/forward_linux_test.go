package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// ends puts host 1 on the first switch of a campus, and host 2 on the last.
func ends(t *testing.T, c *bintest.Campus) (a, b host) {
	t.Helper()
	return newHost(t, c.Switches[0], "vm", 1), newHost(t, c.Switches[len(c.Switches)-1], "vm", 2)
}

func skipIfKernelHasNoPart(t *testing.T, plan bintest.Plan) {
	t.Helper()
	if bintest.UsesKernelPath(t) && strings.Contains(plan.Keys, "offload=off") {
		t.Skip("ports without offloads stay in userspace")
	}
}

func TestGuestsTalkAcrossATransitSwitch(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for name, variant := range map[string]struct {
			plan     bintest.Plan
			realWire bool
		}{
			"defaults":         {},
			"real wire":        {realWire: true},
			"IPv6 underlay":    {plan: bintest.Plan{IPv6: true}, realWire: true},
			"without offloads": {plan: bintest.Plan{Keys: ",offload=off"}},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				skipIfKernelHasNoPart(t, variant.plan)
				variant.plan.Cables = bintest.Line(3)
				c := variant.plan.Build(t)
				if variant.realWire {
					likeRealWire(t, c.Underlays...)
				}
				a, b := ends(t, c.Start())

				a.reach(b)
				for _, ip := range b.addresses() {
					a.mustResolve(ip, b.MAC)
				}
				a.copyBothWays(b)
			})
		}
	})
}

// A guest without offloads verifies each checksum that the switch finishes.
func TestGuestsWithAndWithoutOffloadsTalk(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
		local, remote := ends(t, c)
		c.Switches[0].CLI("port", "add", bintest.GuestPort(t, "plain,offload=off"))
		plain := newHost(t, c.Switches[0], "plain", 3)

		for _, other := range []host{local, remote} {
			plain.reach(other)
			plain.copyBothWays(other)
		}
		local.reach(remote)
	})
}

func TestFullSizePacketsCrossASmallUnderlay(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for _, plan := range []bintest.Plan{{MTU: 1500}, {MTU: 1400}, {MTU: 1500, IPv6: true}, {MTU: 1400, Keys: ",offload=off"}} {
			t.Run(fmt.Sprintf("MTU=%d,IPv6=%t%s", plan.MTU, plan.IPv6, plan.Keys), func(t *testing.T) {
				t.Parallel()
				skipIfKernelHasNoPart(t, plan)
				plan.Cables = bintest.Line(3)
				c := plan.Build(t)
				likeRealWire(t, c.Underlays...)
				a, b := ends(t, c.Start())

				a.Reach(b.ip4, "-M", "do", "-s", "1472")
				a.Reach(b.ip6, "-M", "do", "-s", "1452")
				a.copyBothWays(b)
			})
		}
	})
}

// The router's far side is narrower than either switch can see from its own.
func TestFullSizePacketsCrossANarrowPath(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		router := newRouter(t)
		wide, narrow := router.attach(1600), router.attach(1400)
		likeRealWire(t, wide, narrow)
		left := bintest.Start(t, wide.A.NS, "left", narrow.A.Spec())
		right := bintest.Start(t, narrow.A.NS, "right", wide.A.Spec())
		a, b := newHost(t, left, "vm", 1), newHost(t, right, "vm", 2)

		a.Reach(b.ip4, "-M", "do", "-s", "1472")
		a.copyBothWays(b)
	})
}

// router forwards between namespaces.
type router struct {
	*nstest.Namespace
	t *testing.T
}

func newRouter(t *testing.T) router {
	t.Helper()
	r := router{nstest.New(t), t}
	r.Sysctl("net/ipv4/ip_forward", "1")
	r.Sysctl("net/ipv6/conf/all/forwarding", "1")
	return r
}

// attach returns an underlay from a new namespace, at A, to its router.
func (r router) attach(mtu int) *bintest.Underlay {
	r.t.Helper()
	u := bintest.Connect(r.t, nstest.New(r.t), r.Namespace, mtu)
	u.A.NS.Route("0.0.0.0/0", u.B.IP4)
	u.A.NS.Route("::/0", u.B.IP6)
	return u
}

// kernelPeer returns host n on a kernel VXLAN device, whose tunnel ends at a new
// port of a switch.
func kernelPeer(t *testing.T, sw *bintest.Switch, n int, ipv6, realWire bool) host {
	t.Helper()
	u := bintest.Connect(t, nstest.New(t), sw.NS, 1600)
	if realWire {
		likeRealWire(t, u)
	}
	return kernelPeerOn(t, u, sw, n, ipv6)
}

// kernelPeerOn is [kernelPeer] on an underlay whose end B is the switch's, with more
// options of `ip link add`. The port is named like the host's device.
func kernelPeerOn(t *testing.T, u *bintest.Underlay, sw *bintest.Switch, n int, ipv6 bool, options ...string) host {
	t.Helper()
	need.Tools(t, "ip")
	h, kernel, ours := looseHost(t, fmt.Sprint("vx", n), n), u.A.IP(ipv6), u.B.IP(ipv6)
	u.A.NS.Run("ip", append([]string{
		"link", "add", h.Dev, "mtu", "1500", "type", "vxlan", "id", "42", "local", kernel, "remote", ours, "dstport", "4789",
	}, options...)...)
	h.Take(u.A.NS)
	sw.CLI("port", "add", "vxlan:"+kernel+",vni=42,trill=off,name="+h.Dev)
	return h
}

func TestKernelVXLANBothWays(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for _, ipv6 := range []bool{false, true} {
			for _, realWire := range []bool{false, true} {
				t.Run(fmt.Sprintf("IPv6=%t,real wire=%t", ipv6, realWire), func(t *testing.T) {
					t.Parallel()
					c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
					local, remote := ends(t, c)
					kernel := kernelPeer(t, c.Switches[0], 3, ipv6, realWire)

					kernel.reach(local)
					remote.reach(kernel)
					kernel.copyBothWays(local)
					kernel.copyBothWays(remote)
				})
			}
		}
	})
}

func TestPlainTunnelsKeepASplitHorizon(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		sw := bintest.Start(t, nstest.New(t), "rb")
		guest, one, other := newHost(t, sw, "vm", 1), kernelPeer(t, sw, 2, false, false), kernelPeer(t, sw, 3, false, false)
		one.reach(guest)
		other.reach(guest)

		if one.Ping(other.ip4) == nil {
			t.Error("a frame went from one plain tunnel to another")
		}
	})
}
