package proxy

import "github.com/rbridge/rbridge/proxy/internal/neighbor"

// reverse handles a RARP request (RFC 8302 §5).
func (p *Proxy) reverse(m *arrival, now instant, scratch []byte) Verdict {
	p.follow(m.pkt.Label, Station{m.pkt.Src, m.Place}, now)
	if !m.Place.IsLocal() || !m.pkt.Dst.IsGroup() {
		return Verdict{}
	}
	server, target, ok := p.reverseLookup(m, now)
	if !ok {
		return p.floodReverse(m, now)
	}
	p.counters.Inc(rarpAnswered)
	if m.TargetMAC != m.pkt.Src {
		return Verdict{Action: Reply, Reply: neighbor.ReverseAnswer(scratch, m.pkt.Label, server, target, m.pkt.Src)}
	}
	// This is also how a hypervisor announces a migrated guest, and every
	// switch must hear that.
	p.net.Send(neighbor.ReverseAnswer(nil, m.pkt.Label, server, target, m.pkt.Src), m.Place)
	return p.floodReverse(m, now)
}

// floodReverse lets a request into the campus, within its port's rate (§9).
func (p *Proxy) floodReverse(m *arrival, now instant) Verdict {
	p.mu.Lock()
	defer p.unlock()
	if p.cfg.policy(m.pkt.Label).Off || p.site(m.Place).floodRate.allow(now, p.cfg.PortRate, portBurst) {
		return Verdict{}
	}
	p.counters.Inc(queriesOverPortRate)
	return Verdict{Action: FloodLocal}
}

// reverseLookup finds the IPv4 address of a MAC: the best ranked, and of those
// the lowest.
func (p *Proxy) reverseLookup(m *arrival, now instant) (server, target neighbor.Host, ok bool) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	policy := p.cfg.policy(m.pkt.Label)
	var best *claim
	for c := range p.claims.ofMAC(m.pkt.Label, m.TargetMAC, glance) {
		if ip := c.address.ip(); !ip.Is4() || !policy.covers(ip) || !c.usable(now) {
			continue
		}
		k := p.lookup(c.address, now)
		if k.owner.MAC != c.MAC || k.contested || k.doubted || !policy.answersFrom(k) {
			continue
		}
		if best == nil || c.rank() > best.rank() || c.rank() == best.rank() && c.address.compare(best.address) < 0 {
			best = c
		}
	}
	if best == nil {
		return server, target, false
	}
	return p.self(m.IP), neighbor.Host{IP: best.address.ip(), MAC: best.MAC}, true
}

// answersFrom reports whether the strategy lets the switch speak for an owner.
func (p *Policy) answersFrom(k knowledge) bool {
	return p.Known == KnownReply || p.Known == KnownHold || p.confirms() || p.Known == KnownDirectory && k.fixed
}
