package timer

import "time"

// Throttle lets Burst actions happen at once, and then one each Every.
type Throttle struct {
	Burst int
	Every time.Duration
	// rested is when the whole burst will be available again.
	rested time.Time
}

// Next returns the earliest time for the next action, which is not before now.
func (t *Throttle) Next(now time.Time) time.Time {
	if at := t.rested.Add(-time.Duration(t.Burst-1) * t.Every); at.After(now) {
		return at
	}
	return now
}

// Allow reports whether an action may happen now, and if so counts it.
func (t *Throttle) Allow(now time.Time) bool {
	if t.Next(now).After(now) {
		return false
	}
	if t.rested.Before(now) {
		t.rested = now
	}
	t.rested = t.rested.Add(t.Every)
	return true
}
