package proxy

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// sighting is what a message says about its sender.
type sighting struct {
	address address
	Station
	source Source
	// weak says that it can confirm a binding but not make one.
	weak bool
	// secondhand says that the MAC isn't the frame's source, so the place is
	// unknown. Load balancers and some VRRP routers send such messages.
	secondhand bool
	advert     bool // A Neighbor Advertisement, with router as its flag.
	router     bool
	announced  bool
	everyone   bool // Every guest updates its cache from it, if it is flooded.
	answer     bool // To a probe of ours.
	// hearsay says that it is an ARP reply to a guest, which a router with proxy ARP
	// gives for addresses that it doesn't hold.
	hearsay bool
}

// sightingIn extracts the sender's mapping (RFC 8302 §4.1, §4.3). A probe has
// none, and the probes of switches aren't worth a binding.
func (p *Proxy) sightingIn(m *arrival, policy *Policy) (sighting, bool) {
	if !bindable(m.IP) || !policy.covers(m.IP) || m.IP == p.cfg.ProbeSource || m.IP == linkLocalOf(m.pkt.Src) {
		return sighting{}, false
	}
	s := sighting{
		address:   addressOf(m.pkt.Label, m.IP),
		Station:   Station{m.pkt.Src, m.Place},
		advert:    m.Kind == neighbor.Reply && m.IP.Is6(),
		router:    m.Router,
		announced: m.isAnnouncement(),
		everyone:  m.isAnnouncement() || m.IP.Is4() && m.pkt.Dst.IsGroup(),
		answer:    m.Kind == neighbor.Reply && m.pkt.Dst == p.cfg.MAC,
	}
	s.hearsay = policy.confirms() && m.Kind == neighbor.Reply && m.IP.Is4() && !s.announced && !s.answer
	switch {
	case m.Secured:
		s.source = SourceSEND
	case m.IP.Is6():
		s.source = SourceND
	}
	// Without Override, the address is anycast or proxied (RFC 4861 §7.2.4).
	s.weak = m.Passing || m.MAC == ether.MAC{} || m.Kind == neighbor.Reply && !m.Override
	if m.MAC != (ether.MAC{}) && m.MAC != m.pkt.Src {
		s.MAC, s.weak, s.secondhand = m.MAC, true, true
	}
	return s, true
}

// refresh does the work of [Proxy.learn] under the read lock, and reports
// whether it could.
func (p *Proxy) refresh(s *sighting, now instant) bool {
	if s.weak || p.holds[s.address] != nil {
		return false
	}
	var own *claim
	for c := range p.claims.of(s.address) {
		switch {
		case c.observed() && c.Station == s.Station:
			own = c
		case !c.silent && (c.MAC != s.MAC || !c.fixed()):
			return false
		}
	}
	switch {
	case own != nil:
		if own.silent || own.successor || own.duplicated || own.check != 0 || own.doubt != 0 || own.heard.Load() == 0 {
			return false
		}
		own.heard.Store(int64(now))
	case !p.sites[s.Place].learns():
	case p.hasRoom(s.address, s.Station, s.source):
		return false
	default:
		p.counters.Inc(ignoredLimit)
	}
	return true
}

// learn records a sighting. It reports whether the sender has lately taken its
// address over, so that other guests may know the address by another MAC.
func (p *Proxy) learn(s *sighting, policy *Policy, now instant) (successor bool) {
	if p.overruled(s, now) {
		return false
	}
	p.endTrial(s.address, s.MAC)
	c := p.claimFor(s, now)
	if c == nil {
		// Whatever keeps us from binding the sender, others are now in doubt.
		for o := range p.claims.of(s.address) {
			if o.MAC != s.MAC {
				p.distrust(o, now)
			} else if o.fixed() {
				o.doubt = 0
			}
		}
	} else {
		p.confirm(c, s, now)
		p.confront(c, s, policy, now)
		p.reschedule(c, now)
		// One ARP request corrects every guest, so it is flooded however late it comes.
		successor = c.successor && (now < c.since.add(staleTime) || s.address.ip().Is4())
		c.successor = successor && !s.everyone
	}
	if s.advert && !s.secondhand {
		p.noteAdvert(s, now)
	}
	if h := p.holds[s.address]; h != nil && !h.pulling {
		p.release(s.address, Station{s.MAC, s.knownPlace()}, now)
	}
	return successor
}

func (s *sighting) knownPlace() ether.Place {
	if s.secondhand {
		return ether.Place{}
	}
	return s.Place
}

// overruled reports whether a static or directory binding contradicts a
// sighting. Such a one is right by definition (RFC 8302 §7).
func (p *Proxy) overruled(s *sighting, now instant) bool {
	best := p.best(s.address, now)
	if best == nil || !best.fixed() || best.MAC == s.MAC {
		return false
	}
	p.counters.Inc(ignoredOverruled)
	// Another switch's static binding may be on its way out. If it isn't, that
	// switch raises the alarm.
	if !s.weak && !best.imported() {
		p.recordDuplicate(s.address, best.Station, s.Station, true, now)
	}
	return true
}

// claimFor finds or makes the claim that a sighting supports, or returns nil.
func (p *Proxy) claimFor(s *sighting, now instant) *claim {
	if s.secondhand {
		p.counters.Inc(ignoredMismatch)
		return nil
	}
	for c := range p.claims.of(s.address) {
		if c.MAC == s.MAC && c.movesTo(s.Place) {
			p.move(s.address.label, s.Station, now)
			break
		}
	}
	c := p.resumed(s.address, s.Station, now)
	if c == nil && !s.weak {
		if c = p.addSnooped(s.address, s.Station, s.source, now); c != nil {
			c.hearsay = s.hearsay
		}
	}
	return c
}

// confirm notes that a claim's station has spoken (RFC 8302 §8).
func (p *Proxy) confirm(c *claim, s *sighting, now instant) {
	p.setSilent(c, false)
	c.heard.Store(int64(now))
	c.hearsay = c.hearsay && (s.hearsay || s.answer && !p.hasRival(c))
	c.alive, c.check, c.probes = !c.hearsay, 0, 0
	c.secured = c.secured || s.source == SourceSEND
	if s.answer { // It still had the address when others were told so.
		p.forgetTold(c.address, func(t told) bool { return t.owner == c.MAC })
	}
	for o := range p.claims.of(c.address) {
		if o == c || o.MAC == c.MAC && o.fixed() {
			o.doubt = 0
		}
	}
}
