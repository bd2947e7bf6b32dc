package campustest

import (
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
)

func TestSilentStationFollowsItsForwarder(t *testing.T) {
	handovers := 0
	// Which of two switches wins a link depends on their addresses, so each goes first once.
	for _, order := range [][2]string{{"rb1", "rb2"}, {"rb2", "rb1"}} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Ring(3)
			far := c.Host("rb3", "")
			silent := c.Segment(ports.Info{Shared: true}).Join(order[0], "").Host()
			c.Settle()
			far.MustReach(silent)

			silent.Segment().Join(order[1], "")
			c.Settle()
			if !far.Reaches(silent) {
				t.Errorf("the station is lost since %s joined its link", order[1])
			}
			if strings.Contains(c.Log(order[0]), "yields=vlan:1") {
				handovers++
			}
		})
	}
	if handovers != 1 {
		t.Errorf("%d handovers, want 1", handovers)
	}
}

func TestALargeCampusConvergesWithinTwoSeconds(t *testing.T) {
	const n = 60
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		startSwitches(c, n)
		first, last := c.Host(campus.Name(0), ""), c.Host(campus.Name(n/2), "")
		bringUp(linkMesh(c, n))
		c.Wait(2 * time.Second)
		if !converged(c, n) {
			t.Error("some switch lacks a route")
		}
		first.MustReach(last)
	})
}
