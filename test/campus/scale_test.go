package campustest

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch/config"
)

// crowd puts hosts on each switch of a ring, perPort to a port, and returns them
// with the rows of their directory.
func crowd(c *campus.Campus, switches, hosts, perPort int) (all []*campus.Host, listing string) {
	var text strings.Builder
	c.Ring(switches)
	for i := 0; len(all) < hosts; i++ {
		sw := campus.Name(i % switches)
		port := c.Access(sw, "").Quiet()
		for range perPort {
			all = append(all, port.Host())
		}
		text.WriteString(rows(sw, all[len(all)-perPort:]...))
	}
	c.Settle()
	return all, text.String()
}

// floodedQueries has each host announce itself, and then ask for two others by
// ARP and two by ND. It returns how many frames the switches flooded for the
// asking, and how many queries got no right answer.
func floodedQueries(t testing.TB, c *campus.Campus, hosts int, variant string) (flooded, unanswered uint64) {
	if variant == "off" {
		c.Defaults = func(cfg *config.Config) { cfg.Proxy.Enabled = config.Off }
	}
	all, listing := crowd(c, 10, hosts, hosts/50)
	if variant == "directory" {
		serve(t, c, config.Directory{Complete: true}, listing)
	}
	before := c.Count("flooded")
	for i, h := range all {
		if h.Announce(); i%10 == 0 {
			c.Wait(time.Millisecond)
		}
	}
	c.Settle()
	if variant != "directory" { // Under which not even announcements flood.
		before = c.Count("flooded")
	}
	r, asked := rand.New(rand.NewPCG(1, 2)), map[*campus.Host][]*campus.Host{}
	for i, h := range all {
		for range 2 {
			other := all[(i+1+r.IntN(len(all)-1))%len(all)]
			asked[h] = append(asked[h], other)
			h.Say(h.Query(other.IP4))
			h.Say(h.Query(other.IP6))
		}
		c.Wait(time.Millisecond)
	}
	c.Settle()
	for h, others := range asked {
		unanswered += missingAnswers(h.Replies(), others)
	}
	return c.Count("flooded") - before, unanswered
}

func missingAnswers(replies []campus.Message, owners []*campus.Host) (n uint64) {
	got := map[string]ether.MAC{}
	for _, m := range replies {
		got[m.Target.String()] = m.Owner
	}
	for _, owner := range owners {
		for _, ip := range []string{owner.IP4.String(), owner.IP6.String()} {
			if got[ip] != owner.MAC {
				n++
			}
		}
	}
	return n
}

func TestProxyEndsFloods(t *testing.T) {
	for variant, wantFloods := range map[string]bool{"off": true, "on": false, "directory": false} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			if flooded, unanswered := floodedQueries(t, c, 100, variant); flooded > 0 != wantFloods || unanswered > 0 {
				t.Errorf("%s: %d frames flooded, %d queries unanswered", variant, flooded, unanswered)
			}
		})
	}
}

// BenchmarkFloods counts a frame once at each switch that floods it.
func BenchmarkFloods(b *testing.B) {
	for _, hosts := range []int{1000, 10_000} {
		for _, variant := range []string{"off", "on", "directory"} {
			b.Run(fmt.Sprintf("hosts=%d/proxy=%s", hosts, variant), func(b *testing.B) {
				for b.Loop() {
					c := campus.New(b)
					flooded, unanswered := floodedQueries(b, c, hosts, variant)
					c.Close()
					b.ReportMetric(float64(4*hosts), "queries")
					b.ReportMetric(float64(flooded), "flooded")
					b.ReportMetric(float64(unanswered), "unanswered")
				}
			})
		}
	}
}

func heapBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// The stations are at rb1, each with a MAC of its own. A switch's memory is what
// stopping it frees.
func TestAllocationFor100000Bindings(t *testing.T) {
	need.NoRace(t)
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		const bindings, perPort, limit = 100_000, 10_000, 64 << 20
		c.Line(2)
		c.Host("rb2", "").Segment().Quiet()
		c.Settle()
		var last *campus.Host
		for range bindings / perPort {
			port := c.Access("rb1", "").Quiet()
			for i := range perPort {
				last = port.Host()
				if last.Say(campus.Message{Sender: last.IP4, Target: last.IP4}); i%100 == 0 {
					c.Wait(time.Millisecond)
				}
				last.MoveTo(nil)
			}
		}
		c.Wait(5 * time.Second)
		for _, name := range []string{"rb1", "rb2"} {
			if sw := c.Switch(name); sw.BindingCount() != bindings || sw.Status().MACs != bindings {
				t.Fatalf("%s has %d bindings and %d MACs", name, sw.BindingCount(), sw.Status().MACs)
			}
		}

		lsps := 0
		c.Between("rb1", "rb2").SetFate(func(frame []byte) campus.Fate {
			const innerType, pduType, fsLSP = 36, 42, 10
			if campus.IsControl(frame) && len(frame) > pduType && frame[innerType] == 0x22 && frame[pduType] == fsLSP {
				lsps++
			}
			return campus.Fate{}
		})
		c.Access("rb1", "").HostAs(last.MAC, guestIP4, guestIP6).Announce(guestIP4)
		c.Settle()
		if lsps != 1 {
			t.Errorf("one change sent %d fragments", lsps)
		}

		for _, name := range []string{"rb2", "rb1"} {
			with := heapBytes()
			c.Stop(name)
			c.Restart(name) // So that the ports of the old one are let go.
			c.Wait(0)
			used := with - heapBytes()
			t.Logf("%s: %.1f MB", name, float64(used)/(1<<20))
			if used > limit || used < limit/10 {
				t.Errorf("%s took %d bytes", name, used)
			}
			c.Stop(name)
		}
	})
}
