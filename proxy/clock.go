package proxy

import "time"

// instant is a time in a third of the space of a [time.Time]. Zero is none.
type instant int64

const (
	// origin is the instant of the proxy's start. Callers' clocks may lag it.
	origin  = instant(24 * time.Hour)
	forever = 100 * 365 * 24 * time.Hour
)

// The proxy's fixed times.
const (
	// patience is how long an owner or a directory has to answer a query. It
	// is less than the second after which guests ask again.
	patience = 500 * time.Millisecond
	// replyTime is how long a query that went to the owner alone waits to be flooded.
	replyTime = 200 * time.Millisecond
	// errandTime is how long a reply is still taken for the one to a query.
	errandTime = time.Second
	// freshTime is how long an owner's reply is repeated. If it was, the owner is
	// asked again at recheckTime, and a missing one sought each retryTime.
	freshTime   = 2 * time.Second
	recheckTime = freshTime - replyTime
	retryTime   = time.Second
	// contestTime is how long after a reply its recheck waits for a conflict to end.
	contestTime = 4 * time.Second
	// lockTime covers the second after an ARP reply in which Linux ignores another.
	lockTime = 1100 * time.Millisecond
	// correctionGap gathers the corrections for one address into batches.
	correctionGap = 50 * time.Millisecond
	// A station is silent after probeCount probes, probeGap apart.
	probeCount = 3
	probeGap   = 200 * time.Millisecond
	// recheckGap is the time between checks that a duplicate lasts.
	recheckGap = 5 * time.Second
	// quietTime covers the longest conflict detection of RFC 5227 §2.1.1.
	quietTime = 10 * time.Second
	// confirmTime is how long a snooped binding awaits its switch's ESADI.
	confirmTime = 2 * time.Second
	// remoteFlagTime is how long a remote owner's Router flag is believed. It is
	// RFC 4861's REACHABLE_TIME.
	remoteFlagTime = 30 * time.Second
	// staleTime is how long guests may go on using a former owner's MAC.
	staleTime = time.Minute
)

func (p *Proxy) instant(t time.Time) instant { return origin.add(t.Sub(p.start)) }

func (p *Proxy) time(i instant) time.Time { return p.start.Add(i.sub(origin)) }

func (i instant) add(d time.Duration) instant { return i + instant(min(d, forever)) }

func (i instant) sub(j instant) time.Duration { return time.Duration(i - j) }

// reached reports whether i is set and not after now.
func (i instant) reached(now instant) bool { return i != 0 && i <= now }

// sooner returns the earlier of the instants that are set.
func sooner(i, j instant) instant {
	if i == 0 || j != 0 && j < i {
		return j
	}
	return i
}

// limiter is a token bucket, kept as the time when it is full again. The zero
// value is full.
type limiter instant

// allow takes a token from a bucket that gains rate of them a second, and holds
// those of one burst time. A negative rate allows all.
func (l *limiter) allow(now instant, rate int, burst time.Duration) bool {
	if rate < 0 {
		return true
	}
	full := max(instant(*l), now).add(time.Second / time.Duration(rate))
	if full.sub(now) > burst {
		return false
	}
	*l = limiter(full)
	return true
}
