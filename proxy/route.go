package proxy

import (
	"bytes"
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
	q.besideOwner = next.owner.Place == q.Place && !q.Hairpin
	if policy.confirms() && q.Hairpin && next.owner.Place == q.Place {
		p.notePassingQuestion(&q.arrival, now) // Its endnode may have kept the first polls to itself.
	}
	if q.isRecheck() && next.step == stepFlood {
		p.seekOnOwnLink(q, now)
	}
	switch next.step {
	case stepAnswer:
		return p.answer(&q.arrival, next, scratch)
	case stepRepeat:
		p.noteAnswer(q, now)
		return p.answer(&q.arrival, next, scratch)
	case stepAnswerAndFlood:
		p.floodAnswered(q, policy, next.owner, now)
		return p.answer(&q.arrival, next, scratch)
	case stepWait:
		if policy.confirms() && p.inquire(q, false, now) || !policy.confirms() && p.hold(q, now) {
			return Verdict{Action: Drop}
		}
		return p.pass(q, policy, next.owner, now)
	case stepPass:
		return p.pass(q, policy, next.owner, now)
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
func (p *Proxy) pass(q *query, policy *Policy, owner Station, now instant) Verdict {
	for c := range p.claims.of(q.target()) {
		if c.MAC == owner.MAC {
			p.expect(c, now)
		}
	}
	// One that the owner leaves unanswered is flooded after all.
	watched := policy.confirms() && !q.unanswered && q.insistence < polls &&
		!p.directories[q.pkt.Label].complete() && p.inquire(q, true, now)
	switch {
	case q.besideOwner && watched:
		return Verdict{Action: Drop}
	case q.besideOwner: // It has heard the query already.
		return p.drop(dropSamePort)
	}
	p.noteErrand(q, policy, now)
	p.counters.Inc(queriesUnicast)
	return Verdict{Action: ToOwner, Owner: owner}
}

// pull holds a query while the directory is asked (§4.4 a.4, b.2).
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
	if next.owner.MAC.IsStation() {
		return p.pass(q, policy, next.owner, now)
	}
	if policy.Unknown == UnknownDrop || policy.Unknown == UnknownAuto && p.directories[q.pkt.Label].complete() {
		return p.drop(reason)
	}
	return p.flood(q, policy, next, now)
}

// flood lets a query into the campus, within the rate limits (§4.4 a.5, b.1,
// §9). One over a limit still gets its answer where that is possible.
func (p *Proxy) flood(q *query, policy *Policy, next plan, now instant) Verdict {
	hasOwner := next.owner.MAC.IsStation() && next.owner.MAC != q.pkt.Src
	// Everyone must hear a probe, and a new MAC.
	if next.step != stepFloodEach && !q.IsProbe() && !q.successor && !p.allowTarget(q, next.owner, policy, now) {
		p.counters.Inc(queriesOverTargetRate)
		switch {
		case hasOwner:
			return p.pass(q, policy, next.owner, now)
		case !q.waited:
			if held := p.hold(q, now); held {
				return Verdict{Action: Drop}
			}
		}
		return p.drop(dropTargetRate)
	}
	if !p.site(q.Place).floodRate.allow(now, p.cfg.PortRate, portBurst) {
		p.counters.Inc(queriesOverPortRate)
		switch {
		case policy.confirms() && hasOwner && !next.owner.Place.IsLocal():
			return p.pass(q, policy, next.owner, now)
		case q.waited:
			return p.drop(dropPortRate)
		}
		return Verdict{Action: FloodLocal}
	}
	p.expectAnswer(&q.arrival, now)
	p.noteFlood(q, policy, now)
	return Verdict{}
}

// floodAnswered lets everyone hear a poll that the switch answers, within the rate limits.
func (p *Proxy) floodAnswered(q *query, policy *Policy, owner Station, now instant) {
	switch {
	case q.PartialChecksum:
	case !p.allowTarget(q, owner, policy, now):
		p.counters.Inc(queriesOverTargetRate)
	case !p.site(q.Place).floodRate.allow(now, p.cfg.PortRate, portBurst):
		p.counters.Inc(queriesOverPortRate)
	default:
		pkt, from := q.pkt, q.Place.Port
		pkt.Payload, q.told = bytes.Clone(pkt.Payload), owner.MAC
		p.noteFlood(q, policy, now)
		p.later(func() { p.net.Forward(pkt, from) })
	}
}

func (p *Proxy) noteFlood(q *query, policy *Policy, now instant) {
	p.counters.Inc(queriesFlooded)
	if q.insistence >= polls {
		p.counters.Inc(queriesPolling)
	}
	if policy.covers(q.Target) {
		p.noteErrand(q, policy, now)
	}
}

// allowTarget applies the target's rate. A hasty poller of a known address leaves
// half of what is saved up to the others.
func (p *Proxy) allowTarget(q *query, owner Station, policy *Policy, now instant) bool {
	burst := targetBurst
	if q.hasty && owner.MAC.IsStation() && policy.TargetRate > 1 {
		burst /= 2
	}
	l, _ := p.targetRates.Get(q.target())
	ok := l.allow(now, policy.TargetRate, burst)
	p.targetRates.Put(q.target(), l)
	return ok
}
