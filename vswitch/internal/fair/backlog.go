package fair

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	// The ports' readers may spend readersShare of the time on floods, and
	// readersBurst at a stretch. Unicast frames wait behind no more than that.
	readersShare = 0.5
	readersBurst = 2 * time.Millisecond

	// maxBytes bounds the memory of all waiting frames. One sender gets a fifth, which
	// lasts a stream of 100 Mb/s through a pause of 180 ms. More would hold up the reader that
	// first fills it, since fresh memory is slow in a virtual machine.
	maxBytes = 16 << 20
	// MaxWait is the longest that a frame waits.
	MaxWait = 500 * time.Millisecond
)

// Sender is whom a flooded frame counts against. Each field divides the share of
// those before it, so a guest gains nothing on other labels by forging addresses.
type Sender struct {
	Place ether.Place
	Label ether.Label
	// Vital is true of frames like ARP, without which no other traffic starts.
	Vital bool
	MAC   ether.MAC
}

// Backlog holds the floods that the ports' readers have no time for, until one
// worker copies them. T is a frame. Each sender's frames keep their order.
//
// Next, Done and Rest are for the worker alone. The rest is safe for concurrent use.
type Backlog[T any] struct {
	readers *Bucket // Of nanoseconds.
	working atomic.Bool

	mu       sync.Mutex // No other is taken under it.
	root     share[T]
	serving  *share[T]
	culprits []Culprit
}

// NewBacklog returns an empty backlog.
func NewBacklog[T any]() *Backlog[T] {
	return &Backlog[T]{readers: NewBucket(readersShare*float64(time.Second), float64(readersBurst))}
}

// MustWait reports whether a reader must [Backlog.Add] a flood, and not copy it
// itself. It takes no lock.
func (b *Backlog[T]) MustWait(now time.Duration) bool {
	return b.working.Load() || b.readers.isEmpty(now)
}

// Spent notes the time that a reader has spent on copying floods.
func (b *Backlog[T]) Spent(from, to time.Duration) { b.readers.charge(from, int(to-from)) }

// Add queues the frame that keep returns, which holds some bytes of memory. If the
// sender has too much waiting, it sheds the frame, and doesn't call keep.
func (b *Backlog[T]) Add(now time.Duration, s Sender, bytes int, keep func() T) (queued bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	way := s.way()
	if last, fits := b.root.admit(way, bytes); !fits {
		last.noteShed()
		b.blame(s)
		return false
	}
	b.root.push(way, waiting[T]{keep(), s, bytes, now})
	b.working.Store(true)
	return true
}

// Next takes out the frame whose turn it is, if any waits. One that is late is to
// be shed. Either way the worker calls [Backlog.Done] next.
func (b *Backlog[T]) Next(now time.Duration) (frame T, late, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.root.parts) == 0 {
		return frame, false, false
	}
	var w waiting[T]
	b.serving, w = b.root.pop()
	if late = now-w.since > MaxWait; late {
		b.serving.noteShed()
		b.blame(w.sender)
	}
	return w.frame, late, true
}

// Done charges the sender of the last frame with what its copies cost, in any one unit.
func (b *Backlog[T]) Done(cost int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.serving.charge(cost)
	b.serving = nil
}

// Rest is called once all that was taken out has been written. It reports whether
// nothing waits, and then lets readers copy floods again.
func (b *Backlog[T]) Rest() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	empty := len(b.root.parts) == 0
	b.working.Store(!empty)
	return empty
}
