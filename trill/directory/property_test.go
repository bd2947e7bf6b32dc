package directory

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/trill/internal/campussim"
)

// randomCampus has rb0 serve records that change, while switches change too.
func randomCampus(t *testing.T, seed uint64, s Service, loss float64, between func(*campus)) (*campus, map[int]Record) {
	c := &campus{Campus: campussim.New(seed), t: t}
	c.Jitter = 20 * time.Millisecond
	c.LoseShare(loss)
	for range 4 {
		c.join()
	}
	records := map[int]Record{}
	for range 40 {
		for range c.Rand.IntN(60) {
			i := c.Rand.IntN(200)
			r := host(i, fmt.Sprint("rb", c.Rand.IntN(4)))
			r.MAC[1] = byte(c.Rand.IntN(2))
			if records[i] = r; c.Rand.IntN(4) == 0 && len(records) > 1 {
				delete(records, i)
			}
		}
		switch n := c.nodes[c.Rand.IntN(4)]; c.Rand.IntN(8) {
		case 0:
			n.Nickname += 16
		case 1:
			n.Cut = !n.Cut
		}
		c.nodes[0].serve(s, slices.Collect(maps.Values(records))...)
		between(c)
		c.Run(time.Duration(c.Rand.ExpFloat64() * float64(300*time.Millisecond)))
	}
	for _, n := range c.nodes {
		n.Cut = false
	}
	c.Route()
	c.Lose = nil
	return c, records
}

func TestRandomPushesConverge(t *testing.T) {
	for seed := range uint64(12) {
		c, records := randomCampus(t, seed, pushAll, 0.25, func(*campus) {})
		c.Run(time.Minute)
		c.mustHavePushed(slices.Collect(maps.Values(records))...)
		c.mustHaveStatus(pushedIn, c.nodes...)
	}
}

// The loss is such that an update is not lost all four times.
func TestRandomPullsLeaveNothingStale(t *testing.T) {
	checked := 0
	for seed := range uint64(12) {
		c, records := randomCampus(t, seed, pull, 0.02, func(c *campus) {
			for range 50 {
				c.nodes[c.Rand.IntN(4)].in.Lookup(byIP(host(c.Rand.IntN(200), "")), c.Now)
			}
		})
		c.Run(5 * time.Second)
		c.mustHaveStatus(pulling, c.nodes...)
		for _, n := range c.nodes {
			for a, answer := range n.in.sources[vlan].cache {
				if !answer.own { // It came for an update, after the one it replaces was discarded.
					n.ask(a)
				}
				if checked++; records[int(a.IP.As4()[3])].Label != 0 {
					n.mustHavePulled(records[int(a.IP.As4()[3])])
				} else {
					n.mustLack(Record{IP: a.IP})
				}
			}
		}
		c.Run(DefaultLifetime + 2*sweepInterval)
		for _, n := range c.nodes {
			if len(n.places)+n.in.cacheAge.Len()+len(n.in.places.others) != 0 || n.in.watchers.count > len(c.nodes) {
				t.Fatalf("seed %d: %s has state left", seed, n.Name)
			}
		}
	}
	if checked < 500 {
		t.Errorf("only %d answers were checked", checked)
	}
}
