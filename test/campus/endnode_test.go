package campustest

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// smartLine is rb1 - rb2 - rb3, with the endnode e1 on rb1.
func smartLine(c *campus.Campus, settings string) (uplink *campus.Segment) {
	c.Line(3)
	c.Endnode("e1")
	return c.Uplink("e1", "rb1", settings)
}

func entryFor(sw *vswitch.Switch, mac ether.MAC) vswitch.Station {
	all := sw.MACs()
	if i := slices.IndexFunc(all, func(s vswitch.Station) bool { return s.MAC == mac }); i >= 0 {
		return all[i]
	}
	return vswitch.Station{}
}

// mustAllHearOnce wants each host's broadcast to come to each other host once, and
// never back. No two of them may share a segment.
func mustAllHearOnce(t *testing.T, hosts ...*campus.Host) {
	t.Helper()
	for i, from := range hosts {
		frame := from.Send(ether.Broadcast)
		for j, to := range hosts {
			if got := to.Copies(frame); (got == 1) != (i != j) || got > 1 {
				t.Fatalf("the broadcast of host %d came to host %d %d times", i, j, got)
			}
		}
	}
}

func mustAllTalk(t *testing.T, hosts ...*campus.Host) {
	t.Helper()
	for i, a := range hosts {
		for _, b := range hosts[i+1:] {
			a.MustReach(b)
			a.MustResolve(b)
			b.MustResolve(a)
		}
	}
	mustAllHearOnce(t, hosts...)
}

func TestEndnodesAndPlainHostsAllTalk(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		c.Endnode("e2")
		c.Uplink("e2", "rb1", "smart=only")
		c.Endnode("e3")
		c.Uplink("e3", "rb3", "smart=on")
		var hosts []*campus.Host
		for _, sw := range []string{"e1", "e1", "e2", "e3", "rb1", "rb2", "rb3"} {
			hosts = append(hosts, c.Host(sw, ""))
		}
		c.Settle()
		mustAllTalk(t, hosts...)

		flooded := c.Count("flooded")
		for _, h := range hosts[1:] {
			hosts[0].MustReach(h)
		}
		if more := c.Count("flooded") - flooded; more != 0 {
			t.Errorf("%d frames between known stations were flooded", more)
		}
		e1 := c.Switch("e1")
		if got, want := entryFor(e1, hosts[3].MAC).Nickname, c.Switch("rb3").Status().Nickname; got != want {
			t.Errorf("e1 has e3's guest at %v; want %v", got, want)
		}
		if len(e1.LSDB()) != 0 || e1.Status().Nickname != 0 || c.Switch("rb2").Status().Switches != 2 {
			t.Errorf("e1 has %d LSPs and the nickname %v", len(e1.LSDB()), e1.Status().Nickname)
		}
	})
}

func TestAnEdgeNeedsNoCampus(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1")
		c.Endnode("e1")
		c.Uplink("e1", "rb1", "smart=only")
		mustAllTalk(t, c.Host("e1", ""), c.Host("rb1", ""))
	})
}

func TestEndnodesKeepLabelsApart(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only,fgl=70000,trunk=10")
		far, near := map[string]*campus.Host{}, map[string]*campus.Host{}
		for _, label := range []string{"fgl=70000", "vlan=10", "vlan=20"} {
			far[label], near[label] = c.Host("rb3", label), c.Host("e1", label)
		}
		c.Settle()
		mustAllTalk(t, near["fgl=70000"], far["fgl=70000"])
		mustAllTalk(t, near["vlan=10"], far["vlan=10"])
		if near["vlan=10"].Reaches(far["fgl=70000"]) || far["vlan=10"].Reaches(near["fgl=70000"]) {
			t.Error("a frame changed its label")
		}
		if near["vlan=20"].Reaches(far["vlan=20"]) || far["vlan=20"].Reaches(near["vlan=20"]) {
			t.Error("a label that the edge's port lacks got through")
		}
		if c.Count("drop_endnode_label") != 1 || c.Count("smart_claims_refused") == 0 {
			t.Errorf("%d frames and %d claims refused", c.Count("drop_endnode_label"), c.Count("smart_claims_refused"))
		}
	})
}

func TestASilentGuestBehindAnEndnodeIsFound(t *testing.T) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Ageing = config.Duration(10 * time.Second) }
		smartLine(c, "smart=only")
		first, second, far := c.Host("e1", ""), c.Host("e1", ""), c.Host("rb3", "")
		c.Settle()
		far.MustReach(first)
		far.MustResolve(second)

		c.Wait(30 * time.Second) // All have forgotten all.
		far.MustReach(first)
	})
}

func TestAddressesBehindAnEndnodeAreAnsweredFor(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=only")
		guest, far, other := c.Host("e1", ""), c.Host("rb3", ""), c.Host("rb2", "")
		c.Settle()
		guest.Announce()
		c.Settle()
		c.Host("rb3", "").MustResolve(guest, guest.IP4)
		uplink.Take()
		far.MustResolve(guest, guest.IP4)
		if frames := uplink.Take(); len(frames) != 0 {
			t.Errorf("the query got as far as the uplink: %x", frames)
		}

		// The edge answers the endnode's queries from ESADI, in the name of the owner's switch.
		c.Settle()
		other.Segment().Take()
		guest.MustResolve(far, far.IP4)
		if got, want := entryFor(c.Switch("e1"), far.MAC).Nickname, c.Switch("rb3").Status().Nickname; got != want {
			t.Errorf("the answer taught the endnode %v; want %v", got, want)
		}
		if len(other.Segment().Take()) != 0 || entryFor(c.Switch("rb1"), far.MAC).Source != "" {
			t.Error("the query was flooded, or the edge learned from its own answer")
		}

		guest.Segment().SetUp(false)
		c.Settle()
		if macs := far.Resolve(guest.IP4); len(macs) != 0 {
			t.Errorf("%v answers for a guest that has gone", macs)
		}
	})
}

func TestAStaticStationBehindAnEndnodeIsKnownFromTheStart(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		far := c.Host("rb2", "")
		far.Announce()
		c.Endnode("e1", func(cfg *config.Config) {
			cfg.Stations = []config.Station{{MAC: far.MAC, Nickname: c.Switch("rb2").Status().Nickname}}
		})
		guest := c.Host("e1", "mac=02:aa:00:00:00:02,ip=10.0.0.2")
		c.Uplink("e1", "rb1", "smart=only")
		c.Settle()
		flooded := c.Count("flooded")
		if !guest.Reaches(far) {
			t.Error("the static entry led nowhere")
		}
		far.MustResolve(guest, guest.IP4)
		if more := c.Count("flooded") - flooded; more != 0 {
			t.Errorf("%d frames were flooded", more)
		}
	})
}

func TestEndnodesRecoverAtOnce(t *testing.T) {
	for name, upset := range map[string]func(*campus.Campus){
		"the edge restarts": func(c *campus.Campus) {
			c.Kill("rb1")
			c.Restart("rb1")
		},
		"the endnode restarts": func(c *campus.Campus) {
			c.Kill("e1")
			c.Restart("e1")
		},
		"the edge loses its nickname":       func(c *campus.Campus) { takeNickname(c, "rb1") },
		"the far switch loses its nickname": func(c *campus.Campus) { takeNickname(c, "rb3") },
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				smartLine(c, "smart=only")
				c.Endnode("e2")
				c.Uplink("e2", "rb2", "smart=only")
				guest, near, far, smart := c.Host("e1", ""), c.Host("rb1", ""), c.Host("rb3", ""), c.Host("e2", "")
				c.Settle()
				mustAllTalk(t, guest, near, far, smart)
				upset(c)
				c.Wait(100 * time.Millisecond)
				guest.MustReach(near)
				c.Settle() // For IS-IS.
				smart.MustReach(guest)
				mustAllTalk(t, guest, near, far, smart)
			})
		})
	}
}

// takeNickname adds a switch with a better claim to another's nickname.
func takeNickname(c *campus.Campus, from string) {
	nickname := c.Switch(from).Status().Nickname
	c.Start("rb4", func(cfg *config.Config) { cfg.Nickname = nickname })
	c.Link("rb4", "rb2", "")
}

func TestAFrameForASwitchThatIsGoneIsFlooded(t *testing.T) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		guest, far, elsewhere := c.Host("e1", ""), c.Host("rb3", ""), c.Access("rb2", "")
		c.Settle()
		guest.MustReach(far)
		c.Stop("rb3")
		far.MoveTo(elsewhere)
		c.Settle()
		guest.MustReach(far)
	})
}

func TestAGuestMovesAmongEndnodesAndSwitches(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		c.Endnode("e2")
		c.Uplink("e2", "rb1", "smart=only")
		var watchers []*campus.Host
		for _, sw := range []string{"e1", "e2", "rb1", "rb3"} {
			watchers = append(watchers, c.Host(sw, ""))
		}
		guest := c.Host("e1", "")
		c.Settle()
		for _, sw := range []string{"e2", "rb1", "e1", "rb3", "e2", "e1", "rb1"} {
			guest.MoveTo(c.Access(sw, "")) // The port that it leaves stays up.
			guest.Announce()
			for i, w := range watchers {
				if !w.Reaches(guest) || !guest.Reaches(w) {
					t.Fatalf("on %s it is out of touch with watcher %d", sw, i)
				}
			}
			c.Wait(100 * time.Millisecond)
		}
	})
}

func TestEndnodesNeedTheEdgesKey(t *testing.T) {
	keyFile := func(secret string) string {
		path := must.TempFile(t, "keys", secret+"\n")
		return path
	}
	campusKey, hostKey := keyFile("the-secret-of-the-campus"), keyFile("the-secret-of-the-hosts")
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1", func(cfg *config.Config) { cfg.KeyFile, cfg.SmartKeyFile = campusKey, hostKey })
		plain := c.Host("rb1", "")
		for name, key := range map[string]string{"right": hostKey, "wrong": campusKey, "none": ""} {
			c.Endnode(name, func(cfg *config.Config) { cfg.KeyFile = key })
			c.Uplink(name, "rb1", "smart=only")
			if reaches := c.Host(name, "").Reaches(plain); reaches != (name == "right") {
				t.Errorf("key %s: reaches: %v", name, reaches)
			}
		}
		if c.Switch("rb1").Counters()["smart_drop_authentication"] == 0 || c.Count("drop_no_edge") != 2 {
			t.Errorf("the refusals weren't counted")
		}
	})
}

func TestAnEndnodeServesItsLimitOfStations(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		many, far := c.Access("e1", ""), c.Host("rb3", "")
		c.Settle()
		var frames []ether.Frame
		for range endnode.MaxStations { // All in one instant, so that first frames must wait.
			h := many.Host()
			frames = append(frames, h.Data(far.MAC))
			h.Transmit(frames[len(frames)-1])
		}
		c.Wait(0)
		for _, f := range frames {
			wantCopies(t, far, f, 1)
		}
		if many.Host().Reaches(far) {
			t.Error("a station over the limit got through")
		}
		c.Host("e1", "").MustReach(far) // Another port has its share.
		c.Settle()
		if c.Count("drop_unannounced") != 1 || c.Count("drop_endnode_source") != 0 {
			t.Errorf("%d frames dropped by the endnode, %d by the edge", c.Count("drop_unannounced"), c.Count("drop_endnode_source"))
		}
	})
}

func TestBothSidesShowEachOther(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=only")
		guest := c.Host("e1", "")
		guest.Announce()
		rb1, e1 := c.Switch("rb1"), c.Switch("e1")
		for sw, state := range map[*vswitch.Switch]endnode.State{rb1: endnode.StateServed, e1: endnode.StatePrimary} {
			got := sw.Endnodes()
			if len(got) != 1 || got[0].State != state || got[0].Port != uplink.Port || got[0].Stations != 2 ||
				got[0].Labels != "vlan:1" || got[0].Nickname != rb1.Status().Nickname {
				t.Errorf("%s shows %+v", sw.Status().Name, got)
			}
		}
		if e := entryFor(rb1, guest.MAC); e.Source != "endnode" || e.Port != uplink.Port {
			t.Errorf("the edge has %+v", e)
		}
		if routes := e1.Routes(); len(routes) != 1 || routes[0].NextHops[0].Port != uplink.Port || len(e1.Trees()) == 0 {
			t.Errorf("the endnode has the routes %+v and the trees %+v", routes, e1.Trees())
		}
		if _, err := e1.Trace(vswitch.Address{MAC: guest.MAC}, vswitch.Address{IP: guest.IP4}, 0); err != nil {
			t.Error(err)
		}

		uplink.SetCut(true)
		c.Wait(endnode.DefaultHoldingTime)
		if len(rb1.Endnodes())+len(e1.Endnodes()) != 0 || entryFor(rb1, guest.MAC).Source != "" {
			t.Errorf("after the holding time they show %+v and %+v", rb1.Endnodes(), e1.Endnodes())
		}
	})
}

func TestAnEdgeThatStopsTellsEachEndnode(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		edge := c.Start("rb1")
		nodes := []*vswitch.Switch{c.Endnode("e1"), c.Endnode("e2")}
		var feeds []*vswitch.Feed[*vswitch.Event]
		for _, node := range nodes {
			feeds = append(feeds, must.Get(node.Events()))
			join(t, node, edge, "uplink=on", "smart=only")
		}
		c.Settle()
		c.Stop("rb1")
		c.Wait(0)
		for i, node := range nodes {
			var kinds []vswitch.EventKind
			for _, e := range drain(t, feeds[i]) {
				kinds = append(kinds, e.Kind)
			}
			if len(node.Endnodes()) != 0 || !slices.Contains(kinds, vswitch.EventEdgeUp) || !slices.Contains(kinds, vswitch.EventEdgeDown) {
				t.Errorf("endnode %d has %+v after the events %v", i, node.Endnodes(), kinds)
			}
		}
	})
}

// The point of RFC 8384.
func TestTheEdgeKeepsNoTableForAnEndnode(t *testing.T) {
	const correspondents = 10_000
	growth := func(sw, settings string) (edge, own int) {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			if sw == "e1" {
				smartLine(c, settings)
			} else {
				c.Line(3)
			}
			guest, crowd := c.Host(sw, ""), c.Access("rb3", "")
			c.Settle()
			guest.Announce()
			before := c.Switch("rb1").Status().MACs
			const burst = 100 // No queue on the way overflows.
			speaker := crowd.Host()
			for first := 0; first < correspondents; first += burst {
				for n := range burst {
					in := guest.Data(guest.MAC)
					*(*ether.MAC)(in[6:]) = stationMAC(first + n)
					speaker.Transmit(in)
				}
				c.Wait(0)
				for n := range burst {
					guest.Transmit(guest.Data(stationMAC(first + n)))
				}
			}
			c.Wait(5 * time.Second) // For ESADI.
			isData := func(f ether.Frame) bool { return binary.BigEndian.Uint16(f[12:]) == 0x88b5 }
			for _, s := range []*campus.Segment{guest.Segment(), crowd} {
				if n := len(slices.DeleteFunc(s.Take(), func(f ether.Frame) bool { return !isData(f) })); n != correspondents {
					t.Errorf("%d frames came to %s", n, s.Port)
				}
			}
			if n := c.Count("flooded_unknown_unicast"); n != 0 {
				t.Errorf("%d frames were flooded", n)
			}
			edge, own = c.Switch("rb1").Status().MACs-before, c.Switch(sw).Status().MACs
		})
		return edge, own
	}
	smart, own := growth("e1", "smart=only")
	plain, _ := growth("rb1", "")
	t.Logf("with %d correspondents the edge's table grew by %d for an endnode (which holds %d), and by %d for a plain host",
		correspondents, smart, own, plain)
	if smart != 0 || own < correspondents || plain < correspondents {
		t.Fail()
	}
}

func TestEndnodesKeepOffloadsAndAllocateNothing(t *testing.T) {
	need.NoRace(t)
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		e1, rb1, rb2 := c.Endnode("e1"), c.Start("rb1"), c.Start("rb2")
		guest, far := attachRecorder(t, e1, "guest", ""), attachRecorder(t, rb2, "far", "")
		up, down := join(t, e1, rb1, "uplink=on", "smart=only")
		out, in := wire(t, rb1, rb2)
		c.Wait(5 * time.Second)
		guest.receive(tcpFrame(1, 2, 1, 0))
		far.receive(tcpFrame(2, 1, 1, 0))
		c.Settle()

		pass := func(frame ports.Frame, hops ...[2]*recorder) {
			want := frame
			for i, hop := range hops {
				hop[1].recording()
				hop[1].take()
				hop[0].receive(frame)
				sent := hop[1].take()
				if len(sent) != 1 {
					t.Fatalf("hop %d: %d frames came out", i, len(sent))
				}
				hop[1].counting()
				batch := slices.Repeat([]ports.Frame{frame}, 32)
				if n := testing.AllocsPerRun(50, func() { hop[0].receiver.Receive(batch) }); n != 0 {
					t.Errorf("hop %d: %v allocations a batch", i, n)
				}
				frame = sent[0]
			}
			if !slices.Equal(frame.Body, want.Body) || frame.Offload != want.Offload {
				t.Errorf("%d bytes with %+v came as %d with %+v", len(want.Body), want.Offload, len(frame.Body), frame.Offload)
			}
		}
		pass(tcpFrame(2, 1, 1, 60000), [2]*recorder{far, in}, [2]*recorder{out, down}, [2]*recorder{up, guest})
		pass(tcpFrame(1, 2, 1, 60000), [2]*recorder{guest, up}, [2]*recorder{down, out}, [2]*recorder{in, far})
	})
}
