package campustest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// loopSites are the switches on which a looping guest has its ports.
var loopSites = [][]string{
	{"rb1", "rb1"}, {"rb1", "rb2"}, {"rb1", "rb1", "rb1"}, {"rb1", "rb2", "rb3"},
	{"en1", "en1"}, {"en1", "rb1"}, {"en1", "rb3"}, {"en1", "en2"},
}

// loopCampus has three switches and two endnodes, with a host on each.
func loopCampus(t *testing.T, c *campus.Campus, sites []string) (guest *looper, hosts []*campus.Host) {
	c.Line(3)
	for _, pair := range [][2]string{{"en1", "rb1"}, {"en2", "rb2"}} {
		c.Endnode(pair[0])
		c.Uplink(pair[0], pair[1], "smart=only")
	}
	for _, sw := range []string{"rb1", "rb2", "rb3", "en1", "en2"} {
		hosts = append(hosts, c.Host(sw, ""))
	}
	guest = newLooper(t, c)
	for _, sw := range sites {
		guest.plug(sw, "", ports.Info{})
	}
	c.Settle()
	for _, h := range hosts {
		h.Announce()
	}
	c.Settle()
	return guest, hosts
}

// wantSilentOnesReached sends to each host before it has spoken, since that would
// put right what a loop has taught about it.
func wantSilentOnesReached(t *testing.T, hosts ...*campus.Host) {
	t.Helper()
	for i := range hosts {
		for _, to := range hosts[i+1:] {
			if n := to.Copies(hosts[i].Send(to.MAC)); n != 1 {
				t.Errorf("a frame from %v came to %v %d times; want once", hosts[i].MAC, to.MAC, n)
			}
		}
	}
}

func wantLoopGone(t *testing.T, guest *looper, from *campus.Host) {
	t.Helper()
	if blocked, named := guest.count(); blocked != 0 || named != 0 {
		t.Errorf("after the loop %d ports are blocked, and %d named", blocked, named)
	}
	heard := 0
	guest.pass(func(_ int, f ether.Frame) bool {
		if ether.MAC(f[6:]) == from.MAC {
			heard++
		}
		return false
	})
	from.Send(ether.Broadcast)
	guest.pass(nil)
	if heard != len(guest.legs) {
		t.Errorf("after the loop a broadcast came by %d of %d ports", heard, len(guest.legs))
	}
}

func TestAGuestThatDropsHellosHasAPortBlocked(t *testing.T) {
	need.NoRace(t)
	filters := map[string]loopFilter{
		"all else": passNoHello, "ARP": passHostsAnd(ether.TypeARP), "IPv6": passHostsAnd(ether.TypeIPv6),
	}
	for name, filter := range filters {
		for i, sites := range loopSites {
			if name != "all else" && i > 1 {
				break
			}
			for _, delay := range []time.Duration{time.Millisecond, 40 * time.Millisecond} {
				t.Run(fmt.Sprint(name, sites, delay), func(t *testing.T) {
					campus.Run(t, func(t *testing.T, c *campus.Campus) {
						guest, hosts := loopCampus(t, c, sites)
						guest.delay = delay
						guest.pass(filter)
						hosts[len(hosts)-1].Send(ether.Broadcast)
						hosts[1].Send(ether.Broadcast)
						c.Wait(5 * time.Second)
						wantSilentOnesReached(t, hosts...)

						for range 2 { // It stays so, however quiet the network is.
							if blocked, named := guest.count(); blocked != len(sites)-1 || named != len(sites) {
								t.Fatalf("%d of %d ports are blocked, and %d named", blocked, len(sites), named)
							}
							wantEachOnce(t, hosts...)
							c.Wait(15 * time.Second)
						}
						guest.pass(nil)
						c.Wait(6 * time.Second)
						wantLoopGone(t, guest, hosts[0])
					})
				})
			}
		}
	}
}

func TestAStormEndsWhateverTheGuestFilters(t *testing.T) {
	need.NoRace(t)
	filters := map[string]loopFilter{
		"hosts' frames": passHostsAnd(0),
		"one way":       func(from int, f ether.Frame) bool { return from == 0 && passHostsAnd(0)(from, f) },
	}
	for name, filter := range filters {
		for _, sites := range loopSites {
			for _, dst := range []ether.MAC{ether.Broadcast, stationMAC(404)} {
				t.Run(fmt.Sprint(name, sites, dst), func(t *testing.T) {
					campus.Run(t, func(t *testing.T, c *campus.Campus) {
						guest, hosts := loopCampus(t, c, sites)
						guest.delay = time.Millisecond
						guest.pass(filter)
						hosts[2].Send(dst)
						c.Wait(time.Second)
						if n := guest.takeRepeated(); n > 200 {
							t.Errorf("one frame went round %d times", n)
						}
						c.Wait(time.Second)
						if n := guest.takeRepeated(); n > 3 { // One that circled would pass a thousand times.
							t.Fatalf("it still goes round: %d times in a second", n)
						}
						if blocked, named := guest.count(); blocked != 0 || named == 0 {
							t.Errorf("%d ports are blocked without proof, and %d named", blocked, named)
						}
						wantSilentOnesReached(t, hosts...)

						for range 3 { // The storm may have shown only one end of the loop.
							hosts[1].Send(ether.Broadcast)
							c.Wait(time.Second)
						}
						for range 15 { // Later floods pass once, for longer than the first is remembered.
							frame := hosts[1].Send(ether.Broadcast)
							c.Wait(time.Second)
							wantCopies(t, hosts[0], frame, 1)
							wantSilentOnesReached(t, hosts[:2]...)
						}
						guest.pass(nil)
						c.Wait(11 * time.Second)
						wantLoopGone(t, guest, hosts[0])
					})
				})
			}
		}
	}
}

func TestALoopersOwnFrameMakesNoStorm(t *testing.T) {
	for _, sites := range loopSites[:2] {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			guest, _ := loopCampus(t, c, sites)
			guest.delay = time.Millisecond
			guest.pass(passHostsAnd(0))
			own := c.Segment(ports.Info{}).Host()
			for range 3 { // The first makes the loop known, and the others meet that.
				guest.flood(own.Data(ether.Broadcast))
				c.Wait(time.Second)
				if n := guest.takeRepeated(); n > 200 {
					t.Errorf("%v: one frame went round %d times", sites, n)
				}
			}
		})
	}
}

func TestTwoLinksBetweenSeparateCampuses(t *testing.T) {
	for _, info := range []ports.Info{{}, {Shared: true}} {
		for i, second := range [][2]string{{"a1", "b1"}, {"a2", "b2"}, {"a2", "b2"}} {
			join := []func(*campus.Campus, string, string, string) *campus.Link{(*campus.Campus).Link, (*campus.Campus).Tunnel}[i/2]
			t.Run(fmt.Sprint(info.Shared, second, " plain tunnels=", i == 2), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					var hosts []*campus.Host
					for _, sw := range []string{"a1", "b1", "a2", "b2"} {
						c.Start(sw)
						hosts = append(hosts, c.Host(sw, ""))
					}
					join(c, "a1", "a2", "")
					join(c, "b1", "b2", "")
					ends := [][2]string{{"a1", "b1"}, second}
					var links []*campus.Segment
					for _, sw := range ends {
						links = append(links, c.Segment(info).Join(sw[0], "").Join(sw[1], ""))
					}
					c.Settle()
					hosts[3].Announce()
					c.Settle()

					var open []*campus.Segment
					for i, link := range links {
						if !slices.ContainsFunc(ends[i][:], func(sw string) bool { return portOf(c, sw, link.Port).State == vswitch.PortBlocked }) {
							open = append(open, link)
						}
					}
					if len(open) != 1 {
						t.Fatalf("%d of two links are open", len(open))
					}
					wantSilentOnesReached(t, hosts...)
					wantEachOnce(t, hosts...)
					hosts[0].MustResolve(hosts[3])

					open[0].SetCut(true)
					c.Wait(5 * time.Second)
					wantEachOnce(t, hosts...)
					hosts[0].MustReach(hosts[3])
				})
			})
		}
	}
}

func TestALoopBlocksOnlyItsLabel(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1")
		events := must.Get(c.Switch("rb1").Events())
		defer events.Close()
		guest, a, other := newLooper(t, c), c.Host("rb1", ""), c.Host("rb1", "vlan=20")
		trunk := guest.plug("rb1", "vlan=1,trunk=20", ports.Info{})
		uplink := guest.plug("rb1", "", ports.Info{Shared: true})
		c.Settle()
		guest.pass(func(_ int, f ether.Frame) bool { return f.Type() != ether.TypeISIS && f.Type() != ether.TypeVLAN })
		a.Send(ether.Broadcast)
		c.Settle()

		// It is the guest's port that is blocked, and never the uplink.
		must.Contain(t, trunk.status().Detail, "loop in vlan:1 with port "+uplink.name+": this port is blocked")
		must.Contain(t, uplink.status().Detail, "loop in vlan:1 with port "+trunk.name+": that port is blocked")
		before := trunk.status()
		other.Send(ether.Broadcast)
		a.Send(ether.Broadcast)
		if after := trunk.status(); after.State != vswitch.PortUp || after.TxFrames != before.TxFrames+1 {
			t.Errorf("the trunk is %s, and sent %d frames; want up, and that of VLAN 20", after.State, after.TxFrames-before.TxFrames)
		}

		must.Succeed(t, c.Switch("rb1").RemovePort(trunk.name))
		c.Wait(5 * time.Second)
		var story []string
		for _, e := range drain(t, events) {
			if e.Kind == vswitch.EventLoop || e.Kind == vswitch.EventLoopEnded {
				story = append(story, fmt.Sprint(e.Kind, " ", e.Port, " ", e.Label, " ", e.Neighbor))
			}
		}
		want := []string{
			"loop " + trunk.name + " vlan:1 " + uplink.name, "loop " + uplink.name + " vlan:1 " + trunk.name,
			"loop-ended " + trunk.name + " vlan:1 ", "loop-ended " + uplink.name + " vlan:1 ",
		}
		if !slices.Equal(story, want) {
			t.Errorf("the events are %q; want %q", story, want)
		}
	})
}

func TestALoopThatHellosBreakIsNamed(t *testing.T) {
	for _, sites := range loopSites[:2] {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			guest, hosts := loopCampus(t, c, sites)
			guest.pass(passAll) // As when its own spanning tree has heard no BPDU.
			hosts[2].Send(ether.Broadcast)
			c.Wait(5 * time.Second)
			if blocked, named := guest.count(); blocked != 0 || named == 0 {
				t.Errorf("%v: %d ports are blocked and %d named; want one that stands by", sites, blocked, named)
			}
			wantSilentOnesReached(t, hosts...)
			guest.pass(nil)
			c.Wait(10 * time.Second)
			wantLoopGone(t, guest, hosts[0])
		})
	}
}

func TestTwoFirewallsBetweenTwoVLANsAreALoop(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", "vlan=10"), c.Host("rb2", "vlan=20")
		var firewalls []*looper
		for want, sw := range []string{"rb1", "rb2"} {
			firewall := newLooper(t, c)
			firewall.plug(sw, "vlan=10", ports.Info{})
			firewall.plug(sw, "vlan=20", ports.Info{})
			firewall.pass(passNoHello)
			firewalls = append(firewalls, firewall)
			c.Settle()
			a.Send(ether.Broadcast)
			c.Settle()
			blocked := 0
			for _, f := range firewalls {
				n, _ := f.count()
				blocked += n
			}
			if blocked != want {
				t.Errorf("%d firewalls have %d ports blocked", want+1, blocked)
			}
			wantEachOnce(t, a, b)
			a.MustReach(b)
		}
	})
}

// A guest that sends back all it hears, hellos and probes too, looks like a loop with
// everybody. That must not cost another port its frames.
func TestAGuestThatReflectsSilencesNobody(t *testing.T) {
	for _, sw := range []string{"rb1", "rb2"} {
		for _, delay := range []time.Duration{0, 70 * time.Millisecond, 600 * time.Millisecond} {
			t.Run(fmt.Sprint(sw, " ", delay), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Line(2)
					victim, listener, guest := c.Host("rb1", ""), c.Host("rb1", ""), newLooper(t, c)
					guest.plug(sw, "", ports.Info{})
					guest.reflects, guest.delay = true, delay
					c.Settle()
					guest.pass(passAll)
					const sent = 1000
					same, missed := victim.Data(ether.Broadcast), 0
					for range sent {
						victim.Transmit(same)
						fresh := victim.Send(ether.Broadcast)
						if listener.Copies(fresh) == 0 {
							t.Fatal("a broadcast was lost")
						}
						if listener.Copies(same) == 0 {
							missed++
						}
						listener.Segment().Take()
						c.Wait(20 * time.Millisecond)
					}
					if missed > sent/5 { // They can hardly be told from the guest's copies.
						t.Errorf("%d of %d equal broadcasts were lost", missed, sent)
					}
					if p := portOf(c, "rb1", victim.Segment().Port); p.State != vswitch.PortUp || p.Detail != "" {
						t.Errorf("the victim's port is %s: %s", p.State, p.Detail)
					}
					guest.pass(nil)
					c.Wait(time.Second)
				})
			})
		}
	}
}

func TestAGuestCannotHaveAnUplinkBlocked(t *testing.T) {
	for _, sw := range []string{"rb1", "rb2"} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			a, guest := c.Host("rb1", ""), newLooper(t, c)
			uplink := guest.plug("rb1", "", ports.Info{Shared: true})
			guest.plug(sw, "", ports.Info{})
			c.Settle()
			// It passes the uplink's probes, and keeps back those of its own port.
			guest.pass(func(from int, f ether.Frame) bool { return from == 0 && passNoHello(0, f) || passHostsAnd(0)(0, f) })
			for range 50 {
				a.Send(ether.Broadcast)
				c.Wait(100 * time.Millisecond)
				if p := uplink.status(); p.State != vswitch.PortUp || p.Drops["drop_loop_blocked"] != 0 {
					t.Fatalf("the uplink is %s: %s", p.State, p.Detail)
				}
			}
		})
	}
}

func TestASenderThatRepeatsItselfIsNoLoop(t *testing.T) {
	for _, every := range []time.Duration{time.Millisecond, 250 * time.Millisecond} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Defaults = func(cfg *config.Config) { cfg.BFD = config.Off }
			c.Line(2)
			sender, listener := c.Host("rb1", ""), c.Host("rb2", "")
			places := []*campus.Segment{sender.Segment(), c.Access("rb1", ""), c.Access("rb2", ""), sender.Segment()}
			c.Settle()
			frame := sender.Data(ether.Broadcast)
			for _, place := range places {
				sender.MoveTo(place)
				const sent = 200
				for range sent {
					sender.Transmit(frame)
					c.Wait(every)
				}
				// A fast one is withheld for a moment after a move, to tell it from a storm.
				if lost := sent - listener.Copies(frame); time.Duration(lost)*every > 110*time.Millisecond {
					t.Errorf("%d frames were lost, at one in %v", lost, every)
				}
				listener.Segment().Take()
			}
			c.Settle()
			if log := c.Log("rb1") + c.Log("rb2"); strings.Contains(log, "loop") {
				t.Errorf("at one frame in %v, the log has:\n%s", every, log)
			}
		})
	}
}

func TestAFirewallOnOneTrunkIsNoLoop(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		inside, outside, firewall := c.Host("rb1", "vlan=10"), c.Host("rb2", "vlan=20"), newLooper(t, c)
		trunk := firewall.plug("rb1", "trunk=10+20", ports.Info{})
		firewall.reflects = true
		firewall.pass(func(_ int, f ether.Frame) bool {
			const vlanAt = 15
			f[vlanAt] ^= 10 ^ 20
			return f.Type() == ether.TypeVLAN
		})
		c.Settle()
		for range 10 {
			inside.MustResolve(outside)
			inside.MustReach(outside)
			wantEachOnce(t, inside, outside)
			c.Wait(time.Second)
		}
		if p := trunk.status(); p.State != vswitch.PortUp || p.Detail != "" {
			t.Errorf("the trunk is %s: %s", p.State, p.Detail)
		}
	})
}
