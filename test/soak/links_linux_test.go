package soak

import (
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill/isis"
)

// spoilALink gives a cable one kind of trouble for a while. There are five kinds and
// four cables, so each meets each.
func (r *ring) spoilALink(round int) {
	i := round % len(r.Underlays)
	troubles := []func(*bintest.Underlay, *bintest.Switch){r.filter, r.pause, r.lose, r.flap, r.congest}
	troubles[round%len(troubles)](r.Underlays[i], r.Switches[i]) // The switch at its first end.
	r.settle()
}

func hasCause(sw *bintest.Switch, causes ...isis.Cause) bool {
	return slices.ContainsFunc(bintest.Ask(sw, sw.Client.Neighbors), func(n isis.Neighbor) bool { return slices.Contains(causes, n.Cause) })
}

// endure waits until a switch has named the trouble, and checks that the guests are served.
func (r *ring) endure(sw *bintest.Switch, cause isis.Cause) {
	must.Eventually(r.t, sw.Name+" to say "+string(cause), func() bool { return hasCause(sw, cause, isis.CauseHeld) })
	r.a.Reach("10.0.0.2")
}

func (r *ring) filter(cable *bintest.Underlay, sw *bintest.Switch) {
	cable.Drop("udp sport != 4789")
	r.endure(sw, isis.CauseSourcePorts)
	cable.Heal()
}

func (r *ring) lose(cable *bintest.Underlay, sw *bintest.Switch) {
	cable.Lose(15)
	r.endure(sw, isis.CauseLossy)
	cable.Heal()
}

func (r *ring) flap(cable *bintest.Underlay, sw *bintest.Switch) {
	must.Eventually(r.t, "a link to be held down", func() bool {
		cable.Cut()
		time.Sleep(500 * time.Millisecond)
		cable.Heal()
		time.Sleep(time.Second)
		return hasCause(sw, isis.CauseHeld, isis.CauseHeldByNeighbor)
	})
	r.a.Reach("10.0.0.2")
}

func (r *ring) congest(cable *bintest.Underlay, sw *bintest.Switch) {
	need.Tools(r.t, "tc")
	for _, e := range []bintest.End{cable.A, cable.B} {
		e.NS.Run("tc", "qdisc", "add", "dev", e.Dev, "root", "tbf", "rate", "1mbit", "burst", "4k", "latency", "50ms")
		defer e.NS.Run("tc", "qdisc", "del", "dev", e.Dev, "root")
	}
	time.Sleep(3 * time.Second)
	r.a.Reach("10.0.0.2")
	if strings.Contains(sw.Log(), "no adjacency: "+string(isis.CauseMTU)) {
		r.t.Fatalf("%s blames the MTU", sw.Name)
	}
}

// pause stops a switch that has no guest.
func (r *ring) pause(*bintest.Underlay, *bintest.Switch) {
	sw := r.Switches[1]
	r.survive(func() { sw.Signal(syscall.SIGSTOP) }, func() { sw.Signal(syscall.SIGCONT) })
}

// settle also waits until every link is trusted again, which takes up to a minute
// after a relapse.
func (r *ring) settle() {
	deadline := time.Now().Add(time.Minute + must.Patience)
	for _, sw := range r.Switches {
		for hasCause(sw, isis.CauseHeld, isis.CauseLossy, isis.CauseUnstable, isis.CauseCongested, isis.CauseSourcePorts) {
			if time.Now().After(deadline) {
				r.t.Fatalf("%s still has %+v", sw.Name, bintest.Ask(sw, sw.Client.Neighbors))
			}
			time.Sleep(100 * time.Millisecond)
		}
	}
	r.Settle()
}
