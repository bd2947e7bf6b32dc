package campustest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/isis"
)

func sharedLink(c *campus.Campus) *campus.Segment { return c.Segment(ports.Info{Shared: true}) }

// wantEachOnce wants a broadcast from each host to reach each other host once.
func wantEachOnce(t *testing.T, hosts ...*campus.Host) {
	t.Helper()
	for _, from := range hosts {
		frame := from.Send(ether.Broadcast)
		for _, to := range hosts {
			if to.Segment() == from.Segment() {
				wantCopies(t, to, frame, 0) // It heard the sender itself.
			} else {
				wantCopies(t, to, frame, 1)
			}
		}
	}
}

// wantNoDuplicates broadcasts from each host every 10 ms for a while.
func wantNoDuplicates(t *testing.T, c *campus.Campus, d time.Duration, hosts ...*campus.Host) {
	t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); c.Wait(10 * time.Millisecond) {
		for _, from := range hosts {
			frame := from.Send(ether.Broadcast)
			for _, to := range hosts {
				if n := to.Copies(frame); n > 1 || n == 1 && to == from {
					t.Fatalf("%v before the end, %v got a frame from %v %d times", time.Until(end), to.MAC, from.MAC, n)
				}
				to.Segment().Take()
			}
		}
	}
}

func TestTwoSwitchesOnOneLink(t *testing.T) {
	for _, settings := range []string{"", "trill=on", "fgl=70000"} {
		for _, tunnel := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s tunnel=%v", settings, tunnel), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Start("rb1")
					c.Start("rb2")
					label := settings
					if label == "trill=on" {
						label = ""
					}
					a, b := c.Host("rb1", label), c.Host("rb2", label)
					if tunnel {
						c.Link("rb1", "rb2", "")
					}
					on := sharedLink(c).Join("rb1", settings).Join("rb2", settings).Host()
					wantNoDuplicates(t, c, 3*time.Second, a, b, on)
					wantEachOnce(t, a, b, on)
					a.MustReach(b)
					a.MustReach(on)
					b.MustReach(on)
				})
			})
		}
	}
}

func TestSharedLinkSurvivesEitherSwitch(t *testing.T) {
	for _, victim := range []string{"rb1", "rb2"} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Ring(3)
			far := c.Host("rb3", "")
			on := sharedLink(c).Join("rb1", "").Join("rb2", "").Host()
			c.Settle()
			far.MustReach(on)

			c.Kill(victim)
			wantNoDuplicates(t, c, time.Second, far, on)
			far.MustReach(on)

			c.Restart(victim)
			wantNoDuplicates(t, c, 3*time.Second, far, on)
			wantEachOnce(t, far, on)
			far.MustReach(on)
		})
	}
}

func TestCableLoopedBetweenAccessPorts(t *testing.T) {
	for _, other := range []string{"rb1", "rb2"} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			a, b := c.Host("rb1", ""), c.Host("rb2", "")
			c.Settle()
			sharedLink(c).Join("rb1", "").Join(other, "")
			wantNoDuplicates(t, c, 3*time.Second, a, b)
			wantEachOnce(t, a, b)
		})
	}
}

func TestTRILLOverASharedLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		lan := sharedLink(c)
		hosts := []*campus.Host{lan.Host()}
		for i := range 4 {
			c.Start(campus.Name(i))
			lan.Join(campus.Name(i), "trill=on")
			hosts = append(hosts, c.Host(campus.Name(i), ""))
		}
		c.Settle()
		wantEachOnce(t, hosts...)
		for _, h := range hosts[1:] {
			hosts[0].MustReach(h)
		}
		hosts[1].MustReach(hosts[4])
	})
}

func TestGuestReplayingHellosAffectsOnlyItself(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b, guest := c.Host("rb1", ""), c.Host("rb2", ""), c.Host("rb1", "")
		var pdus [][]byte
		c.Between("rb1", "rb2").SetFate(func(f []byte) campus.Fate {
			if ether.Frame(f).Type() == ether.TypeISIS {
				pdus = append(pdus, slices.Clone(f))
			}
			return campus.Fate{}
		})
		c.Wait(20 * time.Second)
		c.Between("rb1", "rb2").Heal()
		if len(pdus) == 0 {
			t.Fatal("no PDU to replay")
		}
		for range 50 {
			for _, pdu := range pdus {
				guest.Transmit(pdu)
			}
			c.Wait(100 * time.Millisecond)
			a.MustReach(b)
		}
		for _, n := range c.Switch("rb1").Neighbors() {
			if up := n.State == isis.StateReport; up != (n.PortName == "rb2") {
				t.Errorf("neighbor %+v", n)
			}
		}
	})
}

func TestAPortThatLosesOneVLANGoesOnLearningInAnother(t *testing.T) {
	lost := 0
	for _, order := range [][2]string{{"rb1", "rb2"}, {"rb2", "rb1"}} { // In one, the second becomes DRB.
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			lan := sharedLink(c).Join(order[0], "trill=on,trunk=10")
			c.Settle()
			lan.Join(order[1], "trill=on")
			c.Wait(10 * time.Second)

			first, h := c.Switch(order[0]), lan.Host()
			if h.Send(ether.Broadcast); entryFor(first, h.MAC).Port == "" {
				lost++
			}
			hello := proxy.Announcement(10, h.IP4, h.MAC)
			lan.Send(append((&ether.Header{Dst: hello.Dst, Src: h.MAC, VLAN: 10, Type: hello.Type}).Append(nil), hello.Payload...))
			if b := first.Bindings(); len(b) != 1 || b[0].Label != 10 || b[0].Port != lan.Port {
				t.Errorf("%s has the bindings %v", order[0], b)
			}
		})
	}
	if lost != 1 {
		t.Errorf("the first port lost VLAN 1 in %d of the two runs", lost)
	}
}
