package esadi

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/campussim"
)

func TestRandomHistoriesConverge(t *testing.T) {
	for seed := range uint64(25) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c := &campus{Campus: campussim.New(seed), t: t}
			c.Jitter = 30 * time.Millisecond
			c.LoseShare(0.25)
			for range 4 {
				c.join(Config{})
			}
			for range 60 {
				c.disturb(c.nodes[c.Rand.IntN(len(c.nodes))])
				c.Run(time.Duration(c.Rand.ExpFloat64() * c.Rand.ExpFloat64() * float64(time.Second)))
			}
			c.Lose = nil
			c.mustAgreeIn(2 * csnpTime)

			for _, n := range c.nodes {
				for e := range n.local {
					n.withdraw(e)
				}
			}
			c.mustAgreeIn(maxAge + 2*zeroAge)
			c.mustBeIdle()
		})
	}
}

func (c *campus) disturb(n *node) {
	labels := []ether.Label{vlan, ether.FGL(70000).Label()}
	label, first := labels[c.Rand.IntN(2)], c.Rand.IntN(300)
	var entries []Entry
	for i := range c.Rand.IntN(120) {
		e := []func(int) Entry{station, binding, binding6}[c.Rand.IntN(3)](first + i)
		e.Label, e.Confidence = label, []uint8{0x20, 0x80, 0xfe}[c.Rand.IntN(3)]
		entries = append(entries, e)
	}
	switch c.Rand.IntN(12) {
	case 0:
		n.restart(Config{})
	case 1:
		n.Cut = !n.Cut && c.Rand.IntN(2) == 0
		c.Route()
	case 2:
		n.takePart(ether.Labels(labels[c.Rand.IntN(2):]...))
	case 3:
		n.Nickname += 16
		c.Route()
	case 4, 5, 6:
		n.withdraw(entries...)
	default:
		n.advertise(entries...)
	}
}

func heap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestMemoryOf100000Hosts(t *testing.T) {
	const limit = 8 << 20
	c, rb := newCampus(t, 2)
	base := heap()
	for i := range 100_000 {
		rb[0].in.Advertise(station(i), c.Now)
		rb[0].in.Advertise(binding(i), c.Now)
	}
	local := heap() - base
	c.Run(time.Second)
	if len(rb[1].imported) != 200_000 {
		t.Fatalf("%d entries arrived", len(rb[1].imported))
	}
	c.Sent, rb[1].imported = nil, nil
	remote := heap() - base - local
	if t.Logf("%d kB local, %d kB remote", local>>10, remote>>10); local > limit || remote > limit {
		t.Errorf("more than %d kB", limit>>10)
	}
	runtime.KeepAlive(c)
}
