package directory

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/ia"
)

// question is one QUERY record that is to be answered.
type question struct {
	from     Peer
	sequence uint32
	index    uint8
	address  Address
}

// respond answers each record of a query in a message of its own (RFC 8171 §3.2.2.1).
func (in *Instance) respond(from Peer, query message, now time.Time) {
	if len(query.records) == 0 { // A ping.
		in.send(from, query.reply(typeResponse, 0))
	}
	for i, r := range query.records {
		a, fault := r.address(query.label)
		q := question{from, query.sequence, uint8(i + 1), a}
		if fault != 0 {
			in.send(from, query.reply(typeResponse, fault, r.echo(q.index, indefinite)))
		} else if found, known := in.find(a, from, now); known {
			in.answer(q, found, now)
		} else {
			in.sources[a.Label].relay(q, now)
		}
	}
}

// find returns what to tell a peer of an address. A switch is told of this one's
// records, and an endnode of what this one has pulled, which may be nothing yet.
func (in *Instance) find(a Address, to Peer, now time.Time) (_ answer, known bool) {
	s := in.sources[a.Label]
	switch {
	case !to.IsLocal() && a == probe(a.Label):
		return completeness(in.service.Complete), true
	case !to.IsLocal():
		return answer{in.data.find(a), in.service.Lifetime}, true
	case s == nil:
	case a == probe(a.Label):
		return completeness(s.complete), true
	case s.cache[a] != nil:
		return answer{s.cache[a].listings, max(s.cache[a].expires.Sub(now), 0)}, true
	}
	return answer{}, false
}

func completeness(complete bool) answer {
	found := answer{lifetime: 2 * probeInterval}
	if complete {
		found.listings = []listing{{Pair: ia.Pair{IP: probe(0).IP}}}
	}
	return found
}

func (in *Instance) answer(q question, found answer, now time.Time) {
	if !in.watchers.note(q.address, q.from, found, now) {
		found.lifetime = 0
	}
	m := message{kind: typeResponse, sequence: q.sequence, label: q.address.Label, records: found.records(q.index)}
	if len(found.listings) == 0 {
		m.fault, m.records = faultNotFound, []record{q.address.query().echo(q.index, inUnits(found.lifetime))}
	}
	in.send(q.from, m)
}

// canRelay reports whether this is a switch that can answer endnodes in a label.
func (in *Instance) canRelay(label ether.Label) bool {
	s := in.sources[label]
	return s != nil && s.up && !s.server.IsLocal()
}

// relay has an endnode answered when the server has answered. The switch's own
// tables learn nothing from it.
func (s *source) relay(q question, now time.Time) {
	switch l := s.lookup(q.address, maxLookups/2, now); {
	case l == nil, slices.Contains(l.relayed, q):
	case len(l.relayed) >= maxRelayed:
		s.in.counters.Inc(dropLookupLimit)
	default:
		l.relayed = append(l.relayed, q)
	}
}
