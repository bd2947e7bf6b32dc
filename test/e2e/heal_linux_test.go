package e2e

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/isis"
)

// waitNextHops waits until a switch's route to another leaves by just these ports.
func waitNextHops(t *testing.T, from, to *bintest.Switch, want ...string) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("%s to reach %s by %q", from.Name, to.Name, want), func() error {
		var got []string
		for _, route := range bintest.Ask(from, from.Client.Routes) {
			for _, hop := range route.NextHops {
				if route.Name == to.Name {
					got = append(got, hop.Port)
				}
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("it goes by %q", got)
		}
		return nil
	})
}

// waitCause waits until a switch gives a cause for an adjacency that isn't up.
func waitCause(t *testing.T, sw *bintest.Switch, want isis.Cause) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("%s to report %q", sw.Name, want), func() error {
		neighbors := bintest.Ask(sw, sw.Client.Neighbors)
		if !slices.ContainsFunc(neighbors, func(n isis.Neighbor) bool { return n.Cause.Is(want) }) {
			return fmt.Errorf("it has %+v", neighbors)
		}
		return nil
	})
}

func TestRingHealsAfterASilentCut(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Ring(4), Bridged: true, Impatient: true}.Build(t).Start()
		rb0, rb1 := c.Switches[0], c.Switches[1]
		var hosts []host
		for i, sw := range c.Switches {
			hosts = append(hosts, newHost(t, sw, "vm", i+1))
		}
		mustBroadcastOnce(t, hosts...)
		hosts[0].reach(hosts[1])
		timeouts := func() uint64 { return rb0.Counter("isis_bfd_timeouts") + rb1.Counter("isis_bfd_timeouts") }
		before := timeouts() // A busy machine causes some.
		waitBFD(t, c.Switches...)
		waitNextHops(t, rb0, rb1, "to-rb1")
		near, far := hosts[0].Connect(hosts[1].Guest, hosts[1].ip4)

		c.Underlays[0].Cut()
		must.Succeed(t, checkedCopy(far, near, bulk))
		waitNextHops(t, rb0, rb1, "to-rb3")
		if timeouts() == before {
			t.Error("it wasn't BFD that found the cut")
		}
		mustBroadcastOnce(t, hosts...)

		c.Underlays[0].Heal()
		c.Settle()
		waitNextHops(t, rb0, rb1, "to-rb1")
		must.Succeed(t, checkedCopy(near, far, bulk))
		mustBroadcastOnce(t, hosts...)
	})
}

func TestKilledSwitchRejoinsWithItsNickname(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(3)}.Build(t).Start()
		a, b := ends(t, c)
		a.reach(b)

		for _, sw := range c.Switches[1:] { // A transit switch, then an edge.
			before := bintest.Ask(sw, sw.Client.Status)
			sw.Restart()
			c.Settle()
			a.reach(b)
			if after := bintest.Ask(sw, sw.Client.Status); after.Nickname != before.Nickname || after.System != before.System {
				t.Errorf("%s was %v (%v), and is %v (%v)", sw.Name, before.Nickname, before.System, after.Nickname, after.System)
			}
			if n := sw.Counter("isis_duplicate_system_id"); n != 0 {
				t.Errorf("%s took its old LSPs for another switch's", sw.Name)
			}
		}
	})
}

func TestStoppingSwitchTellsItsNeighbor(t *testing.T) {
	t.Parallel()
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	c.Switches[1].Stop()
	c.Switches[0].WaitLog(string(isis.CauseGoodbye))
	waitNextHops(t, c.Switches[0], c.Switches[1])
}

func TestFlowsSpreadOverBothSidesOfASquare(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		const flows, perFlow = 64, 4
		c := bintest.Plan{Cables: bintest.Ring(4)}.Build(t)
		likeRealWire(t, c.Underlays...)
		c.Start()
		a, b := newHost(t, c.Switches[0], "vm", 1), newHost(t, c.Switches[2], "vm", 2)
		waitNextHops(t, c.Switches[0], c.Switches[2], "to-rb1", "to-rb3")
		a.reach(b)
		left, right := c.Underlays[0].A, c.Underlays[3].B
		sides := []*sniffer{sniff(t, left.NS, left.Dev), sniff(t, right.NS, right.Dev)}
		arrivals := sniff(t, b.Namespace, b.Dev)
		var (
			sink *net.UDPConn // Without it, errors would quote the flows on their way back.
			err  error
		)
		b.Do(func() { sink, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(b.ip4)}) })
		must.Succeed(t, err)
		defer func() { _ = sink.Close() }()

		mark := func(flow int) []byte { return fmt.Appendf(nil, "<flow %d>", flow) }
		for flow := range flows {
			var conn net.Conn
			a.Do(func() { conn, err = net.Dial("udp", sink.LocalAddr().String()) })
			must.Succeed(t, err)
			for range perFlow {
				_, err = conn.Write(mark(flow))
				must.Succeed(t, err)
			}
			must.Succeed(t, conn.Close())
		}
		anyFlow := []byte("<flow ")
		must.Eventually(t, "every datagram", func() bool {
			return arrivals.count(anyFlow) == flows*perFlow && sides[0].count(anyFlow)+sides[1].count(anyFlow) == flows*perFlow
		})

		for flow := range flows {
			if n := sides[0].count(mark(flow)); n != 0 && n != perFlow {
				t.Errorf("flow %d took both sides", flow)
			}
		}
		for i, side := range sides {
			const outerSourcePort = 14 + 20
			sources := map[string]bool{}
			for _, frame := range side.all() {
				if bytes.Contains(frame, anyFlow) {
					sources[string(frame[outerSourcePort:][:2])] = true
				}
			}
			if n := side.count(anyFlow) / perFlow; n < flows/8 || len(sources) < 3 {
				t.Errorf("side %d carried %d flows of %d, from %d UDP ports", i, n, flows, len(sources))
			}
		}
	})
}
