package datapath

import (
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// leavers are the stations that have just left an endnode's own ports. A straggler
// brings one back, and the edge would then hold it here against all evidence. So
// one that is back and falls silent is forgotten, and a flood finds it.
type leavers struct {
	mu    sync.Mutex
	until map[mactable.Key]time.Time
}

const (
	maxLeavers = 1024
	// A leaver is watched for leaverTime, at every leaverTick, and may be silent
	// for leaverIdle.
	leaverTime = 2 * time.Second
	leaverTick = 100 * time.Millisecond
	leaverIdle = 250 * time.Millisecond
)

func (b *batch) noteLeaver(k mactable.Key) {
	l := b.path.moves.leavers
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.until) == 0 {
		l.until = map[mactable.Key]time.Time{}
		b.path.Queues.Services.Bell.Ring() // To set its timer for [Path.ExpireHeld].
	}
	if len(l.until) < maxLeavers {
		l.until[k] = b.now.Add(leaverTime)
	}
}

// reviewLeavers returns when to call it next, or zero.
func (b *batch) reviewLeavers() (next time.Time) {
	l, macs := b.path.moves.leavers, b.path.Tables.MACs
	silent := map[mactable.Key]bool{}
	l.mu.Lock()
	for k, until := range l.until {
		if e, ok := macs.Get(k, b.stamp); ok && e.Place.IsLocal() && e.Source == mactable.Learned && e.Idle >= leaverIdle {
			silent[k] = true
		}
		if next = b.now.Add(leaverTick); silent[k] || b.now.After(until) {
			delete(l.until, k)
		}
	}
	l.mu.Unlock()
	if len(silent) > 0 {
		macs.Forget(b.stamp, func(k mactable.Key, at ether.Place) bool { return silent[k] && at.IsLocal() })
	}
	return next
}
