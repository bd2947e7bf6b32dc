package vswitch

import (
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// waitingFrames are the first frames of an endnode's new stations. They wait until
// the edge has the hello that announces them, since it would refuse them before.
type waitingFrames struct {
	mu     sync.Mutex
	frames []waitingFrame // The oldest first.
	bytes  int
	byPort map[ether.PortID]int
}

type waitingFrame struct {
	frame
	egress ether.Nickname
	port   ether.PortID
	until  time.Time
}

const (
	maxWait          = time.Second
	maxWaitingOfPort = ports.MaxBatch
	maxWaiting       = 8 * maxWaitingOfPort
	maxWaitingBytes  = 32 << 20
)

// hold keeps a copy of a frame, or counts a drop.
func (w *waitingFrames) hold(b *batch, f *frame, egress ether.Nickname) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if b.ascendBy(b.sw.view.Load().edges, f, egress) { // The batch's view was old.
		return
	}
	from := b.sw.macs.Lookup(mactable.Key{Label: f.Label, MAC: f.Src})
	if len(w.frames) == maxWaiting || w.byPort[from.Port] == maxWaitingOfPort || w.bytes+len(f.Payload) > maxWaitingBytes {
		b.drop(from, dropUnannounced)
		return
	}
	if len(w.frames) == 0 {
		w.byPort = map[ether.PortID]int{}
		b.sw.routing.bell.ring() // To set its timer.
	}
	kept := waitingFrame{*f, egress, from.Port, b.now.Add(maxWait)}
	kept.Payload = slices.Clone(f.Payload)
	w.frames = append(w.frames, kept)
	w.count(&kept, +1)
}

func (w *waitingFrames) count(f *waitingFrame, n int) {
	w.byPort[f.port] += n
	w.bytes += n * len(f.Payload)
}

// release sends the frames that new edges allow, and then calls publish. So no
// later frame overtakes them.
func (w *waitingFrames) release(s *Switch, edges *endnode.View, publish func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.remove(s, func(b *batch, f *waitingFrame) bool { return b.ascendBy(edges, &f.frame, f.egress) })
	publish()
}

// expire drops the frames that have waited too long, and returns when the next
// will have, or zero.
func (w *waitingFrames) expire(s *Switch, now time.Time) time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.frames) > 0 && !w.frames[0].until.After(now) {
		w.remove(s, func(b *batch, f *waitingFrame) bool {
			late := !f.until.After(now)
			if late {
				b.drop(ether.Place{Port: f.port}, dropUnannounced)
			}
			return late
		})
	}
	if len(w.frames) == 0 {
		return time.Time{}
	}
	return w.frames[0].until
}

// remove keeps the frames that settle returns false for.
func (w *waitingFrames) remove(s *Switch, settle func(*batch, *waitingFrame) bool) {
	b := s.newBatch()
	defer b.finish()
	w.frames = slices.DeleteFunc(w.frames, func(f waitingFrame) bool {
		settled := settle(b, &f)
		if settled {
			w.count(&f, -1)
		}
		return settled
	})
}
