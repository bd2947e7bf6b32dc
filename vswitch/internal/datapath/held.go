package datapath

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// holdQueue keeps copies of frames that wait for news, the oldest first. Each has
// a note of what is needed to send it on. Its owner guards it with a lock.
type holdQueue[Note any] struct {
	limits holdLimits
	frames []*heldFrame[Note]
	total  load
	byPort map[ether.PortID]load
}

type heldFrame[Note any] struct {
	frame
	from  ether.Place
	until time.Time
	note  Note
}

// holdLimits bound a queue, and each port's share of it.
type holdLimits struct {
	wait           time.Duration
	total, perPort load
	overhead       int // The bytes that a frame counts for, beside its payload.
}

type load struct{ frames, bytes int }

func (l load) plus(frames, bytes int) load { return load{l.frames + frames, l.bytes + bytes} }

func (l load) exceeds(limit load) bool { return l.frames > limit.frames || l.bytes > limit.bytes }

// add keeps a copy of a frame, if there is room.
func (q *holdQueue[Note]) add(b *batch, f *frame, from ether.Place, note Note) (held bool) {
	size := len(f.Payload) + q.limits.overhead
	total, ofPort := q.total.plus(1, size), q.byPort[from.Port].plus(1, size)
	if total.exceeds(q.limits.total) || ofPort.exceeds(q.limits.perPort) {
		return false
	}
	if len(q.frames) == 0 {
		q.byPort = map[ether.PortID]load{}
		b.path.Queues.Services.Bell.Ring() // To set its timer for [Path.ExpireHeld].
	}
	kept := &heldFrame[Note]{*f, from, b.now.Add(q.limits.wait), note}
	kept.Payload = slices.Clone(f.Payload)
	q.frames, q.total, q.byPort[from.Port] = append(q.frames, kept), total, ofPort
	return true
}

// take removes the frames that match, and returns them in their order.
func (q *holdQueue[Note]) take(match func(*heldFrame[Note]) bool) (taken []*heldFrame[Note]) {
	q.frames = slices.DeleteFunc(q.frames, func(f *heldFrame[Note]) bool {
		if !match(f) {
			return false
		}
		size := len(f.Payload) + q.limits.overhead
		q.total, q.byPort[f.from.Port] = q.total.plus(-1, -size), q.byPort[f.from.Port].plus(-1, -size)
		taken = append(taken, f)
		return true
	})
	return taken
}

// takeOverdue removes the frames that have waited long enough. next is when
// another will have, or zero.
func (q *holdQueue[Note]) takeOverdue(now time.Time) (overdue []*heldFrame[Note], next time.Time) {
	if len(q.frames) > 0 && !q.frames[0].until.After(now) {
		overdue = q.take(func(f *heldFrame[Note]) bool { return !f.until.After(now) })
	}
	if len(q.frames) > 0 {
		next = q.frames[0].until
	}
	return overdue, next
}
