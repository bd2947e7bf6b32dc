package isis

import "time"

// stallThreshold is how late a call must be to count as a stall.
const stallThreshold = 20 * time.Millisecond

// uptime is how long the process has run, without its stalls. Silence is
// measured in it, since a stalled process hears nothing.
type uptime time.Duration

// clock turns the times that an Instance is told into uptime.
type clock struct {
	start   time.Time
	due     time.Time // When the next call was asked for.
	last    time.Time // Of the latest event.
	stalled time.Duration
}

// tick notes the time of an event.
func (in *Instance) tick(now time.Time) {
	if now.After(in.clock.last) {
		in.clock.last = now
	}
	if late := now.Sub(in.clock.due); late > stallThreshold {
		in.clock.stalled += late
		in.clock.due = now
		in.counters.Inc(stalls)
	}
}

func (c *clock) uptime(t time.Time) uptime { return uptime(t.Sub(c.start) - c.stalled) }

// deadline returns when a silence that began at since will have lasted d, if
// the process stalls no more.
func (c *clock) deadline(since uptime, d time.Duration) time.Time {
	return c.start.Add(time.Duration(since) + c.stalled + d)
}

// jittered returns the time of the next periodic packet: an interval from now,
// less up to a quarter of it. Such times fall on a grid, so that many ports
// share few wake-ups.
func (in *Instance) jittered(interval time.Duration, now time.Time) time.Time {
	step := max(interval/8, 1)
	at := now.Sub(in.clock.start) + interval - time.Duration(in.random.Int64N(int64(step)))
	return in.clock.start.Add(at.Truncate(step))
}
