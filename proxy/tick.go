package proxy

import (
	"hash/crc32"
	"time"
)

const (
	// tickBatch bounds the time for which one tick holds the lock.
	tickBatch = 512
	idleTick  = time.Hour
)

// Tick does what is due, and returns when to call it next: now, if it has left
// work undone, and in an hour at most. If something comes due sooner, the proxy
// calls [Network.Wake]. Its cost doesn't depend on the bindings that aren't due.
func (p *Proxy) Tick(now time.Time) time.Time {
	p.mu.Lock()
	defer p.unlock()
	at := p.instant(now)
	p.alarm = at // The result covers what this tick schedules.
	p.releaseOverdue(at)
	for n := 0; n < tickBatch && p.schedule.next().reached(at); n++ {
		p.attend(p.schedule[0], at)
	}
	for n := 0; n < tickBatch && p.inquiryOrder.next().reached(at); n++ {
		p.floodUnanswered(p.inquiryOrder[0], at)
	}
	for n := 0; n < tickBatch && p.confirmationOrder.next().reached(at); n++ {
		p.review(p.confirmationOrder[0], at)
	}
	for n := 0; n < tickBatch && p.ledger.order.next().reached(at); n++ {
		p.ledger.remove(p.ledger.order[0])
	}
	next := at.add(idleTick)
	for _, due := range []instant{p.nextHold(), p.schedule.next(), p.inquiryOrder.next(), p.confirmationOrder.next(), p.ledger.order.next()} {
		next = sooner(next, due)
	}
	p.alarm = max(at, next)
	return now.Add(p.alarm.sub(at))
}

func (p *Proxy) wakeBy(due instant) {
	if sooner(p.alarm, due) != p.alarm {
		p.alarm, p.wake = due, true
	}
}

// attend ages, verifies and refreshes a claim (RFC 8302 §8).
func (p *Proxy) attend(c *claim, now instant) {
	if c.until.reached(now) && c.imported() {
		c.leased, c.until = 0, 0 // The rest is for its switch to say.
	}
	switch {
	case c.until.reached(now):
		p.counters.Inc(bindingsExpired)
		p.remove(c)
		return
	case p.expiry(c).reached(now):
		p.counters.Inc(bindingsExpired)
		if c.Place.IsLocal() {
			p.retire(c, now)
		} else {
			p.remove(c)
		}
		return
	case c.check.reached(now):
		if !p.verify(c, now) {
			p.retire(c, now)
			return
		}
	case p.refreshAfter(c, 0).reached(now) && p.quietUntil(c.address) <= now:
		p.probe(c)
	}
	p.reschedule(c, now)
}

// reschedule sets when a claim is next attended. A claim that is heard under the
// read lock isn't rescheduled; it comes due early instead.
func (p *Proxy) reschedule(c *claim, now instant) {
	due := sooner(sooner(c.until, c.check), sooner(p.expiry(c), p.refreshAfter(c, now)))
	p.schedule.set(c, due)
	p.wakeBy(due)
}

// expiry returns when a claim ages out unless its station is heard, or zero.
func (p *Proxy) expiry(c *claim) instant {
	life := p.cfg.Age
	switch {
	case !c.snooped():
		return 0
	case !c.Place.IsLocal():
		// Where the owner's switch advertises, a claim that it doesn't is one
		// that it would never withdraw.
		if p.advertises(c) {
			life = min(life, confirmTime)
		}
	case c.silent, c.leased != 0 && p.cfg.policy(c.address.label).NoRefresh:
		return 0
	}
	return c.lastSign().add(life)
}

// refreshAfter returns the time of a local claim's first refresh probe after
// another time, or zero. The probes lie between 10/16 and 14/16 of the ageing
// time, spread by address so that guests who came together aren't probed together.
func (p *Proxy) refreshAfter(c *claim, after instant) instant {
	if !c.snooped() || !c.Place.IsLocal() || c.silent || p.cfg.policy(c.address.label).NoRefresh {
		return 0
	}
	gap := p.cfg.Age / 16
	spread := gap / 512 * time.Duration(crc32.ChecksumIEEE(c.address.bits[:])%1024)
	for n := range time.Duration(probeCount) {
		if at := c.lastSign().add((10+n)*gap + spread); at > after {
			return at
		}
	}
	return 0
}
