package campustest

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func startSwitches(c *campus.Campus, n int) {
	for i := range n {
		c.Start(campus.Name(i))
	}
}

// linkMesh makes a ring with a random chord from each switch: four links a switch.
// The links are down, so that they can all come up together.
func linkMesh(c *campus.Campus, n int) (links []*campus.Link) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range n {
		for _, step := range []int{1, 2 + random.IntN(n-3)} {
			l := c.Link(campus.Name(i), campus.Name((i+step)%n), "")
			l.Down()
			links = append(links, l)
		}
	}
	return links
}

func bringUp(links []*campus.Link) {
	for _, l := range links {
		l.Heal()
	}
}

// converged reports whether each switch has a route to every other.
func converged(c *campus.Campus, n int) bool {
	for i := range n {
		if c.Switch(campus.Name(i)).Status().Switches != n-1 {
			return false
		}
	}
	return true
}

func controlPackets(links []*campus.Link) (sum int) {
	for _, l := range links {
		_, control := l.Carried()
		sum += control
	}
	return sum
}

// memory returns the bytes of live heap and of stacks.
func memory() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc + m.StackInuse)
}

// BenchmarkConverge links running switches, each with a host, all at once. It
// measures real time until each has a route to every other, so all the work of
// the campus is in it. Memory includes the pipes and hosts.
func BenchmarkConverge(b *testing.B) {
	for _, n := range []int{20, 200} {
		b.Run(fmt.Sprint("switches=", n), func(b *testing.B) {
			sums := map[string]float64{}
			for b.Loop() {
				before, c := memory(), campus.New(b)
				startSwitches(c, n)
				for i := range n {
					c.Access(campus.Name(i), "").Quiet().Host()
				}
				links := linkMesh(c, n)
				start := time.Now()
				bringUp(links)
				for ; !converged(c, n); time.Sleep(time.Millisecond) {
					if time.Since(start) > time.Minute {
						b.Fatal("no convergence in a minute")
					}
				}
				sums["ms-to-converge"] += time.Since(start).Seconds() * 1000
				c.Settle()
				sent := controlPackets(links)
				sums["packets/switch"] += float64(sent) / float64(n)
				sums["SPF-runs/switch"] += float64(c.Count("isis_spf_runs")) / float64(n)
				sums["flaps"] += float64(c.Count("isis_adjacencies_down"))
				c.Wait(time.Second)
				sums["idle-packets/s/switch"] += float64(controlPackets(links)-sent) / float64(n)
				sums["kB/switch"] += (memory() - before) / 1000 / float64(n)
				c.Close()
			}
			for unit, sum := range sums {
				b.ReportMetric(sum/float64(b.N), unit)
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must.Succeed(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkIdle watches a switch with 100 silent access ports, for several rounds of hellos.
func BenchmarkIdle(b *testing.B) {
	c := campus.New(b)
	c.Start("rb1")
	for range 100 {
		c.Access("rb1", "").Quiet()
	}
	c.Settle()
	used, sent := processorTime(b), c.Count("isis_hellos_sent")
	for b.Loop() {
		c.Wait(10 * time.Second)
	}
	seconds := b.Elapsed().Seconds()
	b.ReportMetric(100*(processorTime(b)-used).Seconds()/seconds, "%-of-a-core")
	b.ReportMetric(float64(c.Count("isis_hellos_sent")-sent)/seconds, "hellos/s")
	b.ReportMetric(0, "ns/op")
}
