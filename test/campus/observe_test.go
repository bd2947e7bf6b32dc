package campustest

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
)

func drain[T any](t *testing.T, feed *vswitch.Feed[T]) (all []T) {
	for feed.Waiting() > 0 {
		all = append(all, must.Get(feed.Next(t.Context())))
	}
	return all
}

func TestCaptureSeesBothDirectionsOfItsPort(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		a, b := c.Host("rb1", ""), c.Host("rb1", "")
		c.Settle()
		if _, err := c.Switch("rb1").Capture("p9"); !errors.Is(err, vswitch.ErrNoPort) {
			t.Errorf("an unknown port gives %v", err)
		}
		feed := must.Get(c.Switch("rb1").Capture(a.Segment().Port))
		out, back := a.Send(b.MAC), b.Send(a.MAC)
		feed.Close()
		a.Send(b.MAC)
		got := drain(t, feed)
		if len(got) != 2 || got[0].Sent || !bytes.Equal(got[0].Data, out) || !got[1].Sent || !bytes.Equal(got[1].Data, back) {
			t.Errorf("captured %+v", got)
		}
	})
}

func TestSlowCaptureLosesNoTraffic(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		sw := c.Start("rb1")
		a, b := attachRecorder(t, sw, "a", ""), attachRecorder(t, sw, "b", "")
		feed := must.Get(sw.Capture(""))
		b.counting()
		const frames = 500
		for range frames {
			a.receive(tcpFrame(1, 2, 1, 60000))
		}
		held := 0
		for _, f := range drain(t, feed) {
			held += len(f.Data)
		}
		if n := b.counting(); n != frames || held > 4<<20 || feed.Lost() == 0 || c.Count("capture_lost") == 0 {
			t.Errorf("%d frames passed, and the capture held %d bytes", n, held)
		}
	})
}

func TestEventsTellTheStory(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		feed := must.Get(c.Switch("rb1").Events())
		expect := func(want ...string) {
			t.Helper()
			c.Settle()
			var text strings.Builder
			for _, e := range drain(t, feed) {
				_ = render.Event(&text, *e)
			}
			got := strings.Join(strings.Fields(text.String()), " ")
			for _, w := range want {
				if !strings.Contains(got, w) {
					t.Errorf("no %q in\n%s", w, text.String())
				}
			}
		}
		a := c.Host("rb1", "")
		a.Announce()
		first := a.Segment()
		expect("port-added p1", "port-up p1")

		a.MoveTo(c.Access("rb1", ""))
		a.Announce()
		expect("mac-moved vlan:1 "+a.MAC.String()+" to p2", "ip-moved vlan:1 "+a.IP4.String())

		first.HostAs(guestMAC, a.IP4, guestIP6).Announce()
		expect("duplicate vlan:1 " + a.IP4.String() + " held by " + a.MAC.String() + " at p2 and " + guestMAC.String() + " at p1")

		c.Between("rb1", "rb2").Cut()
		first.Remove()
		expect("adjacency-down rb2 (0x", "BFD", "port-down p1", "port-removed p1")
		c.Between("rb1", "rb2").Heal()
		expect("adjacency-up ")
	})
}

func TestTrace(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(4)
		a, b := c.Host("rb1", "vlan=7"), c.Host("rb3", "vlan=7")
		c.Settle()
		a.Announce()
		b.Announce()
		sw := c.Switch("rb1")
		trace := must.Get(sw.Trace(vswitch.Address{MAC: a.MAC}, vswitch.Address{IP: b.IP4}, 0))
		var via []string
		for _, path := range trace.Paths {
			via = append(via, path[0].Switch+path[1].Switch+path[2].Switch)
		}
		slices.Sort(via)
		if trace.Label != 7 || trace.Proxy.Action != proxy.ToOwner || trace.Destination.Entry.Switch != "rb3" ||
			!slices.Equal(via, []string{"rb1rb2rb3", "rb1rb4rb3"}) {
			t.Errorf("got %+v by %v", trace, via)
		}
		unknown := must.Get(sw.Trace(vswitch.Address{IP: a.IP4}, vswitch.Address{IP: guestIP4}, 0))
		if unknown.Proxy.Action != proxy.Forward || unknown.Destination.MAC != (ether.MAC{}) || len(unknown.Paths) != 0 {
			t.Errorf("got %+v", unknown)
		}

		c.Access("rb1", "vlan=8").HostAs(a.MAC, a.IP4, a.IP6).Announce()
		if _, err := sw.Trace(vswitch.Address{IP: a.IP4}, vswitch.Address{IP: b.IP4}, 0); err == nil || !strings.Contains(err.Error(), "vlan:7-8") {
			t.Errorf("an address in two labels gives %v", err)
		}
	})
}
