package fair

import (
	"encoding/binary"
	"slices"
	"time"
)

const (
	// maxParts is the most senders that a share tells apart. Further ones have one
	// part between them, the crowd's.
	maxParts = 128
	crowd    = ^uint64(0)

	fewBytes = 4 << 10 // See isModest.

	// A sender pays for its shed frames too, so those who lose nothing go first. To
	// starve nobody, a frame costs at most maxSurcharge others, and maxOwed are remembered.
	maxSurcharge = 15
	maxOwed      = 4096
)

// way has a key for each level of shares below the root.
type way [4]uint64

func (s Sender) way() way {
	var mac [8]byte
	copy(mac[2:], s.MAC[:])
	w := way{uint64(s.Place.Port)<<16 | uint64(s.Place.Switch), uint64(s.Label), 0, binary.BigEndian.Uint64(mac[:])}
	if s.Vital {
		w[2] = 1
	}
	return w
}

// share is a node of the tree that divides the worker's time and the backlog's
// memory. It lasts while a frame below it waits or is being copied.
type share[T any] struct {
	key   uint64
	whole *share[T]
	parts []*share[T]
	queue []waiting[T] // Of a leaf.
	bytes int          // All that wait below it.
	owed  int          // Shed frames that are yet to be paid for.

	// The part that has used least goes next. A new one starts at the level,
	// which is what each would have used had all been served evenly.
	used, level uint64
}

type waiting[T any] struct {
	frame  T
	sender Sender
	bytes  int
	since  time.Duration
}

// find returns the part for a key, or nil and the key that a new part would have.
func (s *share[T]) find(key uint64) (*share[T], uint64) {
	for _, part := range s.parts {
		if part.key == key {
			return part, key
		}
	}
	if len(s.parts) >= maxParts && key != crowd {
		return s.find(crowd)
	}
	return nil, key
}

// admit reports whether a frame fits under the root s, and returns the last share
// that exists on its way. No share may hold more than its whole leaves free. So
// the largest are refused first, and there is always room for a newcomer.
func (s *share[T]) admit(w way, bytes int) (last *share[T], fits bool) {
	free, crowded := maxBytes-s.bytes, false
	fits = bytes <= free
	for depth, key := range w {
		part, _ := s.find(key)
		if part == nil {
			return s, fits
		}
		if s = part; s.bytes >= free {
			fits, crowded = fits && depth > 0, true
		}
		free -= s.bytes
	}
	return s, fits && (!crowded || s.isModest())
}

// isModest reports whether a leaf holds little, or less than half of what its peers do
// on average. It isn't refused for what others in its place send.
func (s *share[T]) isModest() bool {
	return s.bytes < max(fewBytes, s.whole.bytes/len(s.whole.parts)/2)
}

func (s *share[T]) push(w way, frame waiting[T]) {
	for _, key := range w {
		s.bytes += frame.bytes
		part, key := s.find(key)
		if part == nil {
			part = &share[T]{key: key, whole: s, used: s.level}
			s.parts = append(s.parts, part)
		}
		s = part
	}
	s.bytes += frame.bytes
	s.queue = append(s.queue, frame)
}

// pop takes the next frame from under a share that has one.
func (s *share[T]) pop() (leaf *share[T], frame waiting[T]) {
	for len(s.parts) > 0 {
		next := s.parts[0]
		for _, part := range s.parts[1:] {
			if part.used < next.used {
				next = part
			}
		}
		s.level, s = max(s.level, next.used), next
	}
	frame, s.queue[0] = s.queue[0], frame
	s.queue = s.queue[1:]
	for at := s; at != nil; at = at.whole {
		at.bytes -= frame.bytes
	}
	return s, frame
}

// charge adds a cost to a leaf and to all above it, and removes those that are empty.
func (s *share[T]) charge(cost int) {
	for surcharge := 0; s.whole != nil; s = s.whole {
		if cost > 0 {
			paid := min(s.owed, maxSurcharge-surcharge)
			s.owed, surcharge = s.owed-paid, surcharge+paid
		}
		used := uint64(cost * (1 + surcharge) * maxParts) // Scaled, so that it divides.
		s.used += used
		s.whole.level += used / uint64(len(s.whole.parts))
		if len(s.queue) == 0 && len(s.parts) == 0 {
			i := slices.Index(s.whole.parts, s)
			s.whole.parts = slices.Delete(s.whole.parts, i, i+1)
		}
	}
}

func (s *share[T]) noteShed() { s.owed = min(s.owed+1, maxOwed) }
