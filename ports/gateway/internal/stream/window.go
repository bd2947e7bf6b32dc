package stream

import (
	"sync"

	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// Each direction may buffer leastWindow. One that is busy borrows more, so that a few
// connections are fast, and many that stall can't use up the memory.
const (
	leastWindow = 4 << 10
	mostWindow  = 1 << 20
	growth      = 4
	// No window grows by more than this part of what is left to borrow.
	largestLoan = 8
	// A loan is taken back only after so many quiet ticks. The guest has been promised
	// that window, so a burst that nobody reads is then lost, and must be repeated.
	leastQuiet = 10
)

// window is how much one direction may buffer.
type window struct {
	mu       sync.Mutex
	borrowed int
	quiet    int // Ticks in a row in which little has moved.
	moved    int // Since the last tick.
}

// note counts bytes that have passed, and returns the window's size.
func (w *window) note(c *conn, n int) (size int, grown bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	size = leastWindow + w.borrowed
	if w.moved += n; w.moved < size/2 || size == mostWindow {
		return size, false
	}
	book := c.relay.book
	more := min(growth*size, mostWindow) - size
	if more > (quota.WindowBytes-book.Used(quota.Windows))/largestLoan || !book.Take(c.payer, quota.Windows, more) {
		return size, false
	}
	w.borrowed += more
	return size + more, true
}

// tick gives the loan back if memory is short, little has passed, and shrink agrees.
func (w *window) tick(p *pipe, short bool, shrink func() bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.quiet++; w.moved >= w.borrowed/growth {
		w.quiet = 0
	}
	if short && w.quiet >= leastQuiet && shrink() {
		p.relay.book.Give(p.payer, quota.Windows, w.borrowed)
		w.borrowed = 0
	}
	w.moved = 0
}

func (w *window) release(c *conn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c.relay.book.Give(c.payer, quota.Windows, w.borrowed)
	w.borrowed = 0
}
