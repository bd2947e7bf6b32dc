package e2e

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/isis"
)

// How soon all of this happens is asserted in package isis, in made-up time.

// guestsOnFirstCable puts a guest at each end of a campus's first cable.
func guestsOnFirstCable(t *testing.T, c *bintest.Campus) (a, b host) {
	t.Helper()
	a, b = newHost(t, c.Switches[0], "vm", 1), newHost(t, c.Switches[1], "vm", 2)
	a.reach(b)
	return a, b
}

func waitDetour(t *testing.T, c *bintest.Campus) {
	t.Helper()
	waitNextHops(t, c.Switches[0], c.Switches[1], "to-rb2")
	waitNextHops(t, c.Switches[1], c.Switches[0], "to-rb2")
}

// mustCarryEveryFlow sends from many ports, so that each of a tunnel's lanes gets some.
func mustCarryEveryFlow(t *testing.T, from, to host) {
	t.Helper()
	const flows = 64
	var (
		sink net.PacketConn
		err  error
	)
	to.Do(func() { sink, err = net.ListenPacket("udp", to.ip4+":0") })
	must.Succeed(t, err)
	defer func() { _ = sink.Close() }()
	for flow := range flows {
		var conn net.Conn
		from.Do(func() { conn, err = net.Dial("udp", sink.LocalAddr().String()) })
		must.Succeed(t, err)
		_, err = conn.Write([]byte{byte(flow)})
		must.Succeed(t, err)
		must.Succeed(t, conn.Close())
		must.Succeed(t, sink.SetReadDeadline(time.Now().Add(10*time.Second)))
		if _, _, err := sink.ReadFrom(make([]byte, 1)); err != nil {
			t.Fatalf("flow %d from %s: %v", flow, from.ip4, err)
		}
	}
}

func TestTrafficLeavesALossyLinkAndReturns(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Ring(3), Bridged: true}.Build(t).Start()
		a, b := guestsOnFirstCable(t, c)
		c.Underlays[0].Lose(20)
		waitDetour(t, c)
		mustCarryEveryFlow(t, a, b)
		if n := bintest.Ask(c.Switches[0], c.Switches[0].Client.Neighbors)[0]; n.Cause != isis.CauseLossy || n.LossPercent == 0 || n.RoundTripMillis == 0 {
			t.Errorf("the neighbor is %+v", n)
		}
		c.Underlays[0].Heal()
		waitNextHops(t, c.Switches[0], c.Switches[1], "to-rb1")
	})
}

func TestAFlappingLinkIsHeldDown(t *testing.T) {
	t.Parallel()
	c := bintest.Plan{Cables: bintest.Ring(3), Bridged: true, Impatient: true}.Build(t).Start()
	rb0 := c.Switches[0]
	isHeld := func(n isis.Neighbor) bool { return n.PortName == "to-rb1" && n.Cause == isis.CauseHeld }
	must.Eventually(t, "the link to be held down", func() bool {
		c.Underlays[0].Cut()
		time.Sleep(500 * time.Millisecond)
		c.Underlays[0].Heal()
		time.Sleep(time.Second)
		return slices.ContainsFunc(bintest.Ask(rb0, rb0.Client.Neighbors), isHeld)
	})
	waitNextHops(t, rb0, c.Switches[1], "to-rb1")
}

func TestAFullUnderlayEndsNoAdjacency(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "tc")
		c := bintest.Plan{Cables: bintest.Line(2), MTU: 1500}.Build(t)
		near := c.Underlays[0].A
		near.NS.Run("tc", "qdisc", "add", "dev", near.Dev, "root", "tbf", "rate", "1mbit", "burst", "4k", "latency", "20ms")
		a, b := guestsOnFirstCable(t, c.Start())
		var (
			conn net.PacketConn
			err  error
		)
		a.Do(func() { conn, err = net.ListenPacket("udp", ":0") })
		must.Succeed(t, err)
		defer func() { _ = conn.Close() }()

		// It lasts until the MTU has been tested again, and a while longer.
		const size, bitsPerSecond, lasts = 1000, 3_000_000, 42 * time.Second
		pace := time.NewTicker(time.Second * size * 8 / bitsPerSecond)
		defer pace.Stop()
		for end := time.Now().Add(lasts); time.Now().Before(end); <-pace.C {
			_, err := conn.WriteTo(make([]byte, size), &net.UDPAddr{IP: net.ParseIP(b.ip4), Port: 9})
			must.Succeed(t, err)
		}
		for _, sw := range c.Switches {
			if n := sw.Counter("isis_adjacencies_down"); n != 0 || strings.Contains(sw.Log(), "MTU too small") {
				t.Errorf("%s lost %d adjacencies, or blames the MTU", sw.Name, n)
			}
		}
	})
}

func TestDataPassesAFirewallThatLetsInOnlySomePorts(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for name, match := range map[string]string{
			"the listening port": "udp sport != 4789",
			"replies":            "meta l4proto udp ct state new",
			"even ports":         "udp sport != 4789 udp sport & 1 == 1",
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(2), Bridged: true}.Build(t)
				need.Tools(t, "nft")
				if u := c.Underlays[0]; name == "replies" { // Only a host tracks connections.
					u.B.NS.Run("nft", fmt.Sprintf("table inet wall { chain in { type filter hook input priority 0; %s drop; }; }", match))
				} else {
					u.Apply(u.B, match+" drop")
				}
				a, b := guestsOnFirstCable(t, c.Start())
				mustCarryEveryFlow(t, a, b)
				mustCarryEveryFlow(t, b, a)
				waitCause(t, c.Switches[0], isis.CauseSourcePorts)
			})
		}
	})
}

func TestDataPassesAFirewallThatComesLater(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(2), IPv6: true, Bridged: true}.Build(t).Start()
		a, b := guestsOnFirstCable(t, c)
		c.Underlays[0].Drop("udp sport != 4789")
		rb0 := c.Switches[0]
		must.Eventually(t, "every port to be found blocked", func() bool { return bintest.Ask(rb0, rb0.Client.Neighbors)[0].BlockedPorts == 16 })
		mustCarryEveryFlow(t, a, b)
	})
}

func TestAPeerMayBeNamedByItsSecondAddress(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		second := func(t *testing.T, e bintest.End, ipv6 bool) string {
			t.Helper()
			if !ipv6 {
				e.NS.Up(e.Dev, e.IP4+"0/24")
				return e.IP4 + "0"
			}
			// The kernel avoids a deprecated address as a source.
			e.NS.Run("ip", "addr", "add", e.IP6+"0/64", "dev", e.Dev, "nodad", "preferred_lft", "0")
			return e.IP6 + "0"
		}
		for _, tc := range []struct {
			name       string
			ipv6, both bool
			keys       string
		}{{name: "IPv4"}, {name: "IPv6", ipv6: true}, {name: "both ends", both: true}, {name: "plain", keys: ",trill=off"}} {
			t.Run(tc.name, func(t *testing.T) {
				t.Parallel()
				need.Tools(t, "ip")
				u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
				near := u.A.IP(tc.ipv6)
				if tc.both {
					near = second(t, u.A, tc.ipv6)
				}
				rb0 := bintest.Start(t, u.A.NS, "rb0", "vxlan:"+second(t, u.B, tc.ipv6)+tc.keys)
				rb1 := bintest.Start(t, u.B.NS, "rb1", "vxlan:"+near+tc.keys)
				a, b := newHost(t, rb0, "vm", 1), newHost(t, rb1, "vm", 2)
				a.reach(b)
				mustCarryEveryFlow(t, b, a)
			})
		}
	})
}

func TestTwoTunnelsToOneSwitchLeaveOneSteady(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
		u.B.NS.Up(u.B.Dev, u.B.IP4+"0/24")
		rb0 := bintest.Start(t, u.A.NS, "rb0", u.B.Spec(), u.B.Spec()+"0")
		rb1 := bintest.Start(t, u.B.NS, "rb1", u.A.Spec())
		a, b := newHost(t, rb0, "vm", 1), newHost(t, rb1, "vm", 2)
		a.reach(b)
		before := rb1.Counter("isis_adjacencies_down")
		time.Sleep(4 * time.Second)
		mustCarryEveryFlow(t, a, b)
		if n := rb1.Counter("isis_adjacencies_down") - before; n != 0 {
			t.Errorf("%d adjacencies were lost", n)
		}
	})
}

func TestASilentTunnelSaysWhy(t *testing.T) {
	t.Parallel()
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	rb0 := bintest.Start(t, u.A.NS, "rb0", u.B.Spec()+",vni=7")
	rb1 := bintest.Start(t, u.B.NS, "rb1", u.A.Spec()+",vni=8,name=far", "vxlan:any,allow=192.0.2.0/24")
	waitCause(t, rb0, isis.CauseWrongVNI.With("the peer sends 8, and this tunnel has 7"))
	waitCause(t, rb1, isis.CauseWrongVNI.With("the peer sends 7, and this tunnel has 8"))
	if rows := bintest.Ask(rb1, rb1.Client.Neighbors); len(rows) != 1 {
		t.Errorf("one fault has the rows %+v", rows)
	}

	rb1.CLI("port", "del", "far")
	waitCause(t, rb1, isis.CauseNoTunnel.With("%s:4789 sends hellos with VNI 7", u.A.IP4))

	rb1.CLI("port", "add", u.A.Spec()+",vni=7")
	bintest.Converge(t, rb0, rb1)
	if rows := bintest.Ask(rb1, rb1.Client.Neighbors); len(rows) != 1 || rows[0].Cause != "" {
		t.Errorf("the mended tunnel has the rows %+v", rows)
	}
}

func TestAPausedSwitchRejoins(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(2), Impatient: true}.Build(t).Start()
		a, b := guestsOnFirstCable(t, c)
		c.Switches[1].Signal(syscall.SIGSTOP)
		waitNextHops(t, c.Switches[0], c.Switches[1])
		c.Switches[1].Signal(syscall.SIGCONT)
		a.reach(b)
	})
}
