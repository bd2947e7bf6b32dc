package judge

import (
	"flag"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

var (
	realSeeds = flag.Uint64("real-seeds", 0, "how many seeds to play on Linux, in place of the stories")
	duration  = flag.Duration("duration", 0, "how long to go on starting more seeds on Linux")
)

// realJitter allows for a scheduler.
const realJitter = 150 * ms

// judgeReal holds the binary to the Linux bridge, and Linux and the models to
// each other. It returns what was wrong.
func judgeReal(t *testing.T, sc scenario, inKernel *atomic.Uint64) (faults string) {
	bridge, subject := playOnLinux(t, sc, inKernel)
	model, bounds := playOnModel(sc), promised
	bounds.jitter = realJitter
	v := compare(bridge, subject, bounds)
	t.Log("rbridge: ", v.summary())
	if len(v.faults) > 0 {
		faults += report(v, bridge, subject)
	}

	exact := tolerance{address: realJitter, move: realJitter, jitter: realJitter}
	v = compare(bridge, model, exact)
	v.add(compare(model, bridge, exact))
	t.Log("the models: ", v.summary())
	if len(v.faults) > 0 {
		faults += report(v, bridge, model)
	}
	return faults
}

// mustMatchLinux plays a scenario again if it fails, since a busy machine may
// stall a switch or a step for longer than any bound. It reports whether it did.
func mustMatchLinux(t *testing.T, sc scenario, inKernel *atomic.Uint64) (again bool) {
	const tries = 3
	for try := range tries {
		var faults string
		t.Run(fmt.Sprint("try ", try+1), func(t *testing.T) { faults = judgeReal(t, sc, inKernel) })
		if faults == "" {
			return try > 0
		}
		t.Logf("try %d differs:\n%s", try+1, faults)
	}
	t.Errorf("%s differs in each of %d tries", sc.name, tries)
	return true
}

// wanted yields the seeds that the flags ask for, or else the stories.
func wanted(yield func(scenario) bool) {
	if *realSeeds == 0 && *duration == 0 {
		slices.Values(stories)(yield)
		return
	}
	for start, n := time.Now(), uint64(0); n < *realSeeds || time.Since(start) < *duration; n++ {
		if !yield(generate(*firstSeed+n, false)) {
			return
		}
	}
}

func TestGuestsFareAsOnTheLinuxBridge(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Root(t)
		need.Tools(t, "nsenter")
		var players sync.WaitGroup
		var played, replayed atomic.Int32
		var inKernel atomic.Uint64
		next := make(chan scenario)
		for range stories { // They mostly sleep.
			players.Go(func() {
				for sc := range next {
					t.Run(sc.name, func(t *testing.T) {
						if played.Add(1); mustMatchLinux(t, sc, &inKernel) {
							replayed.Add(1)
						}
					})
				}
			})
		}
		for sc := range wanted {
			next <- sc
		}
		close(next)
		players.Wait()
		t.Logf("played %d scenarios, of which %d differed at the first try", played.Load(), replayed.Load())
		t.Logf("the kernel path forwarded %d frames", inKernel.Load())
		if int(played.Load()) >= len(stories) && (inKernel.Load() > 0) != bintest.UsesKernelPath(t) {
			t.Error("the scenarios were not played this way")
		}
	})
}
