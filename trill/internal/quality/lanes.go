package quality

import "math"

// Lane is one of the ways over a link, which a firewall may treat differently.
// For a tunnel that is a source port.
type Lane uint8

const (
	// HelloLane is the way that hellos take. Every link has it, and data falls back to it.
	HelloLane Lane = 0
	// MaxLanes is the most that a link may have beside that.
	MaxLanes = 31
)

const (
	// closeAfter is how many misses in a row take data off a lane. A mistake costs little.
	closeAfter = 2
	// blockAfter is the fewest by which a lane is said to be blocked.
	blockAfter = 4
	// blockedTurn gives the blocked lanes one probe in so many.
	blockedTurn = 4
)

type lane struct {
	proven  bool // It has answered, at some time.
	blocked bool
	misses  int // In a row.
}

func (l lane) isOpen() bool { return l.proven && l.misses < closeAfter }

// lanes has the state of each, and whose turn it is.
type lanes struct {
	all                   []lane
	turns                 int
	lastOpen, lastBlocked Lane
}

func (ls *lanes) next() Lane {
	if ls.turns++; ls.turns%blockedTurn == 0 && ls.advance(&ls.lastBlocked, true) {
		return ls.lastBlocked
	}
	ls.advance(&ls.lastOpen, false)
	return ls.lastOpen
}

// advance moves a cursor round to the next lane that is blocked, or to the next that isn't.
func (ls *lanes) advance(cursor *Lane, blocked bool) bool {
	for range ls.all {
		if *cursor = (*cursor + 1) % Lane(len(ls.all)); ls.all[*cursor].blocked == blocked {
			return true
		}
	}
	return false
}

// isBeyondChance reports whether so many tries in a row would hardly all fail, if
// each had a certain chance to succeed.
func isBeyondChance(tries int, chance float64) bool { return math.Pow(1-chance, float64(tries)) < 1e-4 }

// record notes what became of a probe.
func (m *Meter) record(p probe, now Time) {
	l := &m.lanes.all[p.lane]
	switch {
	case p.isAnswered:
		m.sweepDue = m.sweepDue || l.blocked // The others may be free too.
		m.window.confirm(p.lane)
		m.add(sample{p, answered})
		*l = lane{proven: true}
		m.lostInARow = 0
		return
	case l.blocked:
		return
	case p.lane == HelloLane, m.lanes.all[HelloLane].misses > 0: // Then the lane is not to blame.
		m.add(sample{p, lost})
		if p.lane == HelloLane {
			l.misses++
		}
	default:
		m.add(sample{p, doubtful})
		if l.misses++; l.misses >= blockAfter && isBeyondChance(l.misses, m.window.tally().delivery()) {
			l.blocked = true
			m.window.excuse(p.lane)
		}
	}
	m.hurried = windowLen
	if m.lostInARow++; m.lostInARow >= outageLen {
		m.lastOutage = now
	}
}

// Closed has the bit 1<<lane set for each that data should keep off. A lane is
// closed until it has answered.
func (m *Meter) Closed() (set uint32) {
	for i, l := range m.lanes.all {
		if Lane(i) != HelloLane && !l.isOpen() {
			set |= 1 << i
		}
	}
	return set
}

// Blocked counts the lanes that pass nothing, although the link does.
func (m *Meter) Blocked() (n int) {
	for _, l := range m.lanes.all {
		if l.blocked {
			n++
		}
	}
	return n
}
