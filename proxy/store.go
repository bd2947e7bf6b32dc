package proxy

import "github.com/rbridge/rbridge/ether"

// Bounds on the claims to one address.
const (
	maxSnoopedClaims = 8
	maxClaims        = 256
)

// hasRoom reports whether the limits allow one more claim. Nothing is evicted
// to make room, so a guest that floods the table harms only its own port.
func (p *Proxy) hasRoom(a address, s Station, source Source) bool {
	limit := p.cfg.MaxBindings
	if source <= SourceESADI && !s.Place.IsLocal() {
		limit -= limit / 8 // Other switches can't take the room of local guests.
	}
	all, snooped := 0, 0
	for c := range p.claims.of(a) {
		all++
		if c.snooped() {
			snooped++
		}
	}
	if source < SourceESADI {
		if at := p.sites[s.Place]; snooped >= maxSnoopedClaims || at != nil && at.claims >= p.share(a, s.Place) {
			return false
		}
	}
	return p.claims.size < limit && all < maxClaims
}

// share returns how many claims may be snooped from a place, for one to an
// address to fit. One guest can fill the share of its whole switch, so there is
// as much room again for the addresses that local guests have asked for.
func (p *Proxy) share(a address, from ether.Place) int {
	if _, asked := p.targetRates.Get(a); asked && !from.IsLocal() {
		return 2 * p.cfg.MaxPortBindings
	}
	return p.cfg.MaxPortBindings
}

// add makes a claim. The caller completes it, and then calls reschedule.
func (p *Proxy) add(a address, s Station, source Source, confidence Confidence, now instant) *claim {
	c := &claim{address: a, Station: s, source: source, confidence: confidence, since: now}
	if c.snooped() {
		p.site(s.Place).claims++
		c.successor = s.Place.IsLocal() && p.hadOtherOwner(c)
	}
	p.claims.insert(c)
	if c.offered() {
		p.touch(c)
	}
	return c
}

// addSnooped makes a claim for a guest, if its port and the limits allow.
func (p *Proxy) addSnooped(a address, s Station, source Source, now instant) *claim {
	if !p.site(s.Place).learns() {
		return nil
	}
	if !p.hasRoom(a, s, source) {
		p.counters.Inc(ignoredLimit)
		return nil
	}
	p.counters.Inc(bindingsLearned)
	return p.add(a, s, source, p.cfg.policy(a.label).Confidence, now)
}

func (p *Proxy) hadOtherOwner(c *claim) bool {
	for o := range p.claims.of(c.address) {
		if o.MAC != c.MAC {
			return true
		}
	}
	former, ok := p.formerOwners.Get(c.address)
	return ok && former != c.MAC
}

func (p *Proxy) remove(c *claim) {
	p.claims.remove(c)
	p.schedule.set(c, 0)
	p.formerOwners.Put(c.address, c.MAC)
	if c.snooped() {
		p.sites[c.Place].claims--
	}
	if c.offered() {
		p.touchGone(c)
	}
}

// setSilent takes a claim out of use, or back into it.
func (p *Proxy) setSilent(c *claim, silent bool) {
	if c.silent == silent {
		return
	}
	was := c.offered()
	c.silent, c.alive, c.accused, c.duplicated = silent, false, false, false
	c.check, c.probes, c.doubt = 0, 0, 0
	if was {
		p.touchGone(c)
	} else if c.offered() {
		p.touch(c)
	}
}

// retire ends the use of a claim whose station doesn't answer. One that a lease
// or an advertisement stands behind stays, so that the station revives it and a
// repeated import doesn't.
func (p *Proxy) retire(c *claim, now instant) {
	p.tellSuccession(c, now)
	if c.imported() || c.leased != 0 {
		p.setSilent(c, true)
		p.reschedule(c, now)
	} else {
		p.remove(c)
	}
}
