package quality

import (
	"slices"
	"time"
)

// ID tells one probe from another. It has 48 bits.
type ID uint64

const (
	idMask ID = 1<<48 - 1

	// maxPending bounds the probes that await their answer.
	maxPending = 128
	// lookLen is how many probes go fast on a mere suspicion.
	lookLen = 48
	// outageLen is how many probes lost in a row make an outage.
	outageLen   = 4
	minPatience = 100 * time.Millisecond
)

// Probe is one to send.
type Probe struct {
	ID   ID
	Lane Lane
}

type probe struct {
	id         ID
	lane       Lane
	sent       Time
	isAnswered bool
}

// Meter measures the way to one neighbor and back. The zero value needs [Meter.Begin].
//
// A probe counts as lost only once a later one has been answered. So neither a
// long queue nor a neighbor that stalls is taken for loss, and a clean cut isn't either.
type Meter struct {
	pending []probe // Oldest first.
	nextID  ID
	lanes   lanes
	window  window
	past    past

	sweepDue   bool // Every lane is to get a probe at once.
	hurried    int  // How many more probes should go fast.
	lostInARow int
	lastOutage Time

	// A running mean, the least, and a peak that fades. They are zero until an answer has come.
	roundTrip, leastRoundTrip, peakRoundTrip time.Duration
}

// Begin starts anew with a neighbor that has just been found, on a link with some
// lanes beside [HelloLane]. The loss that was measured before still counts.
func (m *Meter) Begin(laneCount int, random uint64, now Time) {
	for lane := range m.lanes.all {
		m.window.excuse(Lane(lane))
	}
	*m = Meter{
		window: m.window, past: m.past, nextID: ID(random) & idMask, sweepDue: true, lastOutage: now,
		lanes: lanes{all: make([]lane, 1+min(laneCount, MaxLanes))},
	}
}

// Next returns the probes of a periodic turn: as a rule one, on each lane in turn.
func (m *Meter) Next(now Time) []Probe {
	m.judge(now)
	if m.isOverdue(now) {
		m.Suspect()
	}
	m.hurried = max(m.hurried-1, 0)
	if !m.sweepDue {
		return []Probe{m.send(m.lanes.next(), now)}
	}
	m.sweepDue = false
	var probes []Probe
	for lane := range slices.Backward(m.lanes.all) { // HelloLane last, since its answer judges the rest.
		probes = append(probes, m.send(Lane(lane), now))
	}
	return probes
}

// Extra returns a probe out of turn, to learn whether the neighbor is still there.
func (m *Meter) Extra(now Time) Probe { return m.send(HelloLane, now) }

func (m *Meter) send(lane Lane, now Time) Probe {
	if len(m.pending) == maxPending {
		m.pending = slices.Delete(m.pending, 0, 1)
	}
	id := m.nextID
	m.pending = append(m.pending, probe{id: id, lane: lane, sent: now})
	m.nextID = (id + 1) & idMask
	return Probe{id, lane}
}

// Answer takes the answer to a probe, and reports whether that was awaited.
func (m *Meter) Answer(id ID, now Time) bool {
	i := slices.IndexFunc(m.pending, func(p probe) bool { return p.id == id && !p.isAnswered })
	if i < 0 {
		sent, late := m.window.amend(id)
		if late {
			m.noteRoundTrip(now.since(sent))
		}
		return late
	}
	p := &m.pending[i]
	p.isAnswered = true
	if l := &m.lanes.all[p.lane]; !l.blocked {
		l.proven = true // Data needn't wait for the probes before it to be judged.
	}
	m.noteRoundTrip(now.since(p.sent))
	m.judge(now)
	return true
}

func (m *Meter) noteRoundTrip(d time.Duration) {
	d = max(d, time.Microsecond)
	if m.roundTrip == 0 {
		m.roundTrip, m.leastRoundTrip = d, d
	}
	m.roundTrip += (d - m.roundTrip) / 8
	m.leastRoundTrip = min(m.leastRoundTrip, d)
	m.peakRoundTrip = max(m.peakRoundTrip-m.peakRoundTrip/16, d)
}

// patience is how long an answer may take before it is missed.
func (m *Meter) patience() time.Duration { return minPatience + 2*m.peakRoundTrip }

// judge records the oldest probes, as far as their fate is known.
func (m *Meter) judge(now Time) {
	settled := 0
	for i, p := range m.pending {
		if !p.isAnswered {
			continue
		}
		for ; settled <= i; settled++ {
			oldest := m.pending[settled]
			if !oldest.isAnswered && now.since(oldest.sent) < m.patience() {
				break
			}
			m.record(oldest, now)
		}
	}
	m.pending = slices.Delete(m.pending, 0, settled)
}

// isOverdue reports whether an answer should have come by now. A neighbor that has
// never given one owes none.
func (m *Meter) isOverdue(now Time) bool {
	return m.roundTrip != 0 && slices.ContainsFunc(m.pending, func(p probe) bool {
		return !p.isAnswered && !m.lanes.all[p.lane].blocked && now.since(p.sent) > m.patience()
	})
}

// Suspect has the next probes go fast, for a closer look.
func (m *Meter) Suspect() { m.hurried = max(m.hurried, lookLen) }

// IsHurried reports whether probes should go fast.
func (m *Meter) IsHurried() bool { return m.hurried > 0 || m.sweepDue }

// Loss returns the share of probes that got no answer, from 0 to 1.
func (m *Meter) Loss() float64 { return m.window.tally().loss() }

// RoundTrip returns a running mean, or zero if there has been no answer.
func (m *Meter) RoundTrip() time.Duration { return m.roundTrip }

// LeastRoundTrip returns the shortest of any probe.
func (m *Meter) LeastRoundTrip() time.Duration { return m.leastRoundTrip }

// IsQueueing reports whether probes take much longer than they have done.
func (m *Meter) IsQueueing() bool {
	return m.roundTrip > m.leastRoundTrip*9/8+5*time.Millisecond
}

// Explains reports whether the link's loss could well have taken so many large
// probes in a row. Each may cross as two fragments.
func (m *Meter) Explains(lostLarge int) bool {
	const enoughToTell = 64 // How much a link loses is only roughly known.
	t := m.window.tally()
	t.lost += t.doubtful
	chance := t.delivery()
	return t.lost > 0 && lostLarge < enoughToTell || !isBeyondChance(lostLarge, chance*chance)
}
