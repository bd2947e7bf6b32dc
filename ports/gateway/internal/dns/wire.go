package dns

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/net/dns/dnsmessage"
)

const (
	headerLen      = 12
	typeAndClass   = 4
	maxLabel       = 63
	maxName        = 255 // On the wire.
	maxQuery       = 4096
	minUDP, maxUDP = 512, 4096
	maxTCP         = 1<<16 - 1
	// ednsSize is what we tell guests that we take: it needs no fragments at IPv6's least MTU.
	ednsSize = 1232

	typeDS     dnsmessage.Type = 43
	typeDNSKEY dnsmessage.Type = 48
	typeIXFR   dnsmessage.Type = 251

	rcodeBadVersion dnsmessage.RCode = 16
)

// query is a guest's message.
type query struct {
	message []byte
	header  dnsmessage.Header
	// question is as on the wire. It is nil, and Question zero, unless there is exactly one.
	question []byte
	dnsmessage.Question
	hasRecords bool // As answers or authorities.

	edns, dnssecOK bool
	ednsVersion    uint8
	overTCP        bool
	room           int // The longest answer that the guest may get.
	recursion      bool
}

// parse reports false for a response, and for what isn't DNS.
func parse(c *settings, message []byte, overTCP bool) (*query, bool) {
	var p dnsmessage.Parser
	h, err := p.Start(message)
	if err != nil || h.Response || p.SkipAllQuestions() != nil || p.SkipAllAnswers() != nil || p.SkipAllAuthorities() != nil {
		return nil, false
	}
	q := &query{message: message, header: h, overTCP: overTCP, room: minUDP, recursion: !c.NoForward}
	q.hasRecords = binary.BigEndian.Uint32(message[6:]) != 0
	if questions(message) == 1 && !q.readQuestion() {
		return nil, false
	}
	for range binary.BigEndian.Uint16(message[10:]) {
		r, err := p.AdditionalHeader()
		if err != nil || p.SkipAdditional() != nil || r.Type == dnsmessage.TypeOPT && q.edns {
			return nil, false
		}
		if r.Type == dnsmessage.TypeOPT { // RFC 6891 §6.1.3, §6.2.3
			q.edns, q.dnssecOK, q.ednsVersion = true, r.DNSSECAllowed(), uint8(r.TTL>>16)
			q.room = min(max(int(r.Class), minUDP), c.MaxUDP)
		}
	}
	if overTCP {
		q.room = maxTCP
	}
	return q, true
}

func questions(message []byte) uint16 { return binary.BigEndian.Uint16(message[4:]) }

// readQuestion reads one whose bounds have been checked. The library refuses a dot within a
// label, which DNS-SD has (RFC 6763 §4.3), so in Name a zero byte stands for such a dot.
func (q *query) readQuestion() bool {
	wire, name := q.message[headerLen:], q.Name.Data[:0]
	at := 0
	for wire[at] != 0 {
		end := at + 1 + int(wire[at])
		if wire[at] > maxLabel || end >= maxName { // A first name has nothing to point to.
			return false
		}
		name = append(append(name, bytes.ReplaceAll(wire[at+1:end], []byte{'.'}, []byte{0})...), '.')
		at = end
	}
	if at == 0 {
		name = append(name, '.')
	}
	q.Name.Length = uint8(len(name))
	q.Type = dnsmessage.Type(binary.BigEndian.Uint16(wire[at+1:]))
	q.Class = dnsmessage.Class(binary.BigEndian.Uint16(wire[at+3:]))
	q.question = wire[:at+1+typeAndClass]
	return true
}

// reply completes and encodes an answer of our own. One that doesn't fit loses its records.
func (q *query) reply(m dnsmessage.Message) []byte {
	m.ID, m.OpCode, m.Response, m.RecursionAvailable = q.header.ID, q.header.OpCode, true, q.recursion
	m.RecursionDesired, m.CheckingDisabled = q.header.RecursionDesired, q.header.CheckingDisabled
	if q.question != nil {
		m.Questions = []dnsmessage.Question{q.Question}
	}
	if q.edns {
		opt := dnsmessage.Resource{Body: &dnsmessage.OPTResource{}}
		_ = opt.Header.SetEDNS0(ednsSize, m.RCode, q.dnssecOK) // It never fails.
		m.Additionals = []dnsmessage.Resource{opt}
	}
	m.RCode &= 0xf
	b, err := m.Pack()
	if err != nil || len(b) > q.room {
		m.Answers, m.Authorities, m.Truncated = nil, nil, err == nil
		if err != nil { // A label and the domain are too long for a name.
			m.RCode = dnsmessage.RCodeServerFailure
		}
		if b, err = m.Pack(); err != nil {
			return nil
		}
	}
	copy(b[headerLen:], q.question)
	return b
}

// answeredBy reports whether a resolver's message answers the query, which was sent with id (RFC 5452 §9.1).
func (q *query) answeredBy(message []byte, id uint16) (dnsmessage.Header, bool) {
	var p dnsmessage.Parser
	h, err := p.Start(message)
	switch {
	case err != nil, !h.Response, h.ID != id, h.OpCode != 0:
		return h, false
	case questions(message) == 0: // A server may complain without repeating the question.
		return h, len(message) == headerLen && h.RCode != dnsmessage.RCodeSuccess && h.RCode != dnsmessage.RCodeNameError
	case questions(message) != 1, len(message) < headerLen+len(q.question):
		return h, false
	}
	echo, n := message[headerLen:][:len(q.question)], len(q.question)-typeAndClass
	return h, lower(string(echo[:n])) == lower(string(q.question[:n])) && bytes.Equal(echo[n:], q.question[n:])
}

// lower folds ASCII alone (RFC 4343 §3).
func lower(name string) string {
	b := []byte(name)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] = c - 'A' + 'a'
		}
	}
	return string(b)
}
