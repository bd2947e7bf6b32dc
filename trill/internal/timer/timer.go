// Package timer gives timers and rate limits to state machines that are told
// the time. Nothing here reads a clock or starts a goroutine.
package timer

import (
	"container/heap"
	"time"
)

// Queue orders timers. The zero value is ready for use.
type Queue struct {
	pending timers
	serial  uint64
}

// Timer calls a function from [Queue.Run], once each time that it is set.
type Timer struct {
	queue  *Queue
	fire   func(now time.Time)
	at     time.Time
	serial uint64 // Orders timers that are due together.
	index  int    // In the heap; negative while stopped.
}

// New returns a stopped timer.
func (q *Queue) New(fire func(now time.Time)) *Timer { return &Timer{queue: q, fire: fire, index: -1} }

// Next returns when the earliest timer is due, if any is set.
func (q *Queue) Next() (time.Time, bool) {
	if len(q.pending) == 0 {
		return time.Time{}, false
	}
	return q.pending[0].at, true
}

// Due reports whether Run would fire a timer.
func (q *Queue) Due(now time.Time) bool { return len(q.pending) > 0 && !q.pending[0].at.After(now) }

// Run fires the timers that are due, in order, with any that those set for now.
func (q *Queue) Run(now time.Time) {
	for q.Due(now) {
		t := q.pending[0]
		t.Stop()
		t.fire(now)
	}
}

// Set makes the timer fire at the given time, instead of any other.
func (t *Timer) Set(at time.Time) {
	t.queue.serial++
	t.at, t.serial = at, t.queue.serial
	if t.IsSet() {
		heap.Fix(&t.queue.pending, t.index)
	} else {
		heap.Push(&t.queue.pending, t)
	}
}

// SetBy makes the timer fire no later than the given time.
func (t *Timer) SetBy(at time.Time) {
	if !t.IsSet() || at.Before(t.at) {
		t.Set(at)
	}
}

// Stop keeps the timer from firing.
func (t *Timer) Stop() {
	if t.IsSet() {
		heap.Remove(&t.queue.pending, t.index)
	}
}

// IsSet reports whether the timer has yet to fire.
func (t *Timer) IsSet() bool { return t.index >= 0 }

// timers implements [heap.Interface].
type timers []*Timer

func (h timers) Len() int { return len(h) }

func (h timers) Less(i, j int) bool {
	order := h[i].at.Compare(h[j].at)
	return order < 0 || order == 0 && h[i].serial < h[j].serial
}

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timers) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.index = nil, -1
	*h = (*h)[:last]
	return t
}
