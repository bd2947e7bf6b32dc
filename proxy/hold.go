package proxy

import (
	"bytes"
	"container/list"
	"slices"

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

// hold keeps a copy of a query (RFC 8302 §4.4 a.3), and reports whether there
// was room. A partial checksum could not be completed later.
func (p *Proxy) hold(q *query, now instant) bool {
	from := p.site(q.Place)
	if p.held >= p.cfg.MaxHeld || from.held > (p.cfg.MaxHeld-1)/4 || from.down || q.PartialChecksum || len(q.pkt.Payload) > maxHeldLen {
		return false
	}
	h := p.holds[q.target()]
	if h == nil {
		h = &hold{address: q.target(), deadline: now.add(patience)}
		h.order = p.holdOrder.PushBack(h)
		p.holds[h.address] = h
		p.wakeBy(h.deadline)
	}
	kept := *q
	kept.pkt.Payload, kept.waited = bytes.Clone(q.pkt.Payload), true
	h.queries = append(h.queries, kept)
	from.held++
	p.held++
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
	policy := p.cfg.policy(a.label)
	for _, q := range h.queries {
		p.site(q.Place).held--
		p.held--
		q.replier = replier
		v := p.route(&q, &policy, now, nil)
		p.later(func() { p.carryOut(v, q.pkt, q.Place) })
	}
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

// releaseOverdue ends the holds whose time is up, and returns the next deadline.
func (p *Proxy) releaseOverdue(now instant) instant {
	for e := p.holdOrder.Front(); e != nil; e = p.holdOrder.Front() {
		h := e.Value.(*hold)
		if now < h.deadline {
			return h.deadline
		}
		p.release(h.address, Station{}, now)
	}
	return 0
}

func (p *Proxy) dropHeld(from ether.Place) {
	for _, h := range p.holds {
		h.queries = slices.DeleteFunc(h.queries, func(q query) bool { return q.Place == from })
	}
	s := p.site(from)
	p.counters.Add(dropHeldPortDown, s.held)
	p.held -= s.held
	s.held = 0
}
