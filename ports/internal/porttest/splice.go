package porttest

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
)

// Splice starts two ports and forwards all frames between them.
func Splice(t testing.TB, a, b ports.Port) (fromA, fromB *Recorder) {
	fromA, fromB = &Recorder{Forward: forwardTo(b)}, &Recorder{Forward: forwardTo(a)}
	return fromA.Start(t, a), fromB.Start(t, b)
}

func forwardTo(p ports.Port) func([]ports.Frame) {
	return func(in []ports.Frame) {
		out := make([]ports.Frame, len(in))
		for i, f := range in {
			f.Head, f.Body, f.Flow = f.Body[:ether.HeaderLen], f.Body[ether.HeaderLen:], 1
			if f.Offload.Partial {
				f.Offload.ChecksumStart -= ether.HeaderLen
			}
			out[i] = f
		}
		p.Write(out)
	}
}

// MustNotAllocate starts two ports that are joined by a link, and checks that
// frames pass from one to the other without allocation. The frames must arrive
// as size bytes in all, at least.
func MustNotAllocate(t *testing.T, from, to ports.Port, frames []ports.Frame, size int) {
	t.Helper()
	need.NoRace(t)
	var missing atomic.Int64
	arrived := make(chan struct{}, 1)
	sender := (&Recorder{Forward: func([]ports.Frame) {}}).Start(t, from)
	receiver := (&Recorder{Forward: func(in []ports.Frame) {
		for i := range in {
			if n := int64(in[i].Len()); uint64(missing.Add(-n)+n-1) < uint64(n) { // This frame completed it.
				arrived <- struct{}{}
			}
		}
	}}).Start(t, to)
	must.Eventually(t, "both links", func() bool { return sender.IsUp() && receiver.IsUp() })

	patience := time.After(must.Patience)
	allocations := testing.AllocsPerRun(300, func() {
		missing.Store(int64(size))
		from.Write(frames)
		select {
		case <-arrived:
		case <-patience:
			t.Fatal("frames were lost")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each batch", allocations)
	}
}
