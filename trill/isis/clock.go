package isis

import "time"

const (
	// stallThreshold is how late a call must be to count as a stall.
	stallThreshold = 20 * time.Millisecond

	// A stall of strainThreshold gives a grace of twice its length, up to maxGrace.
	// That shrinks by a second in each graceDecay seconds.
	strainThreshold = 100 * time.Millisecond
	maxGrace        = 5 * time.Second
	graceDecay      = 4
	// Such stalls with less than strainGap of running between them are a shortage of
	// processor time. One alone is a pause, as by SIGSTOP or a snapshot.
	strainGap = time.Second
)

// uptime is how long the process has run, without its stalls. Silence is
// measured in it, since a stalled process hears nothing.
type uptime time.Duration

// clock turns the times that an Instance is told into uptime.
type clock struct {
	start   time.Time
	due     time.Time // When the next call was asked for.
	last    time.Time // Of the latest event.
	stalled time.Duration
	calm    time.Time // When the grace will have shrunk to nothing.

	lastStall    time.Duration // Of those that gave grace.
	lastStallEnd time.Time
	relieved     time.Time // When the rest will have shrunk to nothing.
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
		if late >= strainThreshold {
			in.clock.noteStrain(late, now)
		}
	}
}

func (c *clock) noteStrain(stall time.Duration, now time.Time) {
	if grace := min(2*stall, maxGrace); grace > c.grace() {
		c.calm = now.Add(graceDecay * grace)
	}
	if rest := min(stall, c.lastStall, maxGrace/2); now.Sub(c.lastStallEnd)-stall < strainGap && rest > c.rest() {
		c.relieved = now.Add(2 * graceDecay * rest)
	}
	c.lastStall, c.lastStallEnd = stall, now
}

// rest is the least time between two runs of a chore, while the machine is short of
// processor time.
func (c *clock) rest() time.Duration { return max(c.relieved.Sub(c.last), 0) / (2 * graceDecay) }

// grace is added to waits while the machine is short of processor time. Packets
// are then late on their way to the instance too, and neighbors on the same
// machine stall. Taking that for failures would make more work, without end.
func (c *clock) grace() time.Duration { return max(c.calm.Sub(c.last), 0) / graceDecay }

func (c *clock) uptime(t time.Time) uptime { return uptime(t.Sub(c.start) - c.stalled) }

// deadline returns when a silence that began at since will have lasted d and
// the grace, if the process stalls no more.
func (c *clock) deadline(since uptime, d time.Duration) time.Time {
	return c.start.Add(time.Duration(since) + c.stalled + d + c.grace())
}

// jittered returns the time of the next periodic packet: an interval from now,
// less up to a quarter of it. Such times fall on a grid, so that many ports
// share few wake-ups.
func (in *Instance) jittered(interval time.Duration, now time.Time) time.Time {
	step := max(interval/8, 1)
	at := now.Sub(in.clock.start) + interval - time.Duration(in.random.Int64N(int64(step)))
	return in.clock.start.Add(at.Truncate(step))
}
