package soak

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/need"
)

var duration = flag.Duration("duration", 0, "how long to soak; at least two rounds are made")

func TestSoak(t *testing.T) {
	need.KernelPath(t)
	r, host := newRing(t), newBadHost(t)
	lasting := append(slices.Clone(r.survivors()), host.Switch)
	var history []sample
	var moved int64
	start, reported := time.Now(), time.Time{}
	for round := 0; round < 2 || time.Since(start) < *duration; round++ {
		transfers := []*transfer{
			startTransfer(t, r.a, r.b, "10.0.0.2"), startTransfer(t, r.b, r.a, "fd00::1"),
			startTransfer(t, r.fastA, r.fastB, "fd00::12"), startTransfer(t, r.fastB, r.fastA, "10.0.0.11"),
		}
		forwarded := r.kernelForwarded()
		r.addAndDeletePorts(round)
		r.cutAndHeal(round)
		r.reload(round)
		r.killAndRestart()
		r.spoilALink(round)
		host.loseADevice()
		host.crowdAFullDisk()
		for _, each := range transfers {
			moved += each.finish()
		}
		if r.kernelForwarded() == forwarded {
			t.Errorf("the kernel forwarded nothing in round %d", round+1)
		}
		history = append(history, measure(t, lasting))
		if time.Since(reported) > *duration/20 {
			reported = time.Now()
			t.Logf("%6s  round %-4d %v", time.Since(start).Round(time.Second), round+1, history[round])
		}
	}

	ceiling := highest(history[:len(history)/2])
	last := mustComeDownTo(t, ceiling, lasting)
	t.Logf("highest in the first half:  %v", ceiling)
	t.Logf("at the end:                 %v", last)
	t.Logf("flat over %d rounds; %d MB arrived intact", len(history), moved>>20)
}
