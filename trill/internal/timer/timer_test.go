package timer

import (
	"testing"
	"time"
)

func at(seconds int64) time.Time { return time.Unix(seconds, 0) }

func TestTimersFireInOrderOnce(t *testing.T) {
	var q Queue
	var fired string
	named := func(name string, seconds int64) *Timer {
		timer := q.New(func(time.Time) { fired += name })
		timer.Set(at(seconds))
		return timer
	}
	named("a", 2).SetBy(at(9))
	named("b", 2)
	named("c", 9).SetBy(at(1))
	named("d", 1).Stop()
	named("e", 1).Set(at(5))
	q.Run(at(4))
	q.Run(at(4))
	if next, ok := q.Next(); fired != "cab" || !ok || !next.Equal(at(5)) {
		t.Errorf("fired %q, next at %v", fired, next)
	}
}

func TestThrottleAllowsABurstAndThenItsRate(t *testing.T) {
	throttle := Throttle{Burst: 3, Every: 10 * time.Second}
	for _, step := range []struct{ seconds, want int64 }{{0, 3}, {9, 0}, {10, 1}, {30, 2}, {1000, 3}} {
		var allowed int64
		for throttle.Allow(at(step.seconds)) {
			allowed++
		}
		if allowed != step.want {
			t.Errorf("at %d s: %d allowed, want %d", step.seconds, allowed, step.want)
		}
	}
}
