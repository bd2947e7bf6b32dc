package proxy

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// This file makes good the answers given from a confirmation. The address may
// have moved just before one, and a guest would believe it for half a minute. So
// the last query answered goes to the owner after all. Its reply is the next
// confirmation; if another station replies, that one answers each guest anew.

const (
	// Bounds on the answers remembered, for one address and in all. Others stand.
	maxToldOfAddress = 1024
	maxTold          = 1 << 15
	// maxRechecks is how often a missing owner is sought, as a guest would.
	maxRechecks = 3
)

// told is an answer that the owner has not confirmed since.
type told struct {
	querier   neighbor.Host
	port      ether.PortID
	priority  ether.Priority
	owner     ether.MAC
	at        instant
	linkAsked bool // See [Proxy.askOwnLink].
}

// noteAnswer remembers an answer from a confirmation.
func (p *Proxy) noteAnswer(q *query, now instant) {
	if c := p.confirmations[q.target()]; len(c.told) < maxToldOfAddress && p.told < maxTold {
		p.setTold(c, append(c.told, told{neighbor.Host{IP: q.IP, MAC: q.MAC}, q.Place.Port, q.pkt.Priority, c.owner, now, false}))
	}
}

func (p *Proxy) setTold(c *confirmation, list []told) {
	p.told += len(list) - len(c.told)
	c.told = list
}

// review does what is due for a confirmation, and ends one that has nothing left to do.
func (p *Proxy) review(c *confirmation, now instant) {
	var due instant
	switch ageing := c.at.add(recheckTime); {
	case now < ageing:
		due = sooner(ageing, p.correct(c, now))
	case now < c.at.add(contestTime) && slices.ContainsFunc(c.told, func(t told) bool { return p.isDisputed(c.address, t.owner, now) }):
		due = now.add(probeGap)
	case c.rechecks < maxRechecks && p.recheck(c, now):
		c.rechecks++
		due = now.add(retryTime)
	case now < c.until:
		due = c.until
	default:
		p.setTold(c, nil)
		delete(p.confirmations, c.address)
	}
	p.confirmationOrder.set(c, due)
	p.wakeBy(due)
}

// isDisputed reports whether a station has a rival, and may yet prove to hold its
// address. A bridge would leave its guests with the owner that they have.
func (p *Proxy) isDisputed(a address, owner ether.MAC, now instant) bool {
	for c := range p.claims.of(a) {
		if c.MAC == owner && c.usable(now) && !c.doubted(now) && p.hasRival(c) {
			return true
		}
	}
	return false
}

// forgetTold forgets the answers for an address that need no correction.
func (p *Proxy) forgetTold(a address, settled func(told) bool) {
	if c := p.confirmations[a]; c != nil {
		p.setTold(c, slices.DeleteFunc(c.told, settled))
	}
}

// open returns from when the querier takes another answer.
func (t told) open() instant {
	if t.querier.IP.Is4() {
		return t.at.add(lockTime)
	}
	return t.at
}

// recheck lets the last query that was answered through, and reports whether there was one.
func (p *Proxy) recheck(c *confirmation, now instant) bool {
	if policy := p.cfg.policy(c.address.label); !policy.confirms() || !policy.covers(c.address.ip()) || p.lookup(c.address, now).fixed {
		return false
	}
	for _, t := range slices.Backward(c.told) {
		q, ok := p.queryOf(c.address, t, now)
		if !ok || p.isDisputed(c.address, t.owner, now) {
			continue
		}
		if !p.isAsked(c.address) {
			p.counters.Inc(answersRechecked)
			p.resume(q, now)
		}
		return true
	}
	return false
}

// correct passes to a new owner the queries that were answered with the last. It
// returns when to go on, or zero.
func (p *Proxy) correct(c *confirmation, now instant) (next instant) {
	p.setTold(c, slices.DeleteFunc(c.told, func(t told) bool {
		if t.owner == c.owner {
			return false
		}
		if now < t.open() || p.isDisputed(c.address, t.owner, now) {
			next = sooner(next, max(t.open(), now.add(correctionGap)))
			return false
		}
		if q, ok := p.queryOf(c.address, t, now); ok {
			q.pkt.Dst = c.owner
			p.counters.Inc(answersCorrected)
			if p.isAt(c.address, Station{c.owner, q.Place}) {
				p.askOwnLink(&t, c.address, now)
			}
			p.later(func() { p.net.Forward(q.pkt, t.port) })
		}
		return true
	}))
	return next
}

// askOwnLink sends an answered ARP query back to its own link. A new owner there has
// replied to it, but too soon after the switch for Linux to believe that. The frame is
// the switch's, so that no bridge is misled; the reply goes to the sender that it names.
func (p *Proxy) askOwnLink(t *told, a address, now instant) {
	if t.linkAsked || now < t.open() || !t.querier.IP.Is4() { // An advertisement overrides at any time.
		return
	}
	t.linkAsked = true
	pkt, to := neighbor.QueryAll(a.label, t.querier, a.ip()), ether.Place{Port: t.port}
	pkt.Src, pkt.Priority = p.cfg.MAC, t.priority
	p.later(func() { p.net.Send(pkt, to) })
}

// seekOnOwnLink follows a recheck that is flooded, and so reaches all links but the querier's.
func (p *Proxy) seekOnOwnLink(q *query, now instant) {
	c := p.confirmations[q.target()]
	if c == nil {
		return
	}
	if i := slices.IndexFunc(c.told, func(t told) bool { return t.querier.MAC == q.MAC && t.port == q.Place.Port }); i >= 0 {
		p.askOwnLink(&c.told[i], c.address, now)
	}
}

// queryOf builds an answered query again. A query also tells where its sender is,
// so there is none unless that is still beyond doubt.
func (p *Proxy) queryOf(a address, t told, now instant) (q query, ok bool) {
	sender, from := addressOf(a.label, t.querier.IP), Station{t.querier.MAC, ether.Place{Port: t.port}}
	if k := p.lookup(sender, now); k.owner != from || k.contested || k.doubted {
		return q, false
	}
	q.Message = neighbor.Message{Kind: neighbor.Request, IP: t.querier.IP, MAC: t.querier.MAC, Target: a.ip()}
	q.pkt = neighbor.QueryAll(a.label, t.querier, a.ip())
	q.pkt.Priority, q.Place, q.waited, q.told = t.priority, from.Place, true, t.owner
	return q, true
}
