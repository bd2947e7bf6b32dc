package proxy

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/recent"
)

// This file tells a station that keeps asking for an address from one that asks once.

const (
	// A query that follows the last within quickRepeat adds two to its sender's
	// insistence, and one within slowRepeat adds one. A later one starts anew.
	quickRepeat = 3 * time.Second
	slowRepeat  = 15 * time.Second
	// questionsPerPort is how many questions a port is sure to have remembered. Each
	// port has its own, so that a guest that scans doesn't hide another's polls.
	questionsPerPort = 1024
)

// insistence measures how a station has been repeating a query.
type insistence uint8

const (
	// asksAgain is reached by a second quick query: the first answer may have been of no use.
	asksAgain insistence = 2
	// polls is reached by a third: others than the owner may be meant to hear it.
	polls insistence = 4
)

// question is who asks for what.
type question struct {
	target address
	mac    ether.MAC
	sender [16]byte
}

func (m *arrival) question() question { return question{m.target(), m.pkt.Src, m.IP.As16()} }

type habit struct {
	last       instant
	insistence insistence
}

// noteQuestion sets a query's insistence and haste from those before it.
func (p *Proxy) noteQuestion(q *query, policy *Policy, now instant) {
	from := p.site(q.Place)
	if from.questions == nil {
		from.questions = recent.New[question, habit](questionsPerPort)
	}
	key := q.question()
	h, _ := from.questions.Get(key)
	if elsewhere, _ := p.questions.Get(key); elsewhere.last >= h.last { // The station has moved, or has an endnode.
		h = elsewhere
	}
	if h.last != 0 && !p.isBoundSince(key.target, h.last, now) {
		gap := now.sub(h.last)
		switch {
		case gap <= quickRepeat:
			q.insistence = min(h.insistence+2, polls)
		case gap <= slowRepeat:
			q.insistence = min(h.insistence+1, polls)
		}
		q.hasty = gap < 2*time.Second/time.Duration(policy.TargetRate)
	}
	from.questions.Put(key, habit{now, q.insistence})
	p.questions.Put(key, habit{now, q.insistence})
}

// notePassingQuestion has a query that another proxy has decided on count as a
// poll, should its sender go on asking here. One that another switch flooded may
// be a bond's, which is about to fail over. One that an endnode sent to the owner
// is followed by a broadcast only if the endnode means all to hear that.
func (p *Proxy) notePassingQuestion(m *arrival, now instant) {
	if m.pkt.Dst.IsGroup() || m.Hairpin {
		p.questions.Put(m.question(), habit{now, polls})
	}
}

// isBoundSince reports whether an address has been given a configured owner after
// some time, which is reason enough to ask for it again.
func (p *Proxy) isBoundSince(a address, then, now instant) bool {
	best := p.best(a, now)
	return best != nil && best.fixed() && best.since > then
}
