package proxy

import (
	"time"

	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// How much unused rate a port and a target may save up.
const (
	portBurst   = 5 * time.Second
	targetBurst = time.Second
)

// route carries out the plan for a query.
func (p *Proxy) route(q *query, policy *Policy, now instant, scratch []byte) Verdict {
	next := p.plan(q, policy, p.lookup(q.target(), now), now)
	switch next.step {
	case stepAnswer:
		return p.answer(&q.arrival, next, scratch)
	case stepWait:
		if p.hold(q, now) {
			return Verdict{Action: Drop}
		}
		return p.pass(q, next.owner, now)
	case stepPass:
		return p.pass(q, next.owner, now)
	case stepPull:
		return p.pull(q, policy, next, now)
	case stepDrop:
		return p.drop(dropNoSuchAddress)
	}
	return p.flood(q, policy, next, now)
}

// answer speaks for the owner (RFC 8302 §4.4 a.1, a.4).
func (p *Proxy) answer(m *arrival, next plan, scratch []byte) Verdict {
	owner, querier := neighbor.Host{IP: m.Target, MAC: next.owner.MAC}, neighbor.Host{IP: m.IP, MAC: m.MAC}
	reply := neighbor.Answer(scratch, m.pkt.Label, owner, querier, next.router)
	reply.Priority = m.pkt.Priority
	p.counters.Inc(queriesAnswered)
	return Verdict{Action: Reply, Owner: next.owner, Reply: reply}
}

// pass sends a query to the owner alone (§4.4 a.2).
func (p *Proxy) pass(q *query, owner Station, now instant) Verdict {
	for c := range p.claims.of(q.target()) {
		if c.MAC == owner.MAC {
			p.expect(c, now)
		}
	}
	if owner.Place == q.Place { // It has heard the query already.
		return p.drop(dropSamePort)
	}
	p.counters.Inc(queriesUnicast)
	return Verdict{Action: ToOwner, Owner: owner}
}

// pull holds a query while the directory is asked (§4.4 b.2).
func (p *Proxy) pull(q *query, policy *Policy, next plan, now instant) Verdict {
	h := p.holds[q.target()]
	asked := h != nil && h.pulling
	if !asked && !p.site(q.Place).floodRate.allow(now, p.cfg.PortRate, portBurst) {
		p.counters.Inc(queriesOverPortRate)
		return p.withoutDirectory(q, policy, next, dropPortRate, now)
	}
	if !p.hold(q, now) {
		return p.withoutDirectory(q, policy, next, dropHoldFull, now)
	}
	if !asked {
		p.holds[q.target()].pulling = true
		p.counters.Inc(pulls)
		label, ip := q.pkt.Label, q.Target
		p.later(func() { p.net.Pull(label, ip) })
	}
	return Verdict{Action: Drop}
}

// withoutDirectory handles a query that can't wait for a pull.
func (p *Proxy) withoutDirectory(q *query, policy *Policy, next plan, reason count, now instant) Verdict {
	if policy.Unknown == UnknownDrop || policy.Unknown == UnknownAuto && p.directories[q.pkt.Label].complete() {
		return p.drop(reason)
	}
	return p.flood(q, policy, next, now)
}

// flood lets a query into the campus, within the rate limits (§4.4 a.5, b.1,
// §9). One over a limit still gets its answer where that is possible.
func (p *Proxy) flood(q *query, policy *Policy, next plan, now instant) Verdict {
	// Everyone must hear a probe, and a new MAC.
	if next.step != stepFloodEach && !q.IsProbe() && !q.successor && !p.allowTarget(q.target(), policy, now) {
		p.counters.Inc(queriesOverTargetRate)
		switch {
		case next.owner.MAC.IsStation() && next.owner.MAC != q.pkt.Src:
			return p.pass(q, next.owner, now)
		case !q.waited:
			if held := p.hold(q, now); held {
				return Verdict{Action: Drop}
			}
		}
		return p.drop(dropTargetRate)
	}
	if !p.site(q.Place).floodRate.allow(now, p.cfg.PortRate, portBurst) {
		p.counters.Inc(queriesOverPortRate)
		if q.waited {
			return p.drop(dropPortRate)
		}
		return Verdict{Action: FloodLocal}
	}
	p.expectAnswer(&q.arrival, now)
	p.counters.Inc(queriesFlooded)
	return Verdict{}
}

func (p *Proxy) allowTarget(a address, policy *Policy, now instant) bool {
	l, _ := p.targetRates.Get(a)
	ok := l.allow(now, policy.TargetRate, targetBurst)
	p.targetRates.Put(a, l)
	return ok
}
