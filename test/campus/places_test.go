package campustest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// tableEntry returns a switch's entry for mac, or the zero one.
func tableEntry(c *campus.Campus, sw string, mac ether.MAC) vswitch.Station {
	for _, s := range c.Switch(sw).MACs() {
		if s.MAC == mac {
			return s
		}
	}
	return vswitch.Station{}
}

// wantDelivered wants a frame from each host to come to the owner, and not to another
// segment.
func wantDelivered(t *testing.T, from []*campus.Host, owner, not *campus.Host) {
	t.Helper()
	for _, h := range from {
		frame := h.Send(owner.MAC)
		h.Segment().Take()
		if got, leaked := owner.Copies(frame), not.Copies(frame); got != 1 || leaked != 0 {
			t.Fatalf("a frame from %s came to its station %d times, and to the other %d", h.Segment().Port, got, leaked)
		}
	}
}

// twin returns a host with another's MAC, and addresses of its own.
func twin(of *campus.Host, on *campus.Segment) *campus.Host {
	h := on.Host()
	h.MoveTo(nil)
	return on.HostAs(of.MAC, h.IP4, h.IP6)
}

func TestAForgedSourceDoesNotStealAListedStation(t *testing.T) {
	for _, where := range []string{"rb1", "rb2", "e1"} {
		t.Run("forged on "+where, func(t *testing.T) {
			t.Parallel()
			forEachMode(t, func(t *testing.T, c *campus.Campus, mode config.DirectoryMode) {
				c.Line(3)
				c.Endnode("e1")
				c.Uplink("e1", "rb3", "smart=only")
				others, victim := hostOnEach(c, 3), c.Host("rb2", "")
				thief := twin(victim, c.Access(where, ""))
				serve(t, c, config.Directory{Mode: mode, Complete: true},
					rows("rb2", victim, others[1])+rows("rb1", others[0])+rows("rb3", others[2]))
				mustAllTalk(t, append(others, victim)...)
				c.Settle()
				for range 5 {
					for _, dst := range []ether.MAC{ether.Broadcast, others[0].MAC, others[1].MAC, others[2].MAC} {
						thief.Send(dst)
						for range 4 {
							c.Wait(150 * time.Millisecond)
							wantDelivered(t, others, victim, thief)
						}
					}
					c.Wait(25 * time.Second) // Pulled answers expire.
				}
				if c.Count("mac_moves_refused") == 0 {
					t.Error("no refusal was counted")
				}
				if e := tableEntry(c, "rb1", victim.MAC); mode != config.PullOnly && e.Confidence != 192 {
					t.Errorf("rb1 has %+v", e)
				}
			})
		})
	}
}

func TestACompleteDirectoryOutranksASwitchThatBelievesAForgery(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		others, victim := hostOnEach(c, 2), c.Host("rb2", "")
		serve(t, c, config.Directory{Mode: config.PushOnly, Complete: true}, rows("rb2", victim))
		thief := twin(victim, c.Access("rb3", "mac="+victim.MAC.String())) // So rb3 advertises it.
		for range 2 {
			thief.Send(ether.Broadcast)
			c.Settle()
			wantDelivered(t, others, victim, thief) // The first time, it has never spoken.
			victim.Send(others[0].MAC)
		}

		c.Kill("server")
		c.Wait(5 * time.Second)
		if e := tableEntry(c, "rb1", victim.MAC); e.Switch != "rb3" || e.Confidence != 32 {
			t.Errorf("without the directory rb1 has %+v", e)
		}
	})
}

func TestStationsStillMoveUnderADirectory(t *testing.T) {
	for _, complete := range []bool{false, true} {
		t.Run(fmt.Sprint("complete ", complete), func(t *testing.T) {
			t.Parallel()
			forEachMode(t, func(t *testing.T, c *campus.Campus, mode config.DirectoryMode) {
				c.Line(3)
				others, listed, unlisted := hostOnEach(c, 3), c.Host("rb1", ""), c.Host("rb1", "")
				path := serve(t, c, config.Directory{Mode: mode, Complete: complete}, rows("rb1", listed))
				migrate := func(h *campus.Host, to string) {
					h.MoveTo(c.Access(to, ""))
					h.Segment().Send(campus.RARP(h.MAC))
					c.Wait(followTime)
				}
				mustBeReached := func(h *campus.Host) {
					t.Helper()
					mover{Host: h, peers: others}.mustBeReached(t, "after a move")
				}
				for _, h := range append(others, listed, unlisted) {
					h.Announce()
				}
				c.Settle()

				migrate(unlisted, "rb3")
				mustBeReached(unlisted)
				migrate(listed, "rb1") // To another port, while the old one stays up.
				mustBeReached(listed)
				if migrate(listed, "rb2"); complete {
					must.WriteFile(t, path, rows("rb2", listed))
					c.Settle()
				}
				mustBeReached(listed)

				must.WriteFile(t, path, rows("rb2", listed)+rows("rb3", listed))
				c.Settle()
				for _, to := range []string{"rb3", "rb2", "rb3"} {
					migrate(listed, to)
					mustBeReached(listed)
				}
			})
		})
	}
}

func TestAMACBehindTwoSwitchesGoesToTheNearer(t *testing.T) {
	// Each kind returns the segments by which rb1 and rb3 would deliver, and the MAC.
	for name, attach := range map[string]func(*testing.T, *campus.Campus) ([2]*campus.Segment, ether.MAC){
		"configured": func(_ *testing.T, c *campus.Campus) ([2]*campus.Segment, ether.MAC) {
			mac := ether.MAC{2, 0xbb, 0, 0, 0, 1}
			near := c.Access("rb1", "mac="+mac.String())
			c.Settle()
			return [2]*campus.Segment{near, c.Access("rb3", "mac="+mac.String())}, mac
		},
		"endnode": func(_ *testing.T, c *campus.Campus) ([2]*campus.Segment, ether.MAC) {
			c.Endnode("e1")
			far := c.Uplink("e1", "rb3", "smart=only")
			c.Settle()
			near, guest := c.Uplink("e1", "rb1", "smart=only"), c.Host("e1", "")
			c.Settle()
			guest.Announce()
			return [2]*campus.Segment{near, far}, guest.MAC
		},
		"listed": func(t *testing.T, c *campus.Campus) ([2]*campus.Segment, ether.MAC) {
			h, far := c.Host("rb1", ""), c.Access("rb3", "")
			serve(t, c, config.Directory{Complete: true}, rows("rb3", h)+rows("rb1", h))
			return [2]*campus.Segment{h.Segment(), far}, h.MAC
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				for i := range 3 {
					c.Start(campus.Name(i))
				}
				short := c.Link("rb2", "rb1", "cost=10")
				c.Link("rb2", "rb3", "cost=100")
				c.Link("rb1", "rb3", "cost=1000")
				sender := c.Host("rb2", "")
				c.Settle()
				ways, mac := attach(t, c)
				wantBy := func(way int) {
					t.Helper()
					c.Settle()
					frame := sender.Send(mac)
					for i, s := range ways {
						if seen := slices.Concat(carrying(s.Take(), frame)); (len(seen) == 1) != (i == way) {
							t.Fatalf("way %d carried %d copies, and rb2 has %+v", i, len(seen), tableEntry(c, "rb2", mac))
						}
					}
				}
				wantBy(0)
				short.Down()
				wantBy(1)
				short.Heal()
				wantBy(0)
			})
		})
	}
}

func TestLearningCanBeTurnedOff(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = withoutESADI
		var settings config.Config
		c.Start("rb1", func(cfg *config.Config) { settings = *cfg })
		c.Start("rb2")
		c.Link("rb1", "rb2", "")
		local, remote, tenth := c.Host("rb1", "learn=off"), c.Host("rb2", ""), c.Host("rb1", "vlan=10")
		unlearned := c.Host("rb1", "mac-learning=off")
		c.Settle()
		for _, step := range []struct {
			learning             config.Learning
			local, remote, tenth bool
		}{
			{config.Learning{}, true, true, true},
			{config.Learning{Native: config.Off}, false, true, false},
			{config.Learning{Decapsulated: config.Off}, true, false, true},
			{config.Learning{Native: config.Off, Decapsulated: config.Off, Labels: []ether.Label{10}}, true, true, false},
		} {
			settings.Learning = step.learning
			must.Succeed(t, c.Switch("rb1").Reload(settings))
			tenth.Send(ether.Broadcast)
			local.MustReach(remote)
			unlearned.MustReach(remote)
			for h, want := range map[*campus.Host]bool{local: step.local, remote: step.remote, tenth: step.tenth, unlearned: false} {
				if at := placeOf(c.Switch("rb1"), h.MAC); (at != "") != want {
					t.Errorf("with %+v, the host on %s is at %q", step.learning, h.Segment().Port, at)
				}
			}
		}
	})
}

func TestESADIAloneKeepsUpWithMoves(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Learning.Decapsulated = config.Off }
		m := newMover(c)
		for i := range 4 {
			m.MoveTo(m.legs[1-i%2])
			m.talk(m.peers[2], 50*time.Millisecond, followTime)
			m.mustBeReached(t, "after a move")
		}
		wantNoFlood(t, m.peers[:2], func() { m.MustReach(m.peers[2]) })
	})
}
