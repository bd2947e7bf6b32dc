package proxy

import (
	"time"

	"github.com/rbridge/rbridge/ether"
)

// advertiser is a switch that has used ESADI in a label.
type advertiser struct {
	label    ether.Label
	nickname ether.Nickname
}

// advertising is how much an advertiser has to say.
type advertising struct {
	claims    int
	withdrawn instant // When it last took one back.
}

// advertises reports whether a remote claim's switch used ESADI in the label
// when the claim was last heard. One that has long had nothing to advertise has
// turned it off.
func (p *Proxy) advertises(c *claim) bool {
	if p.cfg.Advertises != nil {
		return p.cfg.Advertises(c.address.label, c.Place.Switch)
	}
	a, ok := p.advertisers[advertiser{c.address.label, c.Place.Switch}]
	return ok && (a.claims > 0 || c.lastSign() < a.withdrawn.add(staleTime))
}

// countAdvertised notes that a claim becomes imported, or is withdrawn.
func (p *Proxy) countAdvertised(c *claim, withdrawn bool, now instant) {
	k := advertiser{c.address.label, c.Place.Switch}
	a, ok := p.advertisers[k]
	if !ok && (withdrawn || len(p.advertisers) >= p.cfg.MaxBindings) {
		return
	}
	if withdrawn {
		p.advertisers[k] = advertising{a.claims - 1, now}
	} else {
		p.advertisers[k] = advertising{a.claims + 1, a.withdrawn}
	}
}

// Import adds or updates a binding from the control plane, and reports whether
// it was valid and had room. Importing it again changes nothing but its
// confidence and lifetime.
//
// With [SourceESADI], the place is the advertising switch, and the binding
// lasts until it is withdrawn. A confidence of 254 marks a static one.
//
// With [SourcePush] or [SourcePull], the place is the owner's switch, or zero
// if that is unknown or this one. A pulled binding replaces the last one of its
// address. To use it for the waiting queries only, give it a lifetime of 1 ns.
func (p *Proxy) Import(b Binding, now time.Time) bool {
	if b.validate() != nil {
		p.counters.Inc(invalidMessages)
		return false
	}
	p.mu.Lock()
	defer p.unlock()
	a, s, at := addressOf(b.Label, b.IP), Station{b.MAC, b.Place}, p.instant(now)
	var ok bool
	switch {
	case b.Source == SourceESADI && b.Place.Switch != 0 && !b.Place.IsLocal():
		ok = p.importAdvertised(a, s, min(b.Confidence, confidenceVouched), at)
	case b.Source == SourcePush, b.Source == SourcePull:
		ok = p.importListed(a, s, b, at)
	default:
		p.counters.Inc(invalidMessages)
		return false
	}
	if !ok {
		p.counters.Inc(ignoredLimit)
		return false
	}
	if h := p.holds[a]; h != nil && b.Source == SourcePull {
		for i := range h.queries {
			h.queries[i].pulled = true
		}
	}
	p.release(a, Station{}, at)
	return true
}

func (p *Proxy) importAdvertised(a address, s Station, confidence Confidence, now instant) bool {
	c := p.claims.observed(a, s)
	switch {
	case c == nil && !p.hasRoom(a, s, SourceESADI):
		for o := range p.claims.of(a) {
			if o.MAC != s.MAC {
				p.distrust(o, now)
			}
		}
		return false
	case c == nil:
		c = p.add(a, s, SourceESADI, confidence, now)
	case c.imported():
		c.confidence = confidence
		return true
	default:
		p.sites[c.Place].claims--
		c.source, c.confidence = SourceESADI, confidence
	}
	p.countAdvertised(c, false, now)
	p.endTrial(a, s.MAC) // The guest is beyond the reach of our local probes.
	// An advertisement has no date: either it or a local claim may be the stale
	// one. Ask the stations (RFC 8302 §4.3, §8).
	for o := range p.claims.of(a) {
		if !o.snooped() || o.silent || o.duplicated {
			continue
		}
		p.challenge(o, now)
		if o.MAC != c.MAC && o.Place.IsLocal() && !c.alive && !c.silent && !c.fixed() {
			p.challenge(c, now)
		}
	}
	p.reschedule(c, now)
	return true
}

// Withdraw removes the binding that was imported with the same label, IP, MAC,
// place and source. For ESADI, what was snooped of that station goes with it.
func (p *Proxy) Withdraw(b Binding, now time.Time) {
	p.mu.Lock()
	defer p.unlock()
	for c := range p.claims.of(addressOf(b.Label, b.IP)) {
		switch {
		case c.Station != Station{b.MAC, b.Place}:
		case b.Source == SourceESADI && c.observed() && !c.Place.IsLocal():
			if c.imported() {
				p.countAdvertised(c, true, p.instant(now))
			}
			p.tellSuccession(c, p.instant(now))
			p.remove(c)
		case b.Source == c.source && c.listed():
			p.remove(c)
		}
	}
}
