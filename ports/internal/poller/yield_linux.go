package poller

import (
	"time"

	"golang.org/x/sys/unix"
)

// A burst is at least burstFrames of no more than burstSize on average.
const (
	burstFrames = 32
	burstSize   = 512
)

// A yield that takes longYield has gone to other work than a receiver's. The loop then keeps
// the processor for restFactor times as long, so that such work gets little more than before.
const (
	longYield  = time.Millisecond
	restFactor = 20
)

// yielder lets the receivers of a burst run. The kernel tends to wake one on the processor
// that wrote to it. There it would wait out the loop's time slice, and lose the frames on
// which the loop spends that.
type yielder struct {
	burst     bool // One has been read since the last yield.
	restUntil time.Time
}

// note looks for a batch of which a few would fill a socket's default buffer.
func (y *yielder) note(b Batch) {
	y.burst = y.burst || b.Frames >= burstFrames && b.Bytes <= b.Frames*burstSize
}

func (y *yielder) yield(now time.Time) {
	due := y.burst && !now.Before(y.restUntil)
	if y.burst = false; !due {
		return
	}
	began := time.Now()
	// It can't fail. Told of the call, Go would give the loop's turn to another goroutine.
	_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	if took := time.Since(began); took > longYield {
		y.restUntil = began.Add(took * restFactor)
	}
}
