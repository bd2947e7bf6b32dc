package directory

import (
	"errors"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The rate at which one switch, or the endnodes of one port, are answered.
const (
	answerBurst = 4096
	answerEvery = time.Second / 20000
)

// Receive takes what follows the channel header of a message from another
// switch, and keeps no reference to it.
func (in *Instance) Receive(from ether.Nickname, label ether.Label, data []byte, now time.Time) {
	if in.table.Routes[from] == nil || label == 0 {
		in.counters.Inc(dropUnexpected)
		return
	}
	in.counters.Inc(in.receive(Peer{Place: ether.Place{Switch: from}}, label, ether.LabelSet{}, data, now))
}

// ReceiveNative does the same for a message between an endnode and its edge. Only
// queries in the allowed labels are answered.
func (in *Instance) ReceiveNative(port ether.PortID, from ether.MAC, allowed ether.LabelSet, data []byte, now time.Time) {
	if port == 0 {
		in.counters.Inc(dropUnexpected)
		return
	}
	in.counters.Inc(in.receive(Peer{ether.Place{Port: port}, from}, 0, allowed, data, now))
}

func (in *Instance) receive(from Peer, label ether.Label, allowed ether.LabelSet, data []byte, now time.Time) count {
	m, err := decode(data, label)
	switch {
	case errors.Is(err, errHeader):
		return dropMalformed
	case m.kind == typeResponse, m.kind == typeAcknowledge:
		return in.receiveReply(from, m, err, now)
	case !in.mayAnswer(from, now):
		return dropRate
	case m.kind == typeUpdate:
		return in.receiveUpdate(from, m, err, now)
	}
	refuse := func(f fault, drop count) count {
		in.send(from, m.reply(typeResponse, f))
		return drop
	}
	switch {
	case m.version != 0:
		return refuse(faultVersion, dropUnsupported)
	case m.kind != typeQuery:
		return refuse(faultType, dropUnsupported)
	case err != nil:
		return refuse(faultShort, dropMalformed)
	case from.IsLocal() && (!allowed.Contains(m.label) || !in.canRelay(m.label)),
		!from.IsLocal() && !in.pullLabels().Contains(m.label):
		return refuse(faultNotServed, dropNotServed)
	}
	in.respond(from, m, now)
	return queriesReceived
}

func (in *Instance) receiveReply(from Peer, m message, err error, now time.Time) count {
	switch {
	case err != nil:
		return dropMalformed
	case m.kind == typeResponse:
		if expected := in.queries.receive(from, m, now); expected {
			return responsesReceived
		}
	case m.kind == typeAcknowledge:
		if expected := in.watchers.updates.receive(from, m, now); expected {
			return acksReceived
		}
	}
	return dropUnexpected
}

// receiveUpdate follows RFC 8171 §3.3.
func (in *Instance) receiveUpdate(from Peer, m message, err error, now time.Time) count {
	const both = flagPositive | flagNegative
	ack, outcome := m.reply(typeAcknowledge, 0), updatesReceived
	ack.flags = m.flags
	switch s := in.sources[m.label]; {
	case m.version != 0:
		ack.fault, outcome = faultUpdateVersion, dropUnsupported
	case err != nil:
		ack.fault, outcome = faultUpdateShort, dropMalformed
	case len(m.records) > 0 && m.flags&both == both:
		return dropMalformed
	case s != nil && s.server == from:
		s.update(m, now)
	}
	in.send(from, ack)
	return outcome
}

func (m message) reply(kind messageType, f fault, records ...record) message {
	return message{kind: kind, fault: f, sequence: m.sequence, label: m.label, records: records}
}

func (in *Instance) mayAnswer(p Peer, now time.Time) bool {
	if in.rates[p.Place] == nil {
		in.rates[p.Place] = &timer.Throttle{Burst: answerBurst, Every: answerEvery}
	}
	return p == self || in.rates[p.Place].Allow(now)
}
