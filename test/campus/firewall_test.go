package campustest

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
)

// A segment with two ports is a guest that bridges them, and passes hellos too.
func TestAGuestThatBridgesTwoLabelsIsNoLoop(t *testing.T) {
	for _, labels := range [][2]string{{"vlan=10", "vlan=20"}, {"fgl=70000", "fgl=70001"}, {"vlan=1", "fgl=1"}} {
		for _, far := range []string{"rb1", "rb2"} {
			t.Run(fmt.Sprint(labels, far), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Line(2)
					inside, outside := c.Host("rb1", labels[0]), c.Host("rb2", labels[1])
					c.Settle()
					c.Segment(ports.Info{}).Join("rb1", labels[0]).Join(far, labels[1])
					for range 10 {
						inside.MustResolve(outside)
						inside.MustReach(outside)
						outside.MustReach(inside)
						wantCopies(t, outside, inside.Send(ether.Broadcast), 1)
						c.Wait(time.Second)
					}
				})
			})
		}
	}
}

func TestOneLabelUnderTwoVLANNumbersIsALoop(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", "fgl=70000"), c.Host("rb2", "fgl=70000")
		c.Settle()
		sharedLink(c).Join("rb1", "vlan=10,fgl=70000").Join("rb2", "vlan=20,fgl=70000")
		wantNoDuplicates(t, c, time.Second, a, b)
		wantEachOnce(t, a, b)
	})
}
