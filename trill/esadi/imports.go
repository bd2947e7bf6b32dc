package esadi

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// partingTime is how long an item outlasts its removal from a fragment, in case
// it is on its way in another (RFC 6823 §4.2).
const partingTime = 25 * time.Millisecond

// references has, in 24 bits, the number of an item's copies, and in 8 bits the
// exclusive or of their confidences, which is that of the last copy left.
type references uint32

const oneReference references = 1 << 8

type parting struct {
	items []item
	due   time.Time
}

// retain counts an item, and imports it or its new confidence.
func (l *link) retain(it item) {
	d := l.in.digest(it)
	r, known := l.imported[d]
	if !known {
		l.in.entries++
	}
	put(&l.imported, d, (r+oneReference)^references(it.Confidence))
	if !known || !it.Directory {
		l.report(it, false)
	}
}

// release withdraws an item when no fragment has it any more.
func (l *link) release(it item) {
	d := l.in.digest(it)
	r := (l.imported[d] - oneReference) ^ references(it.Confidence)
	if r < oneReference {
		l.in.entries--
		drop(&l.imported, d)
		l.report(it, true)
		return
	}
	l.imported[d] = r
	if r < 2*oneReference && !it.Directory && uint8(r) != it.Confidence {
		it.Confidence = uint8(r)
		l.report(it, false)
	}
}

func (l *link) report(it item, withdrawn bool) {
	changes := &l.in.out.Changes
	if it.Directory {
		changes = &l.in.out.Pushed.Changes
	}
	*changes = append(*changes, Change{Entry{it.IP, l.label, it.MAC, it.Confidence}, it.Switch, withdrawn})
}

// read decodes an LSP, which may be nil, into items in order, each once, and each
// with its switch.
func (p *peer) read(c *content, h *held) []item {
	var body []byte
	if h != nil && !h.pdu.Summary().IsPurge() {
		body = h.pdu.Body()
	}
	c.read(body)
	for i := range c.items {
		c.items[i].Switch = cmp.Or(c.items[i].Switch, p.nickname)
	}
	slices.SortFunc(c.items, compareItems)
	c.items = slices.Compact(c.items)
	return c.items
}

func compareItems(a, b item) int {
	if order := slices.Compare(a.MAC[:], b.MAC[:]); order != 0 {
		return order
	}
	rank := func(it item) uint32 {
		r := uint32(it.Switch)<<8 | uint32(it.Confidence)
		if it.Directory {
			r |= 1 << 24
		}
		return r
	}
	return cmp.Or(a.IP.Compare(b.IP), cmp.Compare(rank(a), rank(b)))
}

// without returns the items of a that are not in b. Both are in order.
func without(a, b []item) (only []item) {
	for _, it := range a {
		for len(b) > 0 && compareItems(b[0], it) < 0 {
			b = b[1:]
		}
		if len(b) == 0 || b[0] != it {
			only = append(only, it)
		}
	}
	return only
}

// install stores a newer version of an LSP, if the limits allow. If they don't,
// the older goes too, since it is known to be wrong.
func (p *peer) install(lsp pdu.PDU, now time.Time) {
	s, in := lsp.Summary(), p.link.in
	n, more := number(s.ID), weight(lsp)
	if old := p.lsps[n]; old != nil {
		more -= weight(old.pdu)
	}
	h := &held{slices.Clone(lsp), now.Add(zeroAge)}
	if !s.IsPurge() {
		// Nothing protects the lifetime in transit, so a short one is not believed.
		h.expires = now.Add(max(time.Duration(s.Lifetime)*time.Second, maxAge))
	}
	if in.hasRoom(p.system, more) && p.replace(n, h, now) {
		p.received(s)
	} else {
		p.replace(n, nil, now)
		p.want(s, now)
	}
}

// replace imports the difference between a fragment and its next version, which
// is nil if there is none. It reports whether that had room.
func (p *peer) replace(n number, next *held, now time.Time) bool {
	l, in, old := p.link, p.link.in, p.lsps[n]
	before, after := p.read(&in.before, old), p.read(&in.after, next)
	if more := len(after) - len(before); more > 0 && in.entries+more > in.cfg.Entries {
		in.counters.Inc(dropEntryLimit)
		return false
	}
	in.counters.Add(ignoredTLVs, in.after.ignored)
	for _, it := range without(after, before) {
		l.retain(it)
	}
	if gone := without(before, after); len(gone) > 0 {
		p.parting = append(p.parting, parting{gone, now.Add(partingTime)})
		p.parts.SetBy(now.Add(partingTime))
	}
	if old != nil {
		p.charge(-weight(old.pdu))
		drop(&p.lsps, n)
	}
	if next != nil {
		p.charge(weight(next.pdu))
		put(&p.lsps, n, next)
	}
	if was := p.parameters; n == 0 {
		if p.parameters = in.after.parameters; p.parameters.push == Complete && was.push != Complete {
			p.doubt(now)
		}
	}
	in.touched[l] = true
	return true
}

// part releases the parting items that are due.
func (p *peer) part(now time.Time) {
	for ; len(p.parting) > 0; p.parting = p.parting[1:] {
		if due := p.parting[0].due; due.After(now) {
			p.parts.Set(due)
			return
		}
		for _, it := range p.parting[0].items {
			p.link.release(it)
		}
	}
	p.parting = nil
	p.parts.Stop()
}

// hide withdraws all of the peer's items.
func (p *peer) hide() {
	if n := len(p.parting); n > 0 {
		p.part(p.parting[n-1].due)
	}
	p.each(p.link.release)
}

// show imports the items of a hidden peer.
func (p *peer) show(nickname ether.Nickname) {
	p.nickname = nickname
	p.each(p.link.retain)
}

func (p *peer) each(visit func(item)) {
	for _, n := range p.numbers() {
		for _, it := range p.read(&p.link.in.before, p.lsps[n]) {
			visit(it)
		}
	}
}
