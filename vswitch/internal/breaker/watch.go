package breaker

import (
	"math/rand/v2"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	// firstProbe is about how long a suspect waits. Its draw of chance settles which
	// of a loop's ports is blocked: after that, the others' probes no longer return.
	firstProbe = 30 * time.Millisecond
	// uplinkDelay gives way to guests' ports, and to hellos. A tunnel waits twice.
	uplinkDelay = 200 * time.Millisecond
	// searchRounds is how often a suspect probes, about searchEvery apart. It then
	// rests for at least searchRest.
	searchRounds = 3
	searchEvery  = 150 * time.Millisecond
	searchRest   = time.Second
	// A blocked port probes about every blockedEvery, and opens when blockedRounds
	// in a row haven't returned.
	blockedEvery  = time.Second
	blockedRounds = 3
	// confirmRounds is how many it waits for at first. If two ports of one loop have
	// blocked at once, neither's probes return, and both must soon try again.
	confirmRounds = 2
	confirmEvery  = 60 * time.Millisecond

	// forgetEvery limits how often others' probes have a link's stations forgotten.
	forgetEvery = time.Second

	probeLife = 3 * time.Second
	// linger outlasts the pause between the probes of a blocked port.
	linger = 4 * time.Second
)

// watch is the state of a link that may be in a loop.
type watch struct {
	Link
	reported  Finding
	keepUntil time.Time
	copiedAt  time.Time
	misled    bool // For [Output.Misled].
	// isInvolved is false while only others' probes have come by the link.
	isInvolved bool

	// Of its own probes.
	suspected          bool // It is to start a search.
	restUntil          time.Time
	probeAt            time.Time // Zero unless it searches or is blocked.
	round, roundsLeft  int
	blocked, confirmed bool
	other              ether.Place
	roundTrip          time.Duration
	passes             *shape // That which came back in this round.

	// Of a blocked port's probes that come in here.
	partnerUntil time.Time
	partner      ether.Place
	// When they last had the link's stations forgotten, and when they will again, or zero.
	forgotAt, forgetAt time.Time

	echoes
}

// sentProbe is a probe that may yet come back.
type sentProbe struct {
	watch *watch
	body  body
	shape shape
	round int
	at    time.Time
}

// about returns between half of d and one and a half.
func about(d time.Duration) time.Duration { return d/2 + rand.N(d) }

// onCopy follows a frame that had been here before. It reports whether that starts a search.
func (w *watch) onCopy(now time.Time) (starts bool) {
	w.copiedAt = now
	return w.search(now)
}

// search has the link send probes, unless it does already.
func (w *watch) search(now time.Time) (starts bool) {
	w.keepUntil, w.isInvolved = now.Add(linger), true
	if w.suspected || !w.probeAt.IsZero() {
		return false
	}
	w.suspected = true
	return true
}

// onReturn follows one of the link's own probes, which has come back by another way.
// It reports whether that is news.
func (w *watch) onReturn(p sentProbe, by ether.Place, now time.Time) (isNews bool) {
	if w.probeAt.IsZero() && !now.Before(w.restUntil) {
		return false // The watch has ended.
	}
	isNews = !w.blocked || p.body.blocked && !w.confirmed
	w.other, w.roundTrip = by, now.Sub(p.at)
	if p.round == w.round && w.passes == nil {
		w.passes = &p.shape
	}
	switch {
	case !w.blocked:
		w.blocked, w.suspected = true, false
		w.roundsLeft, w.probeAt = confirmRounds, now.Add(w.pause())
	case p.body.blocked:
		if !w.confirmed {
			w.confirmed, w.misled = true, true
			w.probeAt = now.Add(w.pause())
		}
		w.roundsLeft, w.echoes = blockedRounds, echoes{}
	}
	return isNews
}

// onBlockedProbe follows a probe that says that its sender, which is given if it is
// here, is blocked. Only the link's own stations lose by a lie. It reports whether
// that is news.
func (w *watch) onBlockedProbe(sender ether.Place, now time.Time) (isNews bool) {
	isNews = !now.Before(w.partnerUntil)
	w.partner, w.partnerUntil = sender, now.Add(linger)
	if isNews {
		w.forgetSoon(now)
	}
	return isNews
}

// forgetSoon has the link's stations forgotten, and reports whether that wasn't due yet.
func (w *watch) forgetSoon(now time.Time) (isNews bool) {
	w.keepUntil = now.Add(linger)
	if !w.forgetAt.IsZero() {
		return false
	}
	w.forgetAt = now
	if earliest := w.forgotAt.Add(forgetEvery); now.Before(earliest) {
		w.forgetAt = earliest
	}
	return true
}

func (w *watch) pause() time.Duration {
	switch {
	case w.confirmed:
		return blockedEvery*9/10 + rand.N(blockedEvery/5)
	case w.blocked:
		return about(confirmEvery + 3*w.roundTrip)
	}
	return about(searchEvery + 3*w.roundTrip)
}

// advance reports whether a round of probes is due.
func (w *watch) advance(port Port, now time.Time) (probe bool) {
	if w.judge(now) {
		w.misled = true
	}
	if !w.forgetAt.IsZero() && !now.Before(w.forgetAt) {
		w.misled, w.forgotAt, w.forgetAt, w.echoes = true, now, time.Time{}, echoes{}
	}
	if !w.probeAt.IsZero() && !now.Before(w.probeAt) && w.roundsLeft == 0 {
		w.giveUp(now)
	}
	if w.suspected && !now.Before(w.restUntil) {
		w.suspected, w.roundsLeft, w.probeAt = false, searchRounds, now.Add(about(firstProbe+w.roundTrip))
		if port.Uplink {
			w.probeAt = w.probeAt.Add(uplinkDelay)
		}
		if port.Tunnel {
			w.probeAt = w.probeAt.Add(uplinkDelay)
		}
	}
	if w.probeAt.IsZero() || now.Before(w.probeAt) {
		return false
	}
	w.round, w.roundsLeft, w.probeAt = w.round+1, w.roundsLeft-1, now.Add(w.pause())
	return true
}

// giveUp follows the last round that hasn't returned.
func (w *watch) giveUp(now time.Time) {
	if !w.blocked {
		w.restUntil = now.Add(searchRest)
	}
	// It searches once more as it opens, in case another blocked port hid the loop.
	w.suspected = w.blocked
	w.blocked, w.confirmed, w.probeAt, w.keepUntil = false, false, time.Time{}, now.Add(linger)
}

// end forgets all but what has been reported. A port that now stands by has a last
// word for the rest of the loop.
func (w *watch) end(port Port) []Probe {
	*w = watch{Link: w.Link, reported: w.reported, misled: port.State == Standby}
	if port.State != Standby {
		return nil
	}
	return []Probe{{w.Port, shapeIPv4.build(port.MAC, body{label: w.Label, standby: true})}}
}

func (w *watch) finding(now time.Time) Finding {
	switch {
	case w.confirmed:
		return Finding{w.Link, Blocked, w.other}
	case now.Before(w.partnerUntil):
		return Finding{w.Link, Partner, w.partner}
	// A search may yet find more.
	case now.Before(w.echoesUntil) && (w.probeAt.IsZero() || w.reported.State == Echoing):
		return Finding{Link: w.Link, State: Echoing}
	}
	return Finding{Link: w.Link}
}

// next returns when the watch has something to do, or zero if it is over.
func (w *watch) next(now time.Time) (first time.Time) {
	for _, t := range []time.Time{
		w.probeAt, w.restUntil, w.judgeAt, w.echoesUntil, w.lastPrompt.Add(echoMemory), w.partnerUntil, w.forgetAt, w.keepUntil,
	} {
		if t.After(now) && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
