package stream

import "sync"

// bell lets one waiter wait without a goroutine, whose stack would be most of what an
// idle connection costs. A ring that finds no waiter is kept for the next.
type bell struct {
	mu            sync.Mutex
	waiter        func()
	rung, forGood bool
}

// park has the next ring start a function. It returns false, and does nothing, if the bell has rung already.
func (b *bell) park(waiter func()) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.rung {
		b.rung = b.forGood
		return false
	}
	b.waiter = waiter
	return true
}

// wait blocks until the bell has rung.
func (b *bell) wait() {
	done := make(chan struct{})
	if b.park(func() { close(done) }) {
		<-done
	}
}

// ring never blocks. Once it has been for good, nobody waits any more.
func (b *bell) ring(forGood bool) {
	b.mu.Lock()
	waiter := b.waiter
	b.forGood = b.forGood || forGood
	b.waiter, b.rung = nil, waiter == nil || b.forGood
	b.mu.Unlock()
	if waiter != nil {
		go waiter()
	}
}
