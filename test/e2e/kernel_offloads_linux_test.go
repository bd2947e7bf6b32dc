package e2e

import (
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// behind makes a guest a host of a second subnet, which a client reaches by a router's device dev.
func behind(t *testing.T, router host, dev string, g *bintest.Guest, client host) host {
	t.Helper()
	h := host{g, "10.0.1.1", "fd00:1::1", t}
	router.Sysctl("net/ipv4/ip_forward", "1")
	router.Sysctl("net/ipv6/conf/all/forwarding", "1")
	router.Up(dev, "10.0.1.254/24", "fd00:1::254/64")
	h.Up(h.Dev, withLength(h.ip4), withLength(h.ip6))
	h.Route("10.0.0.0/24", "10.0.1.254")
	h.Route("fd00::/64", "fd00:1::254")
	client.Route("10.0.1.0/24", router.ip4)
	client.Route("fd00:1::/64", router.ip6)
	return h
}

// A buffer that has been through a tunnel remembers that, whatever its headers say now.
func TestAGuestRoutesDecapsulatedLargeFramesOnward(t *testing.T) {
	kernelTest(t)
	need.Tools(t, "ip", "ethtool")
	// Each returns the guest behind the router's device "onward".
	onward := map[string]func(t *testing.T, router host, c *bintest.Campus) *bintest.Guest{
		"to a device without offloads": func(t *testing.T, router host, _ *bintest.Campus) *bintest.Guest {
			g := bintest.NewGuest(t, "eth0")
			router.Veth("onward", g.Namespace, g.Dev, 1500)
			withoutOffloads(router.Namespace, "onward")
			return g
		},
		"into another tunnel of the switch": func(_ *testing.T, router host, c *bintest.Campus) *bintest.Guest {
			c.Switches[1].Add("veth:onward,fgl=2,netns=" + router.Path())
			c.Switches[2].Add("veth:server,fgl=2")
			return c.Switches[2].Guest("server")
		},
		"into its own VXLAN": func(t *testing.T, router host, _ *bintest.Campus) *bintest.Guest {
			g := bintest.NewGuest(t, "onward")
			u := bintest.Connect(t, router.Namespace, g.Namespace, 1600)
			likeNetworkCards(t, u)
			for near, far := range map[bintest.End]bintest.End{u.A: u.B, u.B: u.A} {
				near.NS.Run("ip", "link", "add", "onward", "mtu", "1500", "type", "vxlan", "id", "7", "remote", far.IP4, "dstport", "4789")
			}
			return g
		},
	}
	for name, attach := range onward {
		for _, cards := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,network cards=%t", name, cards), func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(3)}.Build(t)
				if likeNetworkCards(t, c.Underlays[1]); cards {
					likeNetworkCards(t, c.Underlays[0])
				}
				client, router := guestsOnFirstCable(t, c.Start())
				server := behind(t, router, "onward", attach(t, router, c), client)

				client.talkInKernel(server, c.Switches[:2]...)
				must.Succeed(t, inKernel(bintest.Steps, func() { client.copyInStep(server) }, c.Switches[:2]...))
			})
		}
	}
}

func TestAGuestsLargeUDPFrameArrivesAsItsDatagrams(t *testing.T) {
	kernelTest(t)
	switches, _ := chain(t, 1600, overIPv4, overEthernet)
	sw := switches[0]
	a := newHost(t, sw, "vm", 1)
	sw.Add("tap:tap")
	for _, to := range []host{
		newHost(t, sw, "local", 2), newHost(t, sw, "tap", 3), newHost(t, switches[1], "vm", 4), newHost(t, switches[2], "vm", 5),
		kernelPeer(t, sw, 6, false, false), kernelPeer(t, sw, 7, true, true),
	} {
		to.reach(a)
		for _, ip := range to.addresses() {
			for _, f := range []*flow{a.flowTo(to, ip), to.flowTo(a, a.addresses()[slices.Index(to.addresses(), ip)])} {
				f.size = 1200
				f.setOption(unix.SOL_UDP, unix.UDP_SEGMENT, f.size)
				for range 3 {
					var datagrams [][]byte
					for range 20 {
						datagrams = append(datagrams, f.next())
					}
					datagrams = append(datagrams, f.next()[:77])
					must.Get(f.out.Write(slices.Concat(datagrams...)))
					for _, want := range datagrams {
						f.mustReceive(want)
					}
					f.mustCarry(1)
				}
			}
		}
	}
}
