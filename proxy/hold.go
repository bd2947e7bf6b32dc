package proxy

import (
	"bytes"
	"container/list"

	"github.com/rbridge/rbridge/ether"
)

// maxHeldLen bounds a held packet. It leaves room for SEND's options.
const maxHeldLen = 1500

// hold is the queries that wait for news of one address.
type hold struct {
	address  address
	queries  []query
	deadline instant
	pulling  bool // The news is to come from a directory.
	order    *list.Element
}

// keep returns a copy of a query, if the limits on held ones leave room. A
// partial checksum could not be completed later.
func (p *Proxy) keep(q *query) (kept query, ok bool) {
	from := p.site(q.Place)
	if p.held >= p.cfg.MaxHeld || from.held > (p.cfg.MaxHeld-1)/4 || from.down || q.PartialChecksum || len(q.pkt.Payload) > maxHeldLen {
		return kept, false
	}
	from.held++
	p.held++
	kept = *q
	kept.pkt.Payload, kept.waited = bytes.Clone(q.pkt.Payload), true
	return kept, true
}

func (p *Proxy) unkeep(q *query) {
	p.site(q.Place).held--
	p.held--
}

// hold keeps a query (RFC 8302 §4.4 a.3), and reports whether there was room.
func (p *Proxy) hold(q *query, now instant) bool {
	kept, ok := p.keep(q)
	if !ok {
		return false
	}
	h := p.holds[q.target()]
	if h == nil {
		h = &hold{address: q.target(), deadline: now.add(patience)}
		h.order = p.holdOrder.PushBack(h)
		p.holds[h.address] = h
		p.wakeBy(h.deadline)
	}
	h.queries = append(h.queries, kept)
	p.counters.Inc(queriesHeld)
	return true
}

// release decides again on the queries that wait for an address. The replier
// may be zero.
func (p *Proxy) release(a address, replier Station, now instant) {
	h := p.holds[a]
	if h == nil {
		return
	}
	delete(p.holds, a)
	p.holdOrder.Remove(h.order)
	for _, q := range h.queries {
		p.unkeep(&q)
		q.replier = replier
		p.resume(q, now)
	}
}

// resume decides on a query that the switch no longer has in hand.
func (p *Proxy) resume(q query, now instant) {
	policy := p.cfg.policy(q.pkt.Label)
	v := p.route(&q, &policy, now, nil)
	if q.isRecheck() {
		v.Owner.Place = ether.Place{} // [Network.Forward] knows best whether its sender has left.
	}
	p.later(func() { p.carryOut(v, q.pkt, q.Place) })
}

// carryOut does for a held packet what the switch does with a verdict.
func (p *Proxy) carryOut(v Verdict, pkt ether.Packet, from ether.Place) {
	switch v.Action {
	case Reply:
		p.net.Send(v.Reply, from)
	case Forward:
		p.net.Forward(pkt, from.Port)
	case ToOwner:
		pkt.Dst = v.Owner.MAC
		if v.Owner.Place == (ether.Place{}) {
			p.net.Forward(pkt, from.Port)
		} else {
			p.net.Send(pkt, v.Owner.Place)
		}
	}
}

// releaseOverdue ends the holds whose time is up.
func (p *Proxy) releaseOverdue(now instant) {
	for p.nextHold().reached(now) {
		p.release(p.holdOrder.Front().Value.(*hold).address, Station{}, now)
	}
}

// nextHold returns the first deadline of a hold, or zero.
func (p *Proxy) nextHold() instant {
	if e := p.holdOrder.Front(); e != nil {
		return e.Value.(*hold).deadline
	}
	return 0
}

// dropHeld drops the kept queries that can no longer be answered where they came from.
func (p *Proxy) dropHeld(doomed func(*query) bool) {
	before := p.held
	for _, h := range p.holds {
		p.take(&h.queries, doomed)
	}
	for _, in := range p.inquiries {
		p.takeSent(in, doomed)
		p.take(&in.waiting, doomed)
		p.rescheduleInquiry(in)
	}
	p.counters.Add(dropHeldPortDown, before-p.held)
}
