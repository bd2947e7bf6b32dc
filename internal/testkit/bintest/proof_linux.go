package bintest

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// KernelForwarded is the counter of the frames that the kernel path has forwarded.
const KernelForwarded = "kernel_forwarded"

// proof is what a test under [UseKernelPath] has seen of the kernel's work. The
// switch forwards whatever the kernel doesn't, so the test would pass without.
type proof struct{ forwarded atomic.Bool }

var proofs sync.Map // By test.

// proofFor returns nil for a test that needs none.
func proofFor(t testing.TB) *proof {
	if !UsesKernelPath(t) {
		return nil
	}
	stored, isOld := proofs.LoadOrStore(t, new(proof))
	p := stored.(*proof)
	if !isOld {
		t.Cleanup(func() {
			proofs.Delete(t)
			if !p.forwarded.Load() && !t.Failed() && !t.Skipped() {
				t.Error("the kernel path has forwarded nothing")
			}
		})
	}
	return p
}

// WaiveProof is for a test that may have nothing for the kernel to forward, and so
// looks at [KernelForwarded] itself.
func WaiveProof(t testing.TB) {
	if p := proofFor(t); p != nil {
		p.forwarded.Store(true)
	}
}

// take asks a switch that is about to end.
func (p *proof) take(s *Switch) {
	if p == nil || p.forwarded.Load() || !s.Running() || s.t.Failed() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), must.Patience)
	defer cancel()
	if counters, err := s.Client.Counters(ctx); err == nil && counters[KernelForwarded] > 0 {
		p.forwarded.Store(true)
	}
}
