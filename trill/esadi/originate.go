package esadi

import (
	"math"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// change has the next version of a fragment sent after the hold-down.
func (l *link) change(f *fragment, now time.Time) {
	f.changed = true
	l.in.sender.hold(f, now)
}

// send sends a fragment, as a new version if it has changed.
func (f *fragment) send(now time.Time) {
	l, isNew := f.link, f.changed
	if now.Before(f.wrapped) {
		return
	}
	id, sequence := lspID(l.in.cfg.System, f.number), f.version.Sequence
	if isNew {
		sequence = min(f.highest, math.MaxUint32-1) + 1
		f.highest, f.changed, f.issued = sequence, false, now
	}
	lsp := pdu.Purge(pdu.ExtendedCircuit, id, sequence, l.in.cfg.System)
	switch {
	case sequence == math.MaxUint32:
		// Numbers start again once all have forgotten the last (ISO 10589 §7.3.16.1).
		f.highest, f.changed, f.wrapped = 0, true, now.Add(2*zeroAge)
	case f.isLive():
		var parameters []byte
		if f.number == 0 {
			parameters = l.parameters.append(nil)
		}
		lsp.Body, lsp.Lifetime = f.body.encode(parameters), uint16(max(f.issued.Add(maxAge).Sub(now)/time.Second, 1))
	}
	p := lsp.Encode()
	if f.number == 0 {
		p.SetPriority() // RFC 7357 §4.2
	}
	p = l.in.keys.Sign(p)
	f.version, f.sent = p.Summary(), now
	l.in.send(l.label, p)
	if isNew {
		l.confirm(f.number, f.number, afterChange, now)
	}
}

func (f *fragment) summary(now time.Time) pdu.Summary {
	return remaining(f.version, f.issued.Add(maxAge), now)
}

// resend answers a request, unless that must have crossed the fragment on its way.
func (f *fragment) resend(now time.Time) {
	const crossing = 20 * time.Millisecond
	if !f.changed && now.Sub(f.sent) >= crossing {
		f.link.in.sender.queueFragment(f, now)
	}
}

// compareOwn acts on another switch's version of one of this one's LSPs.
func (in *Instance) compareOwn(l *link, theirs pdu.Summary, now time.Time) {
	n := number(theirs.ID)
	f := l.fragment(n)
	switch {
	case f == nil && theirs.IsPurge():
	case f == nil && theirs.Sequence == 0:
		l.confirm(n, n, afterGreeting, now) // Show that there is no such LSP.
	case f == nil, theirs.Sequence != 0 && theirs.Compare(f.version) > 0:
		l.outbid(n, theirs.Sequence, now)
	case theirs.Compare(f.version) < 0:
		f.resend(now)
	case outlives(f.summary(now), theirs):
		l.change(f, now)
	}
}

// outlives reports whether a copy might expire before the original is refreshed.
// One from before a restart may be the same in all but its age.
func outlives(original, held pdu.Summary) bool {
	const margin = int((maxAge - refreshAge) / 2 / time.Second)
	return int(original.Lifetime)-int(held.Lifetime) > margin
}

// outbid replaces or purges an LSP that is left from before a restart. It slows
// down if that goes on, as when two switches have the same system ID.
func (l *link) outbid(n number, sequence uint32, now time.Time) {
	f := l.makeFragment(n)
	switch {
	case f == nil:
		l.in.counters.Inc(dropOwnLimit)
	case now.Before(f.wrapped):
	case f.changed:
		f.highest = max(f.highest, sequence)
	default:
		if allowed := f.outbids.Allow(now); !allowed {
			return
		}
		f.highest = max(f.highest, sequence)
		l.in.counters.Inc(lspsOutbid)
		l.change(f, now)
	}
}

// ageOwn refreshes the fragments that are due, and forgets old purges.
func (l *link) ageOwn(now time.Time) {
	isSpent := func(f *fragment) bool {
		return !f.isLive() && !f.changed && !f.queued && now.Sub(f.issued) >= zeroAge
	}
	for _, f := range l.own {
		switch {
		case isSpent(f):
			l.in.ownFragments--
			if f.highest < math.MaxUint32/2 {
				l.in.sequenceFloor = max(l.in.sequenceFloor, f.highest)
			}
		case f.changed, f.isLive() && now.Sub(f.issued) >= refreshAge:
			l.change(f, now)
		}
	}
	l.own, l.roomy = slices.DeleteFunc(l.own, isSpent), slices.DeleteFunc(l.roomy, isSpent)
}

// confirm has CSNPs sent for a range of this switch's fragments.
func (l *link) confirm(first, last number, waits []time.Duration, now time.Time) {
	if !l.hasNeighbors() || len(l.own) == 0 && first != last {
		return
	}
	if l.confirmations.isRunning() || l.confirmQueued {
		first, last = min(first, l.first), max(last, l.last)
	}
	l.first, l.last = first, last
	l.confirmations.start(waits, now)
}

// queueConfirmation puts the CSNPs behind the LSPs that they describe.
func (l *link) queueConfirmation(now time.Time) {
	if l.confirmQueued {
		return
	}
	l.confirmQueued = true
	l.in.sender.queue(func(now time.Time) {
		l.confirmQueued = false
		self := l.in.cfg.System
		l.describe(lspID(self, l.first), lspID(self, l.last), l.ownSummaries(l.first, l.last, now))
	}, now)
}

func (l *link) ownSummaries(first, last number, now time.Time) (entries []pdu.Summary) {
	for _, f := range l.ownRange(first, last) {
		switch {
		case f.version.Sequence != 0:
			entries = append(entries, f.summary(now))
		case f.isLive():
			// It is about to be sent. A client must not think that it has all without it.
			entries = append(entries, pdu.Summary{ID: lspID(l.in.cfg.System, f.number), Sequence: 1, Lifetime: 1})
		}
	}
	return entries
}
