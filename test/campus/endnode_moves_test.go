package campustest

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

// uplinkWith is [campus.Campus.Uplink] with more keys for the endnode's side.
func uplinkWith(c *campus.Campus, node, edge, keys string) *campus.Segment {
	return c.Access(edge, "smart=only,trunk=10").Join(node, "uplink=on,"+keys)
}

// mustFollow wants frames for a host that has just moved to come within a second,
// and to go on coming.
func mustFollow(t *testing.T, c *campus.Campus, from, to *campus.Host) {
	t.Helper()
	const step = 50 * time.Millisecond
	var lost time.Duration
	for at := time.Duration(0); at < 2*time.Second; at += step {
		if !from.Reaches(to) {
			lost = at + step
		}
		c.Wait(step)
	}
	if t.Logf("frames were lost until %v", lost); lost > time.Second {
		t.Fail()
	}
}

// The watcher is behind e1, which the moved station never addresses. e2 shares its edge.
func TestAnEndnodeFollowsAMovedStation(t *testing.T) {
	need.NoRace(t)
	signs := map[string]func(c *campus.Campus, mover, other *campus.Host){
		"an announcement": func(_ *campus.Campus, mover, _ *campus.Host) { mover.Announce() },
		"one unicast":     func(_ *campus.Campus, mover, other *campus.Host) { mover.Send(other.MAC) },
		"unicast after a pause": func(c *campus.Campus, mover, other *campus.Host) {
			c.Wait(10 * time.Second)
			mover.Send(other.MAC)
		},
	}
	for _, way := range [][2]string{
		{"rb3", "rb2"}, {"rb3", "rb1"}, {"rb1", "rb3"}, {"rb3", "e2"}, {"e2", "rb3"}, {"e3", "rb2"}, {"rb2", "e3"},
		{"e1", "rb3"}, {"e1", "e2"}, {"e1", "e3"}, {"e1", "rb1"},
	} {
		for name, sign := range signs {
			for _, keys := range []string{"esadi=off", "esadi=on"} {
				for _, portStaysUp := range []bool{true, false} {
					if name != "one unicast" && (keys == "esadi=on" || portStaysUp != (name == "an announcement")) {
						continue // The hardest sign alone is tried in every setting.
					}
					t.Run(fmt.Sprint(way, "/", name, "/", keys, "/", portStaysUp), func(t *testing.T) {
						campus.Run(t, func(t *testing.T, c *campus.Campus) {
							c.Line(3)
							for _, pair := range [][2]string{{"e1", "rb1"}, {"e2", "rb1"}, {"e3", "rb3"}} {
								c.Endnode(pair[0])
								uplinkWith(c, pair[0], pair[1], keys)
							}
							watcher, mover, other, to := c.Host("e1", ""), c.Host(way[0], ""), c.Host("rb2", ""), c.Access(way[1], "")
							c.Settle()
							other.Announce()
							c.Settle()
							watcher.MustReach(mover)
							c.Settle()
							mover.MustReach(other)

							mover.Segment().SetUp(portStaysUp)
							mover.MoveTo(to)
							sign(c, mover, other)
							mustFollow(t, c, watcher, mover)
						})
					})
				}
			}
		}
	}
}

func TestAnEndnodeFollowsAStationThatFailsOverAndBack(t *testing.T) {
	for _, away := range []time.Duration{20 * time.Millisecond, 100 * time.Millisecond, 400 * time.Millisecond, 2 * time.Second} {
		for _, home := range []string{"rb3", "e1"} {
			t.Run(fmt.Sprint(home, "/", away), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					smartLine(c, "smart=only")
					watcher, mover, other := c.Host("e1", ""), c.Host(home, ""), c.Host("rb2", "")
					first, second := mover.Segment(), c.Access("rb2", "")
					c.Settle()
					mustAllTalk(t, watcher, mover, other)
					c.Settle()
					talk := func(at *campus.Segment, d time.Duration) {
						mover.MoveTo(at)
						for ; d > 0; d -= 20 * time.Millisecond {
							mover.Send(other.MAC)
							c.Wait(20 * time.Millisecond)
						}
					}
					talk(second, away)
					talk(first, 900*time.Millisecond)
					for range 100 {
						if talk(first, 20*time.Millisecond); !watcher.Reaches(mover) {
							t.Fatal("a frame was lost")
						}
					}
				})
			})
		}
	}
}

func TestAnEndnodeFollowsAMoveWhoseAnnouncementIsDiscarded(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Proxy.Announce = new(proxy.AnnounceDiscard) }
		smartLine(c, "smart=only")
		watcher, mover, to := c.Host("e1", ""), c.Host("rb3", ""), c.Access("rb2", "")
		c.Settle()
		watcher.MustReach(mover)
		c.Settle()
		mover.MoveTo(to)
		mover.Announce()
		mustFollow(t, c, watcher, mover)
	})
}

func TestAMoveNoticeIsRepeatedAndReachesNoGuest(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		node := c.Endnode("e1")
		var lose atomic.Bool
		editedUplink(t, c, "", "smart=only", slices.Clone, func(f ether.Frame) ether.Frame {
			if f.Type() == ether.TypeTRILL && lose.Swap(false) {
				return nil
			}
			return f
		})
		watcher, mover, stranger, other := c.Host("e1", ""), c.Host("rb3", ""), c.Host("rb3", ""), c.Host("rb2", "")
		to := c.Access("rb2", "")
		other.Announce()
		c.Settle()
		watcher.MustReach(mover)
		stranger.Send(other.MAC)
		c.Settle()
		watcher.Segment().Take()
		for _, h := range []*campus.Host{mover, stranger} {
			h.Segment().SetUp(false)
			c.Settle()
			lose.Store(true)
			h.MoveTo(to)
			h.Send(other.MAC)
			c.Wait(time.Second)
		}
		if !watcher.Reaches(mover) || lose.Load() {
			t.Error("the endnode didn't follow, or no notice was lost")
		}
		if frames, e := watcher.Segment().Take(), entryFor(node, stranger.MAC); len(frames) != 0 || e.Source != "" {
			t.Errorf("the guest got %x, and the endnode learned %+v", frames, e)
		}
	})
}

func TestAnEndnodeForgetsWhatMayHaveMovedWhileItHadNoEdge(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		watcher, mover, to := c.Host("e1", ""), c.Host("rb3", ""), c.Access("rb2", "")
		c.Settle()
		watcher.MustReach(mover)
		c.Kill("rb1")
		mover.MoveTo(to)
		mover.Announce()
		c.Settle()
		c.Restart("rb1")
		c.Settle()
		mustFollow(t, c, watcher, mover)
	})
}

func TestAnEndnodeGetsESADIOnRequest(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(3)
		asker, plain := c.Endnode("e1"), c.Endnode("e2")
		link := uplinkWith(c, "e1", "rb1", "esadi=on").Uplink("e2")
		early, late, inVLAN10 := c.Host("rb3", ""), c.Host("rb3", ""), c.Host("rb3", "vlan=10")
		early.Announce()
		inVLAN10.Announce()
		c.Settle()
		guest := c.Host("e1", "")
		guest.Announce()
		c.Host("e2", "").Announce()
		late.Send(early.MAC)
		want := func(h *campus.Host, source string) {
			t.Helper()
			c.Wait(time.Second)
			e := entryFor(asker, h.MAC)
			if e.Source != source || source == "esadi" && e.Nickname != c.Switch("rb3").Status().Nickname {
				t.Errorf("the endnode has %+v for %v; want it from %q", e, h.MAC, source)
			}
		}
		want(early, "esadi")
		want(late, "esadi")
		want(inVLAN10, "")
		if e := entryFor(plain, late.MAC); e.Source != "" || plain.Counters()["drop_reserved_address"] != 0 {
			t.Errorf("the endnode that didn't ask got ESADI: %+v", e)
		}
		if e := entryFor(c.Switch("rb1"), late.MAC); e.Source != "" {
			t.Errorf("the edge's table has %+v", e)
		}
		flooded := c.Count("flooded")
		if !guest.Reaches(late) || c.Count("flooded") != flooded {
			t.Error("a frame for an advertised station was lost or flooded")
		}

		second := c.Host("e1", "vlan=10")
		second.Announce()
		want(inVLAN10, "esadi")
		second.Segment().SetUp(false)
		want(inVLAN10, "")

		// What is lost on the link is made good.
		link.SetCut(true)
		late.Segment().SetUp(false)
		c.Wait(time.Second)
		link.SetCut(false)
		c.Settle()
		want(late, "")

		for _, sw := range []string{"rb1", "e1"} {
			c.Kill(sw)
			c.Restart(sw)
			asker = c.Switch("e1")
			guest.Announce()
			c.Settle()
			want(early, "esadi")
		}

		uplinkWith(c, "e1", "rb2", "esadi=on")
		c.Settle()
		link.SetCut(true)
		c.Wait(5 * time.Second)
		want(early, "esadi")
		want(guest, "learned")
		guest.MustReach(early)
	})
}

func TestAStragglerAtAnEndnodeDoesNotKeepAStation(t *testing.T) {
	for _, to := range []string{"rb1", "rb3"} {
		for _, announced := range []bool{false, true} {
			t.Run(fmt.Sprint(to, "/", announced), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					smartLine(c, "smart=only")
					watcher, mover, neighbor := c.Host("rb1", ""), c.Host("e1", ""), c.Host("e1", "")
					before, after := mover.Segment(), c.Access(to, "")
					c.Settle()
					mustAllTalk(t, watcher, mover, neighbor)
					c.Settle()
					if mover.MoveTo(after); announced {
						mover.Announce()
					} else {
						mover.Send(watcher.MAC)
					}
					c.Wait(100 * time.Millisecond)
					before.Send(mover.Data(neighbor.MAC))
					mustFollow(t, c, watcher, mover)
				})
			})
		}
	}
}
