package breaker

import (
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	maxStrays = 4096
	// strayMemory outlasts any search for a loop.
	strayMemory = 10 * time.Second
	// releaseEvery limits how often a guest can have the learning table searched.
	releaseEvery = 200 * time.Millisecond
)

// Station is a source of frames.
type Station struct {
	Label ether.Label
	MAC   ether.MAC
}

// strays are the stations of which one frame has come from two places. If that was a
// loop, the later place is wrong, on every switch that the frame has reached. Each
// keeps its own list, and releases it when it learns that there was a loop.
type strays struct {
	seen            map[Station]time.Time
	dueAt, released time.Time
}

func (s *strays) add(station Station, now time.Time) {
	if s.seen == nil {
		s.seen = map[Station]time.Time{}
	}
	if _, listed := s.seen[station]; listed || len(s.seen) < maxStrays {
		s.seen[station] = now
	}
}

// releaseBy reports whether that makes a release due where none was.
func (s *strays) releaseBy(at time.Time) (isNews bool) {
	if len(s.seen) == 0 || !s.dueAt.IsZero() {
		return false
	}
	s.dueAt = at
	if earliest := s.released.Add(releaseEvery); at.Before(earliest) {
		s.dueAt = earliest
	}
	return true
}

// take returns the stations if they are due, and else when they will be.
func (s *strays) take(now time.Time) (due map[Station]time.Time, next time.Time) {
	if s.dueAt.IsZero() && len(s.seen) < maxStrays/2 || now.Before(s.dueAt) {
		return nil, s.dueAt
	}
	maps.DeleteFunc(s.seen, func(_ Station, at time.Time) bool { return now.Sub(at) > strayMemory })
	if !s.dueAt.IsZero() {
		due, *s = s.seen, strays{released: now}
	}
	return due, time.Time{}
}
