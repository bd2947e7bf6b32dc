// Package loop has what a switch's long-lived goroutines are run and woken with.
package loop

import (
	"sync"
	"time"
)

// Bell wakes a loop. Rings that come before it wakes count as one.
type Bell chan struct{}

// NewBell returns a bell that hasn't rung.
func NewBell() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Group is the goroutines of one switch.
type Group struct {
	sync.WaitGroup
	done chan struct{}
	stop sync.Once
}

// NewGroup returns an empty group.
func NewGroup() *Group { return &Group{done: make(chan struct{})} }

// Done is closed when the goroutines are to return.
func (g *Group) Done() <-chan struct{} { return g.done }

// Stop closes Done. It may be repeated.
func (g *Group) Stop() { g.stop.Do(func() { close(g.done) }) }

// Earliest returns the first of the times that aren't zero.
func Earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
