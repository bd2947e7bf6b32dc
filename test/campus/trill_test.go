package campustest

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestFreshSwitchesForwardWithinTwoSeconds(t *testing.T) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		c.Start("rb1")
		c.Start("rb2")
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		c.Link("rb1", "rb2", "")
		c.Wait(2 * time.Second)
		a.MustReach(b)
	})
}

func TestRingDeliversEachBroadcastOnce(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(5)
		var hosts []*campus.Host
		for i := range 5 {
			hosts = append(hosts, c.Host(campus.Name(i), ""))
		}
		c.Settle()
		for _, from := range hosts {
			frame := from.Send(ether.Broadcast)
			for _, to := range hosts {
				if to != from {
					wantCopies(t, to, frame, 1)
				}
			}
			wantCopies(t, from, frame, 0)
		}
	})
}

// sniff returns the next frame from a host that crosses a link.
func sniff(l *campus.Link, cause func()) (frame []byte) {
	l.SetFate(func(f []byte) campus.Fate {
		if !campus.IsControl(f) && frame == nil {
			frame = slices.Clone(f)
		}
		return campus.Fate{}
	})
	cause()
	l.SetFate(nil)
	return frame
}

func TestTransitLowersTheHopCountAndLearnsNothing(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		a, b := c.Host("rb1", "vlan=7"), c.Host("rb3", "vlan=7")
		c.Settle()
		a.MustReach(b)
		var sent ether.Frame
		var second []byte
		first := sniff(c.Between("rb1", "rb2"), func() {
			second = sniff(c.Between("rb2", "rb3"), func() { sent = a.Send(b.MAC) })
		})

		ingress, egress := c.Switch("rb1").Status().Nickname, c.Switch("rb3").Status().Nickname
		want := slices.Concat([]byte{0x22, 0xf3, 0, first[15], byte(egress >> 8), byte(egress), byte(ingress >> 8), byte(ingress)}, tagged(sent, 7))
		if !bytes.Equal(first[12:], want) {
			t.Errorf("first hop\n got %x\nwant %x", first[12:], want)
		}
		if want[3]--; !bytes.Equal(second[12:], want) {
			t.Errorf("second hop\n got %x\nwant %x", second[12:], want)
		}
		if macs := c.Switch("rb2").MACs(); len(macs) != 0 {
			t.Errorf("the transit switch learned %+v", macs)
		}
	})
}

func TestTRILLChecks(t *testing.T) {
	set := func(at int, value ...byte) func([]byte) []byte {
		return func(f []byte) []byte { copy(f[at:], value); return f }
	}
	for name, test := range map[string]struct {
		multi   bool
		spoil   func([]byte) []byte
		counter string
	}{
		"version 1":           {false, set(14, 0x40), "drop_trill_version"},
		"reserved bit":        {false, set(14, 0x01), "drop_trill_reserved_bits"},
		"hop count 0":         {false, set(15, 0), "drop_hop_count"},
		"last hop in transit": {false, set(15, 1), "drop_hop_count"},
		"another's address":   {false, set(0, 2, 9, 9), "drop_trill_destination"},
		"unicast with M":      {false, set(14, 0x08), "drop_trill_destination"},
		"multicast without M": {true, set(14, 0), "drop_trill_destination"},
		"stranger":            {false, set(6, 2, 9, 9), "drop_no_adjacency"},
		"unknown egress":      {false, set(16, 0xff, 0xd0), "drop_no_route"},
		"unknown tree":        {true, set(16, 0xff, 0xd0), "drop_unknown_tree"},
		"unknown ingress":     {true, set(18, 0xff, 0xd0), "drop_reverse_path"},
		"VLAN 0xfff":          {true, set(34, 0x0f, 0xff), "drop_trill_label"},
		"no label":            {true, set(32, 0x08, 0), "drop_trill_label"},
		"truncated":           {false, func(f []byte) []byte { return f[:30] }, "drop_trill_truncated"},
		"native":              {false, set(12, 0x88, 0xb5), "drop_native_on_trill_link"},
		"critical extension": {false, func(f []byte) []byte {
			f[15] |= 0x40
			return slices.Insert(f, 20, 0x80, 0, 0, 0)
		}, "drop_trill_extension"},
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				c.Line(3)
				a, b := c.Host("rb1", ""), c.Host("rb3", "")
				c.Settle()
				a.MustReach(b)
				dst, link := b.MAC, c.Between("rb1", "rb2")
				if test.multi {
					dst = ether.Broadcast
				}
				frame := sniff(link, func() { a.Send(dst) })
				b.Segment().Take()
				before := c.Count(test.counter)

				link.Inject("rb2", test.spoil(slices.Clone(frame)))
				wantCount(t, c, test.counter, before+1)
				link.Inject("rb2", frame)
				if got := b.Segment().Take(); len(got) != 1 {
					t.Errorf("%d frames came, want only the good one", len(got))
				}
			})
		})
	}
}

func TestReversePathCheck(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		frame := sniff(c.Between("rb1", "rb2"), func() { a.Send(ether.Broadcast) })
		b.Segment().Take()
		wrongSide := c.Switch("rb3").Status().Nickname
		frame[18], frame[19] = byte(wrongSide>>8), byte(wrongSide)
		before := c.Count("drop_reverse_path")
		c.Between("rb1", "rb2").Inject("rb2", frame)
		wantCount(t, c, "drop_reverse_path", before+1)
		if got := b.Segment().Take(); len(got) != 0 {
			t.Errorf("delivered %x", got)
		}
	})
}

func TestUnknownChannelProtocolGetsAnError(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		a.MustReach(b)
		link := c.Between("rb1", "rb2")
		frame := sniff(link, func() { a.Send(b.MAC) })
		copy(frame[20:], []byte{0x01, 0x80, 0xc2, 0, 0, 0x42})
		copy(frame[36:], []byte{0x89, 0x46, 0x0f, 0xf8, 0x40, 0})
		link.Inject("rb2", frame)
		frame[40] |= 0x80 // Silent.
		link.Inject("rb2", frame)
		wantCount(t, c, "drop_channel", 2)
		wantCount(t, c, "channel_errors_received", 1)
	})
}

func TestFlowsSpreadOverEqualPaths(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(4)
		in, out := attachRecorder(t, c.Switch("rb1"), "in", ""), attachRecorder(t, c.Switch("rb3"), "out", "")
		c.Settle()
		out.receiver.Receive([]ports.Frame{tcpFrame(2, 1, 0, 10)})
		c.Wait(0)
		left, right := c.Between("rb1", "rb2"), c.Between("rb1", "rb4")
		onLeft := 0
		const flows, each = 200, 5
		for flow := range uint16(flows) {
			before, _ := left.Carried()
			in.receiver.Receive(slices.Repeat([]ports.Frame{tcpFrame(1, 2, flow, 10)}, each))
			c.Wait(0)
			switch after, _ := left.Carried(); after - before {
			case each:
				onLeft++
			case 0:
			default:
				t.Fatalf("flow %d took both paths", flow)
			}
		}
		if onRight, _ := right.Carried(); onLeft < flows/4 || onRight < flows/4*each || len(out.take()) != flows*each {
			t.Errorf("%d flows went left and %d right", onLeft, onRight/each)
		}
	})
}

func TestCostSteersTraffic(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		dear := c.Link("rb1", "rb3", "cost=100000")
		a, b := c.Host("rb1", ""), c.Host("rb3", "")
		c.Settle()
		a.MustReach(b)
		if data, _ := dear.Carried(); data != 0 {
			t.Errorf("%d frames took the dear link", data)
		}
	})
}

func TestTreesArePrunedByLabel(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		a, b := c.Host("rb1", "vlan=10"), c.Host("rb2", "vlan=10")
		c.Host("rb3", "fgl=10")
		c.Settle()
		wantCopies(t, b, a.Send(ether.Broadcast), 1)
		if data, _ := c.Between("rb2", "rb3").Carried(); data != 0 {
			t.Errorf("%d frames went where nobody wants them", data)
		}
	})
}

func TestHealing(t *testing.T) {
	for name, test := range map[string]struct {
		fail   func(*campus.Campus)
		within time.Duration
	}{
		"link down":     {func(c *campus.Campus) { c.Between("rb2", "rb3").Down() }, 100 * time.Millisecond},
		"silent cut":    {func(c *campus.Campus) { c.Between("rb2", "rb3").Cut() }, 500 * time.Millisecond},
		"shutdown":      {func(c *campus.Campus) { c.Stop("rb2") }, 100 * time.Millisecond},
		"killed switch": {func(c *campus.Campus) { c.Kill("rb2") }, 500 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				c.Ring(5)
				a, b := c.Host("rb1", ""), c.Host("rb3", "")
				c.Settle()
				a.MustReach(b)
				test.fail(c)
				c.Wait(test.within)
				a.MustReach(b)
				wantCopies(t, b, a.Send(ether.Broadcast), 1)
			})
		})
	}
}

func TestKilledSwitchRejoinsWithItsNickname(t *testing.T) {
	for _, pause := range []time.Duration{0, 10 * time.Second} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(3)
			a, b := c.Host("rb1", ""), c.Host("rb3", "")
			c.Settle()
			before := c.Switch("rb3").Status().Nickname
			c.Kill("rb3")
			c.Wait(pause)
			c.Restart("rb3")
			c.Wait(2 * time.Second)
			a.MustReach(b)
			if after := c.Switch("rb3").Status().Nickname; after != before {
				t.Errorf("the nickname went from %v to %v", before, after)
			}
		})
	}
}

func TestMergingCampusesResolveANicknameClash(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Nickname = 0x1234 }
		c.Start("east")
		c.Start("west")
		a, b := c.Host("east", ""), c.Host("west", "")
		c.Settle()
		c.Link("east", "west", "")
		c.Settle()
		a.MustReach(b)
		if c.Switch("east").Status().Nickname == c.Switch("west").Status().Nickname {
			t.Error("both kept the nickname")
		}
	})
}

func TestTenantsShareAddressesAndNothingElse(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		labels := []string{"vlan=10", "fgl=10", "fgl=40970", "fgl=16777215"} // 40970 is (10.10).
		model := c.Segment(ports.Info{}).Host()
		var askers, owners []*campus.Host
		for i, label := range labels {
			askers = append(askers, c.Access("rb1", label).HostAs(stationMAC(100), model.IP4.Next(), model.IP6.Next()))
			owners = append(owners, c.Access("rb3", label).HostAs(stationMAC(i), model.IP4, model.IP6))
		}
		c.Settle()
		for _, owner := range owners {
			owner.Announce()
		}
		for i, asker := range askers {
			asker.MustResolve(owners[i])
			frame := asker.Send(ether.Broadcast)
			for j, owner := range owners {
				if got := owner.Copies(frame); (got == 1) != (i == j) {
					t.Errorf("a broadcast in %s came %d times to %s", labels[i], got, labels[j])
				}
			}
			owners[i].MustReach(asker)
		}
		if d := c.Switch("rb3").Duplicates(); len(d) != 0 {
			t.Errorf("duplicates across labels: %+v", d)
		}
	})
}

func withKeys(t *testing.T, lines ...string) func(*config.Config) {
	t.Helper()
	path := must.TempFile(t, "keys", strings.Join(lines, "\n"))
	return func(cfg *config.Config) { cfg.KeyFile = path }
}

func TestAuthentication(t *testing.T) {
	const old, next = "1 the-old-secret-0123456789", "2 the-new-secret-0123456789"
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("hub", withKeys(t, old, next))
		c.Start("rolled", withKeys(t, next, old))
		c.Start("wrong", withKeys(t, "1 another-secret-0123456789"))
		c.Start("open")
		hosts := map[string]*campus.Host{"hub": c.Host("hub", "")}
		for _, name := range []string{"rolled", "wrong", "open"} {
			c.Link("hub", name, "")
			hosts[name] = c.Host(name, "")
		}
		c.Settle()
		hosts["hub"].MustReach(hosts["rolled"])
		for _, n := range c.Switch("hub").Neighbors() {
			if refused := n.Cause == isis.CauseAuthentication; refused != (n.PortName != "rolled") {
				t.Errorf("neighbor %+v", n)
			}
		}

		frame := sniff(c.Between("hub", "rolled"), func() { hosts["rolled"].Send(ether.Broadcast) })
		hosts["hub"].Segment().Take()
		c.Between("hub", "open").Inject("hub", frame)
		if got := hosts["hub"].Segment().Take(); len(got) != 0 {
			t.Errorf("data from an unauthenticated peer came through: %x", got)
		}
		if strings.Contains(c.Log("hub"), "secret-0123") {
			t.Error("a key is in the log")
		}
	})
}
