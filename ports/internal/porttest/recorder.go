// Package porttest stands in for the switch, and makes traffic, in the tests of ports.
package porttest

import (
	"slices"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
)

// Recorder is a [ports.Receiver] that remembers what it is told.
type Recorder struct {
	// Forward, if set before the port starts, gets the frames instead.
	Forward func([]ports.Frame)

	mu        sync.Mutex
	frames    []ports.Frame
	up, gone  bool
	whileDown int
	largest   int
	drops     map[ports.Drop]int
}

// Record starts a port toward a new Recorder, and closes it when the test ends.
func Record(t testing.TB, p ports.Port) *Recorder { return new(Recorder).Start(t, p) }

// Start starts a port toward r, and closes it when the test ends.
func (r *Recorder) Start(t testing.TB, p ports.Port) *Recorder {
	t.Cleanup(func() {
		if err := p.Close(); err != nil {
			t.Errorf("close: %v", err)
		}
	})
	p.Start(r)
	return r
}

// Receive implements [ports.Receiver].
func (r *Recorder) Receive(frames []ports.Frame) {
	r.mu.Lock()
	if !r.up {
		r.whileDown += len(frames)
	}
	for _, f := range frames {
		r.largest = max(r.largest, f.Len())
		if r.Forward == nil {
			f.Body = slices.Clone(f.Body)
			r.frames = append(r.frames, f)
		}
	}
	r.mu.Unlock()
	if r.Forward != nil {
		r.Forward(frames)
	}
}

// LinkChanged implements [ports.Receiver].
func (r *Recorder) LinkChanged(up bool) { r.locked(func() { r.up = up }) }

// Gone implements [ports.Receiver].
func (r *Recorder) Gone() { r.locked(func() { r.gone = true }) }

// Dropped implements [ports.Receiver].
func (r *Recorder) Dropped(why ports.Drop, frames int) {
	r.locked(func() {
		if r.drops == nil {
			r.drops = map[ports.Drop]int{}
		}
		r.drops[why] += frames
	})
}

// IsUp reports whether the link is up.
func (r *Recorder) IsUp() (up bool) { r.locked(func() { up = r.up }); return up }

// IsDown reports whether the link is down.
func (r *Recorder) IsDown() bool { return !r.IsUp() }

// IsGone reports whether the port has ended.
func (r *Recorder) IsGone() (gone bool) { r.locked(func() { gone = r.gone }); return gone }

// Drops returns one drop counter.
func (r *Recorder) Drops(why ports.Drop) (n int) { r.locked(func() { n = r.drops[why] }); return n }

// WhileDown returns how many frames came while the link was down.
func (r *Recorder) WhileDown() (n int) { r.locked(func() { n = r.whileDown }); return n }

// Largest returns the length of the largest frame so far.
func (r *Recorder) Largest() (n int) { r.locked(func() { n = r.largest }); return n }

// Next waits for a frame, and returns the oldest that it hasn't returned yet.
func (r *Recorder) Next(t testing.TB) (f ports.Frame) {
	t.Helper()
	must.Eventually(t, "a frame", func() (found bool) {
		r.locked(func() {
			if found = len(r.frames) > 0; found {
				f, r.frames = r.frames[0], r.frames[1:]
			}
		})
		return found
	})
	return f
}

// Expect checks that the next frames are those given.
func (r *Recorder) Expect(t testing.TB, frames ...ports.Frame) {
	t.Helper()
	for i, want := range frames {
		if got := r.Next(t); !slices.Equal(got.Body, Bytes(want)) {
			t.Fatalf("frame %d:\n got %x\nwant %x", i, got.Body, Bytes(want))
		}
	}
}

// ExpectDrops waits until a drop counter reaches n, and checks that it is no higher.
func (r *Recorder) ExpectDrops(t testing.TB, why ports.Drop, n int) {
	t.Helper()
	must.Eventually(t, why.String()+" drops", func() bool { return r.Drops(why) >= n })
	if got := r.Drops(why); got != n {
		t.Fatalf("%d %s drops, want %d", got, why, n)
	}
}

func (r *Recorder) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}
