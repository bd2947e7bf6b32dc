package campustest

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch"
)

// Where the fields are in an untagged TRILL data frame.
const (
	atOuterSrc = 6
	atHopCount = 15
	atEgress   = 16
	atIngress  = 18
	atInnerDst = 20
	atInnerSrc = 26
	atLabel    = 35
)

// carrying returns the frames that have a host's frame, native and encapsulated.
func carrying(frames []ether.Frame, frame ether.Frame) (native, encapsulated []ether.Frame) {
	for _, f := range frames {
		switch {
		case !bytes.HasSuffix(f, frame.Payload()):
		case f.Type() == ether.TypeTRILL:
			encapsulated = append(encapsulated, f)
		default:
			native = append(native, f)
		}
	}
	return native, encapsulated
}

func TestTheEdgeRefusesWhatWasNotAnnounced(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=only,trunk=10")
		c.Endnode("e2")
		uplink.Uplink("e2")
		guest, neighbor, far := c.Host("e1", ""), c.Host("e2", ""), c.Host("rb3", "")
		c.Settle()
		guest.MustReach(far)
		neighbor.MustReach(far)
		sniff := func(dst ether.MAC) ether.Frame {
			frame := guest.Send(dst)
			_, seen := carrying(uplink.Take(), frame)
			return seen[0]
		}
		unicast, broadcast := sniff(far.MAC), sniff(ether.Broadcast)
		changed := func(f ether.Frame, at int, to ...byte) ether.Frame {
			f = slices.Clone(f)
			copy(f[at:], to)
			return f
		}
		for _, bad := range []struct {
			counter string
			frame   ether.Frame
		}{
			{"drop_endnode_unknown", changed(unicast, atOuterSrc, 2, 0, 0, 0, 0, 9)},
			{"drop_endnode_source", changed(unicast, atInnerSrc, 2, 0, 0, 0, 0, 9)},
			{"drop_endnode_source", changed(unicast, atInnerSrc, neighbor.MAC[:]...)},
			{"drop_endnode_source", changed(unicast, atLabel, 10)},
			{"drop_endnode_label", changed(broadcast, atLabel, 11)},
			{"drop_endnode_ingress", changed(unicast, atIngress, unicast[atEgress], unicast[atEgress+1])},
			{"drop_endnode_tree", changed(broadcast, atEgress, 0xff, 0xbf)},
			{"drop_reserved_address", changed(broadcast, atInnerDst, trill.AllEgressRBridges[:]...)},
			{"drop_hop_count", changed(unicast, atHopCount, 1)},
			{"drop_native_on_smart_only", guest.Data(far.MAC)},
		} {
			far.Segment().Take()
			before := c.Switch("rb1").Counters()[bad.counter]
			uplink.Send(bad.frame)
			if bad.counter == "drop_endnode_source" {
				c.Wait(time.Second) // For the hello that might announce it.
			}
			if got := c.Switch("rb1").Counters()[bad.counter] - before; got != 1 || len(far.Segment().Take()) != 0 {
				t.Errorf("%s grew by %d, or the frame came through", bad.counter, got)
			}
		}
		if uplink.Send(unicast); len(far.Segment().Take()) != 1 {
			t.Error("the frame doesn't come through as it was")
		}
	})
}

func TestSmartIsOffByDefault(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "")
		guest, near := c.Host("e1", ""), c.Host("rb1", "")
		c.Settle()
		if guest.Reaches(near) || near.Reaches(guest) || c.Count("drop_smart_off") == 0 {
			t.Errorf("a frame crossed, or %d hellos were refused", c.Count("drop_smart_off"))
		}
	})
}

func TestUnicastStaysEncapsulatedAndTeachesTheEdgeNothing(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = withoutESADI
		uplink := smartLine(c, "smart=on")
		guest, far := c.Host("e1", ""), c.Host("rb3", "")
		c.Settle()
		guest.MustResolve(far)
		var onTrunk ether.Frame
		c.Between("rb1", "rb2").SetFate(func(f []byte) campus.Fate {
			if !campus.IsControl(f) {
				onTrunk = slices.Clone(f)
			}
			return campus.Fate{}
		})
		for hops, pair := range map[int][2]*campus.Host{+1: {guest, far}, -1: {far, guest}} {
			frame := pair[0].Send(pair[1].MAC)
			native, seen := carrying(uplink.Take(), frame)
			if len(native) != 0 || len(seen) != 1 || seen[0].Dst().IsGroup() ||
				!bytes.Equal(seen[0][atEgress:], onTrunk[atEgress:]) || int(seen[0][atHopCount])-int(onTrunk[atHopCount]) != hops {
				t.Errorf("on the trunk:\n%x\non the uplink:\n%x, and native %x", onTrunk, seen, native)
			}
		}
		rb1 := c.Switch("rb1")
		for _, b := range rb1.Bindings() {
			if b.MAC == far.MAC {
				t.Errorf("the edge learned %+v", b)
			}
		}
		if e := entryFor(rb1, far.MAC); e.Source != "" {
			t.Errorf("the edge learned %+v", e)
		}
	})
}

func TestMixedLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		link := smartLine(c, "smart=on")
		c.Endnode("e2")
		link.Uplink("e2")
		plain, first, second, near, far := link.Host(), c.Host("e1", ""), c.Host("e2", ""), c.Host("rb1", ""), c.Host("rb3", "")
		c.Settle()
		mustAllTalk(t, plain, first, second, near, far)
		c.Settle()
		mustAllTalk(t, plain, first, second, near, far) // Now that the proxy knows them all.

		for from, wantNative := range map[*campus.Host]int{far: 1, near: 1, plain: 0} {
			frame := from.Send(ether.Broadcast)
			if native, encapsulated := carrying(link.Take(), frame); len(native) != wantNative || len(encapsulated) != 1 {
				t.Errorf("the link had %d native and %d encapsulated copies", len(native), len(encapsulated))
			}
		}

		// Unknown unicast crosses the link in both directions too.
		plain.MustReach(c.Host("e1", ""))
		first.MustReach(link.Host())
	})
}

func TestTwoEdgesOnOneLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(3)
		c.Endnode("e1")
		link := c.Segment(ports.Info{Shared: true}).Join("rb1", "smart=on").Join("rb2", "smart=on").Uplink("e1")
		hosts := []*campus.Host{link.Host(), c.Host("e1", ""), c.Host("rb3", "")}
		c.Settle()
		mustAllTalk(t, hosts...)
		for _, edge := range []string{"rb1", "rb2"} {
			c.Stop(edge)
			c.Wait(15 * time.Second)
			mustAllTalk(t, hosts...)
			c.Restart(edge)
			c.Wait(15 * time.Second)
			mustAllTalk(t, hosts...)
		}
	})
}

func TestAnEndnodeOnATunnelReachesPlainTunnels(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1")
		c.Endnode("e1")
		tunnel := ports.Info{Tunnel: true}
		c.Segment(tunnel).Join("rb1", "smart=only").Uplink("e1")
		mustAllTalk(t, c.Host("e1", ""), c.Segment(tunnel).Join("rb1", "").Host())
	})
}

func TestAnEdgeImportsRemoteStationsOnlyForPlainPorts(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		smartLine(c, "smart=only")
		far := c.Host("rb3", "")
		far.Announce()
		wantSource := func(want string) {
			t.Helper()
			c.Settle()
			if got := entryFor(c.Switch("rb1"), far.MAC).Source; got != want {
				t.Errorf("the edge has the far host as %q; want %q", got, want)
			}
		}
		wantSource("")
		plain := c.Access("rb1", "")
		wantSource("esadi")
		plain.Remove()
		wantSource("")
	})
}

func TestARemovedSmartPortLosesItsEndnodesFirst(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=only")
		c.Settle()
		events := must.Get(c.Switch("rb1").Events())
		defer events.Close()
		must.Succeed(t, c.Switch("rb1").RemovePort(uplink.Port))
		want := []vswitch.EventKind{vswitch.EventEndnodeDown, vswitch.EventPortDown, vswitch.EventPortRemoved}
		if got := waitingKinds(events); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		c.Wait(0)
		must.Contain(t, c.Log("e1"), "it said goodbye")
	})
}
