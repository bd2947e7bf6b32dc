package campustest

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// tagged returns frame with an 802.1Q tag put in.
func tagged(frame ether.Frame, tci uint16) ether.Frame {
	return slices.Concat(frame[:12], []byte{0x81, 0, byte(tci >> 8), byte(tci)}, frame[12:])
}

func wantCount(t *testing.T, c *campus.Campus, counter string, want uint64) {
	t.Helper()
	if got := c.Count(counter); got != want {
		t.Errorf("%s = %d, want %d", counter, got, want)
	}
}

func wantCopies(t *testing.T, h *campus.Host, frame ether.Frame, want int) {
	t.Helper()
	if got := h.Copies(frame); got != want {
		t.Errorf("%v got the frame %d times, want %d", h.MAC, got, want)
	}
}

// placeOf returns the port or switch at which sw has mac, or "".
func placeOf(sw *vswitch.Switch, mac ether.MAC) string {
	for _, s := range sw.MACs() {
		if s.MAC == mac {
			return s.Port + s.Switch
		}
	}
	return ""
}

func TestUnknownFloodsAndKnownDoesNot(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		a, b, other := c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb1", "")

		first := a.Send(b.MAC)
		wantCopies(t, b, first, 1)
		wantCopies(t, other, first, 1)
		wantCopies(t, a, first, 0)

		answer := b.Send(a.MAC)
		wantCopies(t, a, answer, 1)
		wantCopies(t, other, answer, 0)
	})
}

func TestNothingGoesBackOutOfItsPort(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		hub := c.Access("rb1", "")
		a, b := hub.Host(), hub.Host()
		b.Send(ether.Broadcast)
		a.Send(b.MAC)
		if frames := hub.Take(); len(frames) != 0 {
			t.Errorf("the switch sent back %x", frames)
		}
		wantCount(t, c, "drop_same_port", 1)
	})
}

func TestSilentStationAgesOut(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		sw := c.Start("rb1")
		quiet, busy := c.Host("rb1", ""), c.Host("rb1", "")
		quiet.Send(ether.Broadcast)
		busy.Send(ether.Broadcast)
		c.Wait(295 * time.Second)
		if placeOf(sw, quiet.MAC) == "" {
			t.Fatal("forgotten before 300 s")
		}
		busy.Send(ether.Broadcast)
		c.Wait(10 * time.Second)
		if placeOf(sw, quiet.MAC) != "" || placeOf(sw, busy.MAC) == "" {
			t.Errorf("after 305 s the table is %+v", sw.MACs())
		}
	})
}

func TestStationMoves(t *testing.T) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		c.Line(3)
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		for _, sw := range []string{"rb2", "rb3", "rb1", "rb2"} {
			to := c.Access(sw, "")
			c.Settle()
			a.MustReach(b)
			b.MoveTo(to)
			b.Send(ether.Broadcast)
			a.MustReach(b)
		}
	})
}

func TestOnePortCannotFillTheTable(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Limits.MACs, cfg.Limits.MACsPerPort = 100, 10 }
		c.Line(2)
		early, crowd := c.Host("rb1", ""), c.Access("rb1", "")
		far := c.Host("rb2", "")
		c.Settle()
		early.Send(ether.Broadcast)
		for range 500 {
			crowd.Host().Send(ether.Broadcast)
		}
		late := c.Host("rb1", "")
		late.Send(ether.Broadcast)
		far.Send(ether.Broadcast)

		for sw, hosts := range map[string][]*campus.Host{"rb1": {early, late}, "rb2": {far}} {
			for _, h := range hosts {
				if placeOf(c.Switch(sw), h.MAC) != h.Segment().Port {
					t.Errorf("%s doesn't know its own %v", sw, h.MAC)
				}
			}
		}
		if got := c.Switch("rb1").Counters()["macs_over_limit"]; got != 490 {
			t.Errorf("macs_over_limit = %d, want 490", got)
		}
		if !crowd.Host().Reaches(far) {
			t.Error("a station past the limit can't send")
		}
	})
}

func TestVLANs(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		red, blue, native := c.Host("rb1", "vlan=10"), c.Host("rb1", "vlan=20"), c.Host("rb1", "")
		trunk := c.Host("rb2", "trunk=10+30-39")
		c.Settle()

		frame := red.Send(ether.Broadcast)
		wantCopies(t, trunk, tagged(frame, 10), 1)
		wantCopies(t, blue, frame, 0)
		wantCopies(t, native, frame, 0)

		frame = trunk.Data(red.MAC)
		trunk.Segment().Send(tagged(frame, 0xa000|10))
		wantCopies(t, red, frame, 1)

		frame = trunk.Data(ether.Broadcast)
		trunk.Segment().Send(tagged(frame, 0x2000)) // Only a priority.
		wantCopies(t, native, frame, 1)

		frame = trunk.Data(ether.Broadcast)
		trunk.Segment().Send(tagged(frame, 20))
		wantCopies(t, blue, frame, 0)
		wantCount(t, c, "drop_vlan", 1)
	})
}

func TestPriorityCrossesTheCampus(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", "vlan=none,trunk=10"), c.Host("rb2", "vlan=none,trunk=10")
		c.Settle()
		frame := tagged(a.Data(b.MAC), 0xb000|10)
		a.Segment().Send(frame)
		wantCopies(t, b, frame, 1)
		a.Send(b.MAC)
		wantCount(t, c, "drop_vlan", 1)
	})
}

func TestSecondTagDoesNotCrossLabels(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		guest, trunk := c.Host("rb1", ""), c.Host("rb1", "trunk=20")
		guest.Segment().Send(tagged(tagged(guest.Data(ether.Broadcast), 20), 1))
		if frames := trunk.Segment().Take(); len(frames) != 0 {
			t.Errorf("the trunk got %x", frames)
		}
		wantCount(t, c, "drop_double_tag", 1)
	})
}

func TestReservedAddressesStayOnTheirLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, near, far := c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		for last, want := range map[byte]int{0x00: 0, 0x02: 0, 0x0e: 0, 0x0f: 0, 0x21: 0, 0x40: 0, 0x4f: 0, 0x10: 1, 0x20: 1, 0x50: 1} {
			frame := a.Send(ether.MAC{0x01, 0x80, 0xc2, 0, 0, last})
			wantCopies(t, near, frame, want)
			wantCopies(t, far, frame, want)
		}
		wantCount(t, c, "drop_reserved_address", 7)
	})
}

func TestBadNativeFramesAreCounted(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		a, b := c.Host("rb1", ""), c.Host("rb1", "")
		good := a.Data(ether.Broadcast)
		a.Segment().Send(good[:13])
		a.Segment().Send(tagged(good, 1)[:16])
		a.Segment().Send(slices.Concat(good[:6], ether.Broadcast[:], good[12:]))
		a.Segment().Send(slices.Concat(good[:6], make([]byte, 6), good[12:]))
		a.Segment().Send(slices.Concat(good[:12], []byte{0x22, 0xf3}, good[14:]))
		if frames := b.Segment().Take(); len(frames) != 0 {
			t.Errorf("forwarded %x", frames)
		}
		wantCount(t, c, "drop_runt", 2)
		wantCount(t, c, "drop_bad_source", 2)
		wantCount(t, c, "drop_trill_off", 1)
	})
}

func TestPlainTunnelsHaveSplitHorizon(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		var hosts []*campus.Host
		for i := range 3 {
			c.Start(campus.Name(i))
			hosts = append(hosts, c.Host(campus.Name(i), ""))
		}
		for i := range 3 {
			c.Tunnel(campus.Name(i), campus.Name((i+1)%3), "trill=off")
		}
		c.Settle()
		frame := hosts[0].Send(ether.Broadcast)
		wantCopies(t, hosts[0], frame, 0)
		wantCopies(t, hosts[1], frame, 1)
		wantCopies(t, hosts[2], frame, 1)
		hosts[1].MustReach(hosts[2])
	})
}

func TestPortGoingAwayForgetsItsStations(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		sw := c.Start("rb1")
		down, removed := c.Host("rb1", ""), c.Host("rb1", "")
		down.Announce()
		removed.Announce()
		down.Segment().SetUp(false)
		removed.Segment().Remove()
		if macs, bindings := sw.MACs(), sw.Bindings(); len(macs)+len(bindings) != 0 {
			t.Errorf("still known: %+v %+v", macs, bindings)
		}
	})
}

func TestBadPortRequestsChangeNothing(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		sw := c.Start("rb1", func(cfg *config.Config) { cfg.Limits.Ports = 2 })
		a, b := c.Host("rb1", ""), c.Host("rb1", "")
		for name, want := range map[string]string{"p1": "exists", "p3": "limit of 2 ports"} {
			spec, _ := config.ParseEmbedded(name, "")
			if err := sw.Attach(spec, &recorder{}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("attaching %s: %v, want %q", name, err, want)
			}
		}
		if err := sw.RemovePort("p9"); !errors.Is(err, vswitch.ErrNoPort) {
			t.Errorf("removing a port that isn't there: %v", err)
		}
		a.MustReach(b)
	})
}

func TestOffloadMetadataFollowsThePayload(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		in, out := attachRecorder(t, c.Switch("rb1"), "in", "vlan=10"), attachRecorder(t, c.Switch("rb3"), "out", "trunk=10")
		c.Settle()
		large := tcpFrame(1, 2, 1000, 60000)
		in.receiver.Receive([]ports.Frame{large})
		c.Wait(0)

		got := out.take()
		want := large.Offload
		want.ChecksumStart += ether.TagLen
		if len(got) != 1 || got[0].Offload != want || !bytes.Equal(got[0].Body, tagged(large.Body, 10)) {
			t.Errorf("got %d frames, want the one whole with %+v", len(got), want)
		}

		large.Offload.ChecksumStart = 4
		in.receiver.Receive([]ports.Frame{large})
		wantCount(t, c, "drop_bad_offload", 1)
	})
}
