package campustest

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
)

// seedFrames returns a frame of each length that crossed a link while two
// switches met and their hosts spoke, and those hosts' own.
func seedFrames(f *testing.F) (frames [][]byte) {
	c := campus.New(f)
	defer c.Close()
	c.Start("rb1")
	c.Start("rb2")
	a, b := c.Host("rb1", ""), c.Host("rb2", "")
	bySize := map[int][]byte{}
	link := c.Link("rb1", "rb2", "")
	link.SetFate(func(frame []byte) campus.Fate {
		bySize[len(frame)] = slices.Clone(frame)
		return campus.Fate{}
	})
	c.Wait(time.Second)
	a.Announce()
	a.Resolve(b.IP6)
	link.Cut()
	for _, frame := range bySize {
		frames = append(frames, frame)
	}
	for _, frame := range b.Segment().Take() {
		frames = append(frames, frame)
	}
	return append(frames, campus.RARP(guestMAC), tcpFrame(1, 2, 1, 100).Body)
}

// FuzzSwitch gives two frames to a port of each kind, and to a link between
// switches. Whatever a guest sends, it must not reach another tenant or keep that
// one's hosts apart.
func FuzzSwitch(f *testing.F) {
	for _, frame := range seedFrames(f) {
		f.Add(frame, frame, uint16(0))
	}
	f.Fuzz(func(t *testing.T, first, second []byte, checksumStart uint16) {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			a, b := c.Host("rb1", "vlan=4000"), c.Host("rb2", "vlan=4000")
			c.Host("rb2", "")
			var guests []*recorder
			for name, settings := range map[string]string{
				"access": "", "trunk": "trunk=2-99", "tenant": "fgl=7", "guarded": "guard=on," + guestKeys, "smart": "smart=on",
			} {
				guests = append(guests, attachRecorder(t, c.Switch("rb1"), name, settings))
			}
			c.Wait(time.Second)
			for _, frame := range [][]byte{first, second} {
				for _, guest := range guests {
					guest.receive(ports.Frame{Body: frame, Offload: ports.Offload{Partial: checksumStart != 0, ChecksumStart: checksumStart}})
				}
				c.Wait(time.Second)
			}
			if leaked := append(a.Segment().Take(), b.Segment().Take()...); len(leaked) > 0 {
				t.Errorf("another tenant got % x", leaked[0])
			}
			a.MustResolve(b)
			a.MustReach(b)

			// A neighbor is trusted, so all that must hold is that the switch goes on.
			for _, frame := range [][]byte{first, second} {
				if len(frame) >= ether.HeaderLen {
					c.Between("rb1", "rb2").Inject("rb1", frame)
					c.Between("rb1", "rb2").Inject("rb2", frame)
				}
			}
			c.Settle()
			c.Host("rb1", "vlan=4001").MustReach(c.Host("rb1", "vlan=4001"))
		})
	})
}
