package esadi

import (
	"time"

	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The waits before each sending of a PDU that nobody acknowledges.
var (
	// afterMeeting outlasts the time in which the trees settle.
	afterMeeting  = []time.Duration{0, 50 * time.Millisecond, 150 * time.Millisecond, 500 * time.Millisecond, time.Second, 3 * time.Second}
	afterChange   = []time.Duration{100 * time.Millisecond, 900 * time.Millisecond}
	afterGreeting = []time.Duration{5 * time.Millisecond}
	atOnce        = []time.Duration{0}
)

// series does something a few times, at growing intervals.
type series struct {
	timer *timer.Timer
	waits []time.Duration // Those after the one that is running.
}

func (s *series) init(timers *timer.Queue, act func(now time.Time)) {
	s.timer = timers.New(func(now time.Time) {
		if len(s.waits) > 0 {
			s.timer.Set(now.Add(s.waits[0]))
			s.waits = s.waits[1:]
		}
		act(now)
	})
}

// start neither delays nor shortens a series that is running.
func (s *series) start(waits []time.Duration, now time.Time) {
	s.timer.SetBy(now.Add(waits[0]))
	if len(waits) > len(s.waits) {
		s.waits = waits[1:]
	}
}

func (s *series) isRunning() bool { return s.timer.IsSet() }

func (s *series) stop() {
	s.timer.Stop()
	s.waits = nil
}
