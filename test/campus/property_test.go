package campustest

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/trill/isis"
)

var seeds = flag.Uint64("seeds", 12, "how many random campuses and stories to try")

// settleTime outlasts the longest wait before an LSP is sent again, and the
// holding time of a hello.
const settleTime = 6 * time.Second

func TestRandomCampuses(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				w := newWorld(t, c, seed)
				w.chatter(2 * time.Second)
				w.check()
				for round := 0; round < 2 && !t.Failed(); round++ {
					storm := weather{
						loss:   pick(w, []float64{0, 0.1, 0.4}),
						jitter: pick(w, []time.Duration{0, 20 * time.Millisecond, 400 * time.Millisecond}),
						delay:  pick(w, []time.Duration{0, 10 * time.Millisecond}),
					}
					t.Logf("weather %+v", storm)
					w.setAllWeather(storm)
					for range 8 {
						w.disturb(storm)
						w.chatter(time.Duration(w.random.IntN(600)) * time.Millisecond)
					}
					w.setAllWeather(calm)
					w.chatter(time.Second)
					w.Wait(settleTime - time.Second)
					w.awaitTrust()
					w.check()
				}
			})
		})
	}
}

// awaitTrust waits until the links that the weather has spoiled are trusted again.
func (w *world) awaitTrust() {
	const longestWait = 70 * time.Second
	distrusts := func(n isis.Neighbor) bool {
		return slices.Contains([]isis.Cause{isis.CauseLossy, isis.CauseUnstable, isis.CauseHeld}, n.Cause)
	}
	end := time.Now().Add(longestWait)
	for sw, running := range w.running {
		for running && time.Now().Before(end) && slices.ContainsFunc(w.Switch(campus.Name(sw)).Neighbors(), distrusts) {
			w.Wait(2 * time.Second)
		}
	}
	w.Wait(time.Second)
}

// check holds a settled campus against the model.
func (w *world) check() {
	d := w.distances()
	for sw, running := range w.running {
		if running {
			w.checkRoutes(d, sw)
			w.checkDatabase(d, sw)
		}
	}
	// Broadcasts come first, and teach the switches where every host is.
	for _, from := range w.hosts {
		w.checkBroadcast(d, from)
	}
	for _, from := range w.hosts {
		for _, to := range w.hosts {
			if w.connects(d, from, to) {
				w.checkUnicast(d, from, to)
			}
		}
	}
}

func (w *world) checkRoutes(d distances, from int) {
	got, want := map[string]string{}, map[string]string{}
	for _, r := range w.Switch(campus.Name(from)).Routes() {
		var hops []string
		for _, hop := range r.NextHops {
			hops = append(hops, hop.Name)
		}
		slices.Sort(hops)
		got[r.Name] = fmt.Sprint(r.Nickname, r.Cost, hops)
	}
	for to, cost := range d[from] {
		if name := campus.Name(to); to != from && cost < unreachable {
			want[name] = fmt.Sprint(w.Switch(name).Status().Nickname, cost, w.nextHops(d, from, to))
		}
	}
	if !maps.Equal(got, want) {
		w.t.Errorf("routes of %s\n got %v\nwant %v", campus.Name(from), got, want)
	}
}

// checkDatabase compares a switch's database with that of the first switch that
// it reaches. Purges are left out, since none is flooded to a switch that lacks the LSP.
func (w *world) checkDatabase(d distances, sw int) {
	live := func(sw int) (versions []string) {
		for _, lsp := range w.Switch(campus.Name(sw)).LSDB() {
			if lsp.Lifetime > 0 {
				versions = append(versions, fmt.Sprint(lsp.ID, "#", lsp.Sequence, lsp.Checksum))
			}
		}
		return versions
	}
	first := slices.IndexFunc(d[sw], func(cost int) bool { return cost < unreachable })
	if got, want := live(sw), live(first); !slices.Equal(got, want) {
		w.t.Errorf("databases differ\n%s: %v\n%s: %v", campus.Name(sw), got, campus.Name(first), want)
	}
}

func (w *world) checkBroadcast(d distances, from host) {
	frame := from.Send(ether.Broadcast)
	for _, to := range w.hosts {
		want := 0
		if w.connects(d, from, to) {
			want = 1
		}
		if got := to.Copies(frame); got != want {
			w.t.Errorf("a broadcast from %v came to %v %d times; want %d", from, to, got, want)
		}
		to.Segment().Take()
	}
}

func (w *world) checkUnicast(d distances, from, to host) {
	frame := from.Send(to.MAC)
	if got := to.Copies(frame); got != 1 {
		w.t.Errorf("a frame from %v came to %v %d times", from, to, got)
	}
	cost := 0
	for _, l := range w.trails.of(frame) {
		cost += l.cost
	}
	for _, l := range w.lans {
		for _, f := range l.Take() {
			if f.Type() == ether.TypeTRILL && tagOf(f) == tagOf(frame) {
				cost += l.cost
			}
		}
	}
	if want := d[from.sw][to.sw]; from.lan == nil && to.lan == nil && want < unreachable && cost != want {
		w.t.Errorf("a frame from %v to %v crossed links that cost %d; want %d", from, to, cost, want)
	}
}

func (h host) String() string {
	if h.lan != nil {
		return fmt.Sprintf("%s on %s%v", h.label, h.lan.Port, h.lan.members)
	}
	return h.label + " at " + campus.Name(h.sw)
}
