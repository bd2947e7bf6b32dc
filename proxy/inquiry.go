package proxy

import (
	"slices"

	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// This file sees a query through that goes to the owner alone: others wait
// behind it, and it is flooded if no reply comes (RFC 8302 §4.4 a.2, a.3, a.5).

// maxRounds is how many queries in turn another may wait behind.
const maxRounds = 4

// inquiry is the queries that await a reply for one address. Each list is in the
// order of its deadlines.
type inquiry struct {
	alarm
	address address
	sent    []query // The owner has had them.
	waiting []query // For the reply to one of those.
	leaders int     // The sent ones whose reply would serve the waiting.
}

// inquire keeps a copy of a query that the owner is given, or that waits for the
// reply to such a one. It reports whether there was room.
func (p *Proxy) inquire(q *query, sent bool, now instant) bool {
	kept, ok := p.keep(q)
	if !ok {
		return false
	}
	in := p.inquiries[q.target()]
	if in == nil {
		in = &inquiry{address: q.target()}
		p.inquiries[in.address] = in
	}
	if sent {
		kept.deadline = now.add(replyTime)
		in.sent = append(in.sent, kept)
		if kept.leads() {
			in.leaders++
		}
	} else {
		// It also outwaits the flood of the query before it.
		kept.deadline, kept.rounds = now.add(2*replyTime), q.rounds+1
		in.waiting = append(in.waiting, kept)
		if !q.waited {
			p.counters.Inc(queriesHeld)
		}
	}
	p.rescheduleInquiry(in)
	return true
}

// isAsked reports whether a query that others can wait behind is on its way to an owner.
func (p *Proxy) isAsked(a address) bool {
	in := p.inquiries[a]
	return in != nil && in.leaders > 0
}

// leads reports whether the reply to a query shows what others would be told.
func (q *query) leads() bool { return q.isOrdinary() && !q.besideOwner }

// takeSent removes the sent queries that match, and returns them.
func (p *Proxy) takeSent(in *inquiry, match func(*query) bool) []query {
	taken := p.take(&in.sent, match)
	for i := range taken {
		if taken[i].leads() {
			in.leaders--
		}
	}
	return taken
}

func (p *Proxy) take(list *[]query, match func(*query) bool) (taken []query) {
	for i := range *list {
		if q := &(*list)[i]; match(q) {
			p.unkeep(q)
			taken = append(taken, *q)
		}
	}
	if len(taken) > 0 {
		*list = slices.DeleteFunc(*list, func(q query) bool { return match(&q) })
	}
	return taken
}

func (p *Proxy) rescheduleInquiry(in *inquiry) {
	var due instant
	for _, list := range [][]query{in.sent, in.waiting} {
		if len(list) > 0 {
			due = sooner(due, list[0].deadline)
		}
	}
	p.inquiryOrder.set(in, due)
	p.wakeBy(due)
	if due == 0 {
		delete(p.inquiries, in.address)
	}
}

// answers reports whether a reply is the one that a query awaits. An address is
// defended to all (RFC 4861 §7.2.4), and so is a link-local one given (RFC 3927 §2.5).
func (m *arrival) answers(q *query) bool {
	if m.pkt.Dst.IsGroup() {
		return q.IsProbe() || isIPv4LinkLocal(q.Target)
	}
	return m.pkt.Dst == q.pkt.Src || m.pkt.Dst == q.MAC
}

// settleInquiry ends the wait of the queries that a reply answers, and decides
// again on those behind them. If the reply confirmed nothing, each gets its own.
func (p *Proxy) settleInquiry(m *arrival, confirmed bool, now instant) {
	in := p.inquiries[addressOf(m.pkt.Label, m.IP)]
	if in == nil || m.Kind != neighbor.Reply {
		return
	}
	answered := p.takeSent(in, m.answers)
	for i := range answered {
		if answered[i].besideOwner {
			p.counters.Inc(dropSamePort)
		}
	}
	var behind []query
	if confirmed || len(answered) > 0 && in.leaders == 0 {
		behind = p.take(&in.waiting, func(*query) bool { return true })
	}
	p.rescheduleInquiry(in)
	for _, q := range behind {
		if !confirmed {
			q.rounds = maxRounds
		}
		p.resume(q, now)
	}
}

// floodUnanswered gives up on the owner for the queries whose time is up.
func (p *Proxy) floodUnanswered(in *inquiry, now instant) {
	isLate := func(q *query) bool { return q.deadline <= now }
	late := append(p.takeSent(in, isLate), p.take(&in.waiting, isLate)...)
	p.rescheduleInquiry(in)
	for _, q := range late {
		if q.leads() {
			p.noteSilence(&q, now)
		}
		p.counters.Inc(queriesUnanswered)
		q.unanswered, q.replier = true, Station{}
		p.resume(q, now)
	}
}

// noteSilence has the next queries for an address flooded at once.
func (p *Proxy) noteSilence(q *query, now instant) {
	if c := p.confirmations[q.target()]; c != nil && c.covers(q.IP) {
		c.until = 0
	}
	for c := range p.claims.of(q.target()) {
		if !c.fixed() && c.lastSign() <= q.deadline.add(-replyTime) {
			p.distrust(c, now)
		}
	}
}
