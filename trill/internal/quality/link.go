package quality

import "time"

// Grade is how well a link carries frames.
type Grade uint8

// The grades, from the best.
const (
	Good Grade = iota
	Lossy
	Bad
)

const (
	// A window with lossyEpisodes makes a link lossy: about 5% of round trips. It recovers
	// once no window has had troubledEpisodes, or an outage, for a while.
	lossyEpisodes    = 6
	troubledEpisodes = 2
	badLoss          = 0.25

	// A link must be well for so long, before it is trusted again. Each relapse doubles that.
	firstLossWait    = 4 * time.Second
	firstFailureWait = 2 * time.Second
	maxWait          = time.Minute
	// probation, and four times the last wait, is how long trouble counts as a relapse.
	probation = 15 * time.Second
)

// isLossy also takes outages that are few, but keep coming and add up to as much.
func (t tally) isLossy(p past) bool {
	const outages, share = 3.5, 0.04
	episodes, lost := float64(t.episodes)+p.episodes, float64(t.lost)+p.lost
	return t.episodes >= lossyEpisodes ||
		t.lost >= outageLen && episodes >= outages && lost >= share*(float64(t.answered+t.lost)+p.probes)
}

// backoff is how long a link must be well before it is trusted again.
type backoff struct {
	wait    time.Duration
	trusted Time // Since when, the last time.
	tried   bool // The link has had this trouble before.
}

// relapse notes new trouble, and reports whether that follows closely on the last.
func (b *backoff) relapse(now Time) bool {
	soon := b.tried && now.since(b.trusted) < probation+4*b.wait
	if b.tried = true; !soon {
		b.wait = 0
	}
	return soon
}

func (b *backoff) lengthen(first time.Duration) { b.wait = min(max(2*b.wait, first), maxWait) }

// Link is the record of a link to one neighbor. It outlasts their adjacency.
type Link struct {
	Meter

	grade       Grade
	starved     bool
	lastTrouble Time
	loss        backoff

	unstable bool
	failures backoff
}

// SetStarved says whether large frames are being lost, whatever becomes of the probes.
func (l *Link) SetStarved(starved bool) { l.starved = starved }

// IsStarved returns that.
func (l *Link) IsStarved() bool { return l.starved }

// Used notes that the adjacency has come up.
func (l *Link) Used(now Time) { l.failures.trusted = now }

// Failed notes that it has fallen silent. A first failure is forgiven at once.
func (l *Link) Failed(now Time) {
	l.lastOutage = now
	if l.failures.relapse(now) {
		l.failures.lengthen(firstFailureWait)
		l.unstable = true
	}
}

// Review brings the verdicts up to date. A grade only worsens until the link is
// well, so that loss near a threshold doesn't move traffic to and fro.
func (l *Link) Review(now Time) {
	t := l.window.tally()
	if t.episodes >= troubledEpisodes || t.lost >= outageLen || l.starved {
		l.lastTrouble = now
	}
	switch {
	case t.isLossy(l.past) || l.starved:
		if l.grade == Good {
			l.loss.relapse(now)
			l.loss.lengthen(firstLossWait)
			l.grade = Lossy
		}
		if t.loss() >= badLoss && t.answered+t.lost >= windowLen/2 {
			l.grade = Bad
		}
	case l.grade != Good && now.since(l.lastTrouble) >= l.loss.wait && !l.isOverdue(now):
		l.grade, l.loss.trusted, l.past = Good, now, past{}
	}
	if l.unstable && now.since(l.lastOutage) >= l.failures.wait && !l.isOverdue(now) {
		l.unstable = false
	}
	if l.Grade() != Good {
		l.Suspect()
	}
}

// IsUnstable reports whether the link keeps failing, and has yet to be well for long enough.
func (l *Link) IsUnstable() bool { return l.unstable }

// Grade returns the verdict of the last review.
func (l *Link) Grade() Grade {
	if l.unstable {
		return Bad
	}
	return l.grade
}
