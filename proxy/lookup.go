package proxy

// knowledge is what the claims to an address come to.
type knowledge struct {
	known     bool
	owner     Station
	fixed     bool // Static, or from a directory.
	listed    bool // From a directory.
	contested bool // Another MAC claims it too.
	tied      bool // And with the same rank.
	doubted   bool
	asked     bool // A query is on its way to the owner.
	secured   bool
	router    bool
	flagKnown bool
}

func (p *Proxy) best(a address, now instant) (best *claim) {
	for c := range p.claims.of(a) {
		if c.usable(now) && (best == nil || c.better(best)) {
			best = c
		}
	}
	return best
}

// fewAddresses bounds the walk that every query causes along its owner's claims.
const fewAddresses = 8

// isAt reports whether any claim puts the owner of an address at a place. The
// best claim may name another, or none.
func (p *Proxy) isAt(a address, s Station) bool {
	for c := range p.claims.ofMAC(a.label, s.MAC, fewAddresses) {
		if c.Place == s.Place && !c.silent {
			return true
		}
	}
	c := p.claims.observed(a, s)
	return c != nil && !c.silent
}

func (p *Proxy) lookup(a address, now instant) knowledge {
	best := p.best(a, now)
	if best == nil {
		return knowledge{}
	}
	k := knowledge{known: true, owner: best.Station, fixed: best.fixed(), listed: best.listed(), doubted: best.doubted(now), asked: now < best.doubt}
	var flagAt instant
	for c := range p.claims.of(a) {
		switch {
		case !c.usable(now):
		case c.MAC != best.MAC:
			tied := c.rank() == best.rank()
			k.tied, k.contested = k.tied || tied, k.contested || tied || !k.fixed
		default:
			if k.owner == (Station{MAC: best.MAC}) {
				k.owner.Place = c.Place
			}
			if p.flagKnown(c, now) && c.flagAt > flagAt {
				k.flagKnown, k.router, flagAt = true, c.router, c.flagAt
			}
			k.secured = k.secured || c.secured
		}
	}
	return k
}
