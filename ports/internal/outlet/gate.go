package outlet

import (
	"sync"
	"sync/atomic"
)

// Gate admits callers from Open until Close, which waits for those inside.
// Unlike with a read lock, a caller may enter again while inside, and never waits.
type Gate struct {
	state atomic.Int64 // The flags below, plus the number of callers inside.

	closing sync.Once
	empty   chan struct{}
}

const (
	opened = 1 << 40
	closed = 1 << 41
	inside = opened - 1
)

// Open begins to admit callers, unless the gate has been closed.
func (g *Gate) Open() { g.state.Or(opened) }

// Enter reports whether the caller is admitted. If so, it must Leave.
func (g *Gate) Enter() bool {
	for {
		state := g.state.Load()
		if state&^inside != opened {
			return false
		}
		if g.state.CompareAndSwap(state, state+1) {
			return true
		}
	}
}

// Leave undoes a successful Enter.
func (g *Gate) Leave() {
	if g.state.Add(-1) == opened|closed {
		close(g.empty)
	}
}

// Close admits no more callers, and returns when the last has left.
func (g *Gate) Close() {
	g.closing.Do(func() {
		g.empty = make(chan struct{})
		if g.state.Or(closed)&inside != 0 {
			<-g.empty
		}
	})
}
