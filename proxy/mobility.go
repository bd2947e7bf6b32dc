package proxy

import (
	"math"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// MACMoved moves all the learned addresses of a MAC to the place where a frame
// from it was just seen (RFC 8302 §8). Call it when the learning table gains or
// moves an entry because of a frame, but not because of ESADI, which may be
// stale. It is cheap if nothing moves.
func (p *Proxy) MACMoved(label ether.Label, mac ether.MAC, to ether.Place, now time.Time) {
	p.follow(label, Station{mac, to}, p.instant(now))
}

func (p *Proxy) follow(label ether.Label, s Station, now instant) {
	if s.Place == (ether.Place{}) || !p.isElsewhere(label, s) {
		return
	}
	p.mu.Lock()
	defer p.unlock()
	p.move(label, s, now)
}

func (p *Proxy) isElsewhere(label ether.Label, s Station) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for c := range p.claims.ofMAC(label, s.MAC, glance) {
		if c.movesTo(s.Place) {
			return true
		}
	}
	return false
}

func (c *claim) movesTo(place ether.Place) bool { return c.Place != place && !c.silent && !c.fixed() }

func (p *Proxy) move(label ether.Label, s Station, now instant) {
	policy := p.cfg.policy(label)
	for old := range p.claims.ofMAC(label, s.MAC, math.MaxInt) {
		if !old.movesTo(s.Place) {
			continue
		}
		doubt, duplicated := old.doubt, old.duplicated
		if old.imported() {
			p.setSilent(old, true) // Until its switch withdraws it.
			p.reschedule(old, now)
		} else {
			p.remove(old)
		}
		p.tellMove(old.address, old.Station, s, now)

		c := p.claims.observed(old.address, s)
		if c == nil && policy.covers(old.address.ip()) {
			c = p.addSnooped(old.address, s, old.snoopedSource(), now)
		}
		if c == nil {
			continue
		}
		p.setSilent(c, false)
		c.heard.Store(int64(now))
		c.doubt, c.duplicated, c.secured, c.router, c.flagAt = doubt, duplicated, old.secured, old.router, old.flagAt
		if old.leased != 0 {
			p.setLease(c, old.leased, old.until)
			p.record(c)
		}
		if s.Place.IsLocal() {
			// The station may have come back with other addresses. Ask, once it
			// has had the time to test them.
			c.check = sooner(c.check, now.add(quietTime))
		}
		p.reschedule(c, now)
	}
}

func (c *claim) snoopedSource() Source {
	switch {
	case c.snooped():
		return c.source
	case c.address.ip().Is4():
		return SourceARP
	}
	return SourceND
}

// tellSuccession reports a move if a claim that ends leaves a later one behind.
func (p *Proxy) tellSuccession(old *claim, now instant) {
	if old.silent {
		return
	}
	for c := range p.claims.of(old.address) {
		if c == old { // The rest are older.
			return
		}
		if c.observed() && !c.silent {
			p.tellMove(old.address, old.Station, c.Station, now)
			return
		}
	}
}

func (p *Proxy) tellMove(a address, from, to Station, now instant) {
	p.counters.Inc(movesFound)
	if !p.moveRate.allow(now, moveEventRate, eventBurst) {
		p.counters.Inc(dropEvent)
		return
	}
	p.later(func() { p.net.Moved(Move{a.label, a.ip(), from, to}) })
}
