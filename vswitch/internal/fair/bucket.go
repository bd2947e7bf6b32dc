package fair

import (
	"math"
	"sync/atomic"
	"time"
)

// Bucket is a token bucket that can go into debt: while it holds anything, it pays
// for a frame of any size. So a frame larger than the burst passes too, and the
// rate still holds over time. It is safe for concurrent use, and takes no lock.
type Bucket struct {
	perToken float64       // Nanoseconds.
	depth    time.Duration // In which it fills from empty.
	fullAt   atomic.Int64
}

// NewBucket returns a full bucket. Both numbers are of tokens, and above zero.
func NewBucket(perSecond, burst float64) *Bucket {
	perToken := float64(time.Second) / perSecond
	return &Bucket{perToken: perToken, depth: time.Duration(burst * perToken)}
}

// Take takes some tokens, unless the bucket is empty.
func (b *Bucket) Take(now time.Duration, tokens int) bool { return b.take(now, tokens, b.depth) }

// TakeReserve is [Bucket.Take] with half as much again to draw on, for the few
// frames that must pass while others keep the bucket empty.
func (b *Bucket) TakeReserve(now time.Duration, tokens int) bool {
	return b.take(now, tokens, b.depth+max(b.depth/2, 2*b.refill(tokens)))
}

func (b *Bucket) take(now time.Duration, tokens int, depth time.Duration) bool {
	for {
		fullAt := b.fullAt.Load()
		missing := max(time.Duration(fullAt)-now, 0)
		if missing >= depth {
			return false
		}
		if b.fullAt.CompareAndSwap(fullAt, int64(now+missing+b.refill(tokens))) {
			return true
		}
	}
}

func (b *Bucket) refill(tokens int) time.Duration {
	return time.Duration(math.Ceil(float64(tokens) * b.perToken))
}

// charge takes tokens, however deep the debt.
func (b *Bucket) charge(now time.Duration, tokens int) { b.take(now, tokens, math.MaxInt64) }

func (b *Bucket) isEmpty(now time.Duration) bool {
	return time.Duration(b.fullAt.Load())-now >= b.depth
}
