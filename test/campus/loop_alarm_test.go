package campustest

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file has what looks like a loop and is none, and loops that hardly look like one.

func withoutBFD(cfg *config.Config) { cfg.BFD = config.Off }

func wantNoLoop(t *testing.T, c *campus.Campus, switches ...string) {
	t.Helper()
	for _, sw := range switches {
		if _, rest, found := strings.Cut(c.Log(sw), "loop found"); found {
			t.Errorf("%s has found a loop:%.200s", sw, rest)
		}
	}
	wantCount(t, c, "drop_loop_copy", 0)
}

func TestAMACThatKeepsFailingOverIsNoLoop(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		known      bool
		burst      int // Equal frames from one place.
		every      time.Duration
		away, home time.Duration // Pauses after a burst.
	}{
		"a poll from each leg":      {burst: 1, every: 250 * ms},
		"three polls from each":     {burst: 3, every: 250 * ms},
		"bursts of announcements":   {burst: 5, away: 200 * ms, home: 200 * ms},
		"a stream":                  {burst: 15, every: 20 * ms},
		"known unicast":             {known: true, burst: 40, every: 2 * ms},
		"known, and straight back":  {known: true, burst: 1, away: 10 * ms, home: 600 * ms},
		"known, from each in turns": {known: true, burst: 1, every: 10 * ms},
	} {
		dsts := []ether.MAC{ether.Broadcast, stationMAC(404)}
		if test.known {
			dsts = []ether.MAC{stationMAC(1)}
		}
		for _, dst := range dsts {
			for _, far := range []string{"rb1", "rb2"} {
				t.Run(fmt.Sprint(name, " ", dst, " ", far), func(t *testing.T) {
					campus.Run(t, func(t *testing.T, c *campus.Campus) {
						c.Defaults = withoutBFD
						c.Line(2)
						sender, listener, other := c.Host("rb1", ""), c.Host("rb1", ""), c.Access(far, "")
						home := sender.Segment()
						c.Settle()
						listener.Segment().HostAs(stationMAC(1), listener.IP4.Next(), listener.IP6.Next()).Send(ether.Broadcast)
						sender.Send(ether.Broadcast)
						const rounds = 30
						frame := sender.Data(dst)
						send := func(from *campus.Segment, pause time.Duration) {
							for range test.burst {
								from.Send(frame)
								c.Wait(test.every)
							}
							c.Wait(pause)
						}
						for range rounds {
							send(other, test.away)
							send(home, test.home)
						}
						c.Settle()
						wantCopies(t, listener, frame, 2*rounds*test.burst)
						wantNoLoop(t, c, "rb1", "rb2")
					})
				})
			}
		}
	}
}

func TestEqualFloodsFlatOutAreNoLoop(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		sender, listener := c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		const sent = 2000
		flood, unicast := sender.Data(ether.Broadcast), sender.Data(listener.MAC)
		listener.Send(ether.Broadcast)
		for range sent {
			sender.Transmit(flood)
			sender.Transmit(unicast)
			c.Wait(time.Millisecond)
		}
		wantCopies(t, listener, flood, sent)
		wantCopies(t, listener, unicast, sent)
		wantNoLoop(t, c, "rb1", "rb2")
	})
}

// Such a frame comes from the same port on each round, as a sender's own would.
func TestAFrameThatGoesRoundOneWayIsALoop(t *testing.T) {
	for _, sites := range loopSites[:2] {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			guest, _ := loopCampus(t, c, sites)
			guest.delay = time.Millisecond
			guest.pass(passHostsAnd(ether.TypeIPv4))
			guest.legs[0].Write([]ports.Frame{{Body: c.Segment(ports.Info{}).Host().Data(ether.Broadcast)}})
			c.Settle()
			if blocked, _ := guest.count(); blocked != 1 {
				t.Errorf("%v: %d ports are blocked, and the frame went round %d times", sites, blocked, guest.takeRepeated())
			}
			guest.pass(nil)
			c.Settle()
		})
	}
}

func TestASlowStormEnds(t *testing.T) {
	for _, sites := range loopSites[:2] {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Defaults = withoutBFD
			guest, hosts := loopCampus(t, c, sites)
			guest.delay = 100 * time.Millisecond
			data := hosts[0].Data(ether.Broadcast).Type()
			guest.pass(func(_ int, f ether.Frame) bool { return f.Type() == data })
			for _, h := range hosts {
				h.Send(ether.Broadcast)
			}
			c.Wait(7 * time.Second)
			guest.takeRepeated()
			c.Wait(time.Second)
			if n := guest.takeRepeated(); n != 0 {
				t.Errorf("%v: frames still go round, %d times a second", sites, n)
			}
			guest.pass(nil)
			c.Settle()
		})
	}
}

func TestThreeLinksBetweenSeparateCampuses(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		var hosts []*campus.Host
		for _, sw := range []string{"a1", "b1", "a2", "b2"} {
			c.Start(sw, withoutBFD)
			hosts = append(hosts, c.Host(sw, ""))
		}
		c.Link("a1", "a2", "")
		c.Link("b1", "b2", "")
		for i, ends := range [][2]string{{"a1", "b1"}, {"a2", "b2"}, {"a1", "b2"}} {
			c.Segment(ports.Info{Shared: true}).Join(ends[0], "").Join(ends[1], "")
			c.Wait(5 * time.Second)
			hosts[3].Announce()
			c.Wait(5 * time.Second)
			wantSilentOnesReached(t, hosts...)
			wantEachOnce(t, hosts...)
			if i == 0 {
				wantNoLoop(t, c, "a1", "a2", "b1", "b2")
			}
		}
	})
}

// The proxy holds queries for longer than the breaker withholds copies, and each
// round of a query draws another equal reply into the loop.
func TestNoQueryOrReplyCirclesForGood(t *testing.T) {
	need.NoRace(t)
	targets := map[string]func(owner *campus.Host) netip.Addr{
		"answered": func(owner *campus.Host) netip.Addr { return owner.IP4 },
		"dropped":  func(owner *campus.Host) netip.Addr { owner.Drop(owner.IP6); return owner.IP6 },
		"unknown":  func(*campus.Host) netip.Addr { return netip.MustParseAddr("10.9.9.9") },
	}
	for _, sites := range loopSites {
		for name, targetOf := range targets {
			for _, delay := range []time.Duration{5 * time.Millisecond, 30 * time.Millisecond} {
				if len(sites) > 2 && delay > 10*time.Millisecond {
					continue // A reply may double on each round for a second, as docs/loops.md says.
				}
				t.Run(fmt.Sprint(sites, name, delay), func(t *testing.T) {
					campus.Run(t, func(t *testing.T, c *campus.Campus) {
						c.Defaults = withoutBFD
						guest, hosts := loopCampus(t, c, sites)
						query := hosts[0].Query(targetOf(hosts[2]))
						guest.delay = delay
						guest.pass(passHostsAnd(0))
						for range 4 {
							hosts[0].Say(query)
							c.Wait(time.Second)
						}
						c.Wait(5 * time.Second)
						first := guest.takeRepeated()
						c.Wait(2 * time.Second)
						if later := guest.takeRepeated(); first == 0 || later > 2 { // The slowest storm is a query held for half a second.
							t.Errorf("frames went round %d times at first, and %d times later", first, later)
						}
						guest.pass(nil)
						c.Settle()
					})
				})
			}
		}
	}
}

// Linux sends each IGMP report twice, some time apart.
func TestAFrameThatIsSentAgainStartsNoLongStorm(t *testing.T) {
	for _, sites := range loopSites[:2] {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			guest, _ := loopCampus(t, c, sites)
			guest.delay = time.Millisecond
			guest.pass(passHostsAnd(0))
			report := c.Segment(ports.Info{}).Host().Data(ether.Broadcast)
			for range 3 {
				guest.flood(report)
				c.Wait(250 * time.Millisecond)
			}
			c.Wait(time.Second)
			if n := guest.takeRepeated(); n > 200 {
				t.Errorf("%v: it went round %d times", sites, n)
			}
			guest.pass(nil)
			c.Settle()
		})
	}
}

func TestHellosThroughAGuestNeverSilenceAnUplink(t *testing.T) {
	filters := map[string]loopFilter{
		"both ways":       passAll,
		"to the uplink":   func(from int, f ether.Frame) bool { return from == 1 || passNoHello(from, f) },
		"from the uplink": func(from int, f ether.Frame) bool { return from == 0 || passNoHello(from, f) },
	}
	for name, filter := range filters {
		for _, sites := range [][2]string{{"rb1", "rb1"}, {"rb1", "rb2"}, {"rb2", "rb1"}} {
			t.Run(fmt.Sprint(name, sites), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Line(2)
					host, guest := c.Host("rb1", ""), newLooper(t, c)
					uplink, own := guest.plug(sites[0], "", ports.Info{Shared: true}), guest.plug(sites[1], "", ports.Info{})
					guest.delay = time.Millisecond
					c.Settle()
					guest.pass(filter)
					for range 60 {
						host.Send(ether.Broadcast)
						c.Wait(100 * time.Millisecond)
						if p := uplink.status(); p.State != vswitch.PortUp {
							t.Fatalf("the uplink is %s: %s", p.State, p.Detail)
						}
					}
					if p := own.status(); p.State == vswitch.PortUp || !strings.Contains(p.Detail, "loop in") {
						t.Errorf("the guest's port is %s: %q", p.State, p.Detail)
					}
					guest.pass(nil)
					c.Settle()
				})
			})
		}
	}
}

func TestAPortThatStandsByForHellosThatPassOneWayIsNamed(t *testing.T) {
	for _, sites := range loopSites[:2] {
		for way := range 2 {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				guest, hosts := loopCampus(t, c, sites)
				guest.pass(func(from int, _ ether.Frame) bool { return from == way })
				c.Wait(6 * time.Second)
				if _, named := guest.count(); named != 1 {
					t.Errorf("%v, from leg %d: %d ports are named, want the one that stands by", sites, way, named)
				}
				guest.pass(nil)
				c.Wait(10 * time.Second)
				wantLoopGone(t, guest, hosts[0])
			})
		}
	}
}

// A station that was learned at the loop's open end may be behind the other once the loop is gone.
func TestStationsBehindAPortThatOpensAreReached(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		guest, hosts := loopCampus(t, c, []string{"rb1", "rb2"})
		guest.delay = time.Millisecond
		guest.pass(passNoHello)
		hosts[2].Send(ether.Broadcast)
		c.Wait(3 * time.Second)
		station := c.Segment(ports.Info{}).Host()
		guest.flood(station.Data(ether.Broadcast))
		c.Settle()
		guest.pass(func(int, ether.Frame) bool { return false })
		c.Wait(6 * time.Second)
		var heard [2]bool
		guest.pass(func(leg int, f ether.Frame) bool {
			heard[leg] = heard[leg] || ether.MAC(f[:6]) == station.MAC
			return false
		})
		hosts[2].Send(station.MAC)
		guest.pass(nil)
		if !heard[0] || !heard[1] {
			t.Errorf("a frame for the station came to the legs %v; want it flooded to both", heard)
		}
	})
}
