package proxy

import (
	"iter"
	"math"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/recent"
)

// site is the state of a place that packets come from: a port or another switch.
type site struct {
	PortPolicy
	down   bool
	claims int // Snooped from it.
	held   int

	floodRate, dhcpRate, trialRate limiter

	questions *recent.Map[question, habit] // Nil until one is noted.
}

// learns reports whether bindings are made to the site. A nil one has defaults.
func (s *site) learns() bool { return s == nil || !s.NoLearn && !s.down }

func (p *Proxy) site(place ether.Place) *site {
	s := p.sites[place]
	if s == nil {
		s = new(site)
		p.sites[place] = s
	}
	return s
}

// SetPort sets a port's policy. A port that was never set has the default, and
// is up. Turning learning off forgets what was learned there.
func (p *Proxy) SetPort(id ether.PortID, policy PortPolicy) {
	p.mu.Lock()
	defer p.unlock()
	p.site(ether.Place{Port: id}).PortPolicy = policy
	if policy.NoLearn {
		p.removeAmong(p.claims.onPort(id), (*claim).snooped)
	}
}

// PortDown forgets what was learned on a port whose link failed (RFC 8302 §8),
// and suspends its static bindings. Nothing is learned there until
// [Proxy.PortUp].
func (p *Proxy) PortDown(id ether.PortID) {
	p.mu.Lock()
	defer p.unlock()
	p.setDown(ether.Place{Port: id}, true)
}

// PortUp undoes [Proxy.PortDown] and [Proxy.RemovePort].
func (p *Proxy) PortUp(id ether.PortID) {
	p.mu.Lock()
	defer p.unlock()
	p.setDown(ether.Place{Port: id}, false)
}

// RemovePort is [Proxy.PortDown] for good: it also forgets the port's policy
// and what [Proxy.Bind] put there. Call [Proxy.PortUp] when the ID is used again.
func (p *Proxy) RemovePort(id ether.PortID) {
	p.mu.Lock()
	defer p.unlock()
	place := ether.Place{Port: id}
	p.removeAmong(p.claims.onPort(id), func(c *claim) bool { return c.source == SourceStatic && !c.configured })
	p.forgetGateways(place)
	p.setDown(place, true)
	*p.site(place) = site{down: true}
}

func (p *Proxy) setDown(place ether.Place, down bool) {
	s := p.site(place)
	if s.down == down {
		return
	}
	s.down = down
	for c := range p.claims.onPort(place.Port) {
		switch {
		case c.source == SourceStatic:
			p.setSilent(c, down)
		case c.snooped():
			p.remove(c)
		}
	}
	if s.held > 0 {
		p.dropHeld(func(q *query) bool { return q.Place == place })
	}
}

// LabelsLost forgets what was learned and held on a port in the labels that it no
// longer serves (RFC 6325 §4.8.3). The test is called under the proxy's lock.
func (p *Proxy) LabelsLost(id ether.PortID, lost func(ether.Label) bool) {
	p.mu.Lock()
	defer p.unlock()
	p.removeAmong(p.claims.onPort(id), func(c *claim) bool { return c.snooped() && lost(c.address.label) })
	p.dropHeld(func(q *query) bool { return q.Place.Port == id && lost(q.pkt.Label) })
}

// StationGone forgets what was learned of a station on a port that is still up,
// as when its Smart Endnode withdraws it.
func (p *Proxy) StationGone(label ether.Label, mac ether.MAC, id ether.PortID) {
	p.mu.Lock()
	defer p.unlock()
	for c := range p.claims.ofMAC(label, mac, math.MaxInt) {
		if c.Place.Port == id && c.snooped() {
			p.remove(c)
		}
	}
}

// SwitchGone forgets all that was snooped from, or advertised by, a switch that
// can't be reached or has given up its nickname.
func (p *Proxy) SwitchGone(nickname ether.Nickname) {
	p.mu.Lock()
	defer p.unlock()
	place := ether.Place{Switch: nickname}
	p.removeIf(func(c *claim) bool { return c.Place == place && c.observed() })
	delete(p.sites, place)
	p.forgetGateways(place)
	for a := range p.advertisers {
		if a.nickname == nickname {
			delete(p.advertisers, a)
		}
	}
}

func (p *Proxy) removeIf(doomed func(*claim) bool) { p.removeAmong(p.claims.all(), doomed) }

func (p *Proxy) removeAmong(claims iter.Seq[*claim], doomed func(*claim) bool) {
	for c := range claims {
		if doomed(c) {
			p.remove(c)
		}
	}
}
