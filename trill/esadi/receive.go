package esadi

import (
	"errors"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Receive takes a PDU that came in a label, and keeps no reference to it. The
// system ID inside says whose it is, not the ingress nickname (RFC 7357 §4.3).
func (in *Instance) Receive(label ether.Label, payload []byte, now time.Time) {
	in.counters.Inc(in.receive(label, payload, now))
}

func (in *Instance) receive(label ether.Label, payload []byte, now time.Time) count {
	p, err := pdu.Parse(payload)
	switch {
	case !in.labels.Contains(label):
		return dropLabel
	case err != nil:
		return dropFor(err)
	case p.Scope() != pdu.ExtendedCircuit:
		return dropUnsupported
	case !in.shared.Contains(label):
		return dropNoNeighbor
	case in.keys.Verify(p) != nil:
		return dropAuthentication
	case p.Type().IsLSP():
		return in.receiveLSP(label, p, now)
	}
	return in.receiveSNP(label, p, now)
}

func dropFor(err error) count {
	switch {
	case errors.Is(err, pdu.ErrUnsupported):
		return dropUnsupported
	case errors.Is(err, pdu.ErrChecksum):
		return dropChecksum
	}
	return dropMalformed
}

func (in *Instance) receiveLSP(label ether.Label, p pdu.PDU, now time.Time) count {
	lsp, err := p.LSP()
	system := lsp.ID.System()
	switch {
	case err != nil:
		return dropFor(err)
	case system == in.cfg.System:
		in.compareOwn(in.link(label, now), lsp.Summary, now)
		return lspsReceived
	case in.neighbor(system, label) == nil:
		return dropNoNeighbor
	}
	from := in.link(label, now).makePeer(system, now)
	h := from.lsps[number(lsp.ID)]
	switch {
	case h == nil, lsp.Compare(h.pdu.Summary()) > 0:
		from.install(p, now)
	case lsp.Compare(h.pdu.Summary()) < 0:
		from.link.mention([]pdu.Summary{h.summary(now)})
		from.offer(number(lsp.ID), now)
	default:
		from.received(lsp.Summary)
	}
	return lspsReceived
}

func (in *Instance) receiveSNP(label ether.Label, p pdu.PDU, now time.Time) count {
	snp, err := p.SNP()
	switch {
	case err != nil:
		return dropFor(err)
	case in.neighbor(snp.Source, label) == nil:
		return dropNoNeighbor
	case !snp.Complete && len(snp.Entries) == 0:
		in.greeted(snp.Source, now)
		return snpsReceived
	case in.links[label] == nil && !slices.ContainsFunc(snp.Entries, isLive):
		return snpsReceived // The label stays idle.
	}
	slices.SortFunc(snp.Entries, byID)
	c := comparison{link: in.link(label, now), snp: snp, now: now}
	c.asDRB = c.isDRB()
	for _, theirs := range snp.Entries {
		c.compare(theirs)
	}
	if snp.Complete {
		c.findOmissions()
	}
	c.mention(c.newer)
	return snpsReceived
}

func isLive(s pdu.Summary) bool { return !s.IsPurge() }

// comparison holds an SNP against the database (ISO 10589 §7.3.15.2).
type comparison struct {
	*link
	snp   pdu.SNP
	now   time.Time
	asDRB bool
	// newer are the sender's own LSPs of which it doesn't seem to know.
	newer []pdu.Summary
}

func (c *comparison) compare(theirs pdu.Summary) {
	system, n := theirs.ID.System(), number(theirs.ID)
	if system == c.in.cfg.System {
		c.in.compareOwn(c.link, theirs, c.now)
		return
	}
	if c.in.neighbor(system, c.label) == nil {
		return
	}
	p := c.makePeer(system, c.now)
	if w, ok := p.wanted[n]; ok && system == c.snp.Source && c.snp.Complete && theirs.Compare(w) < 0 {
		drop(&p.wanted, n) // It is a third switch's stale copy that was wanted.
	}
	switch h := p.lsps[n]; {
	case h == nil && (theirs.IsPurge() || theirs.Sequence == 0):
		p.received(theirs)
	case h == nil, theirs.Compare(h.pdu.Summary()) > 0:
		p.want(theirs, c.now)
	case theirs.Compare(h.pdu.Summary()) < 0:
		c.lacks(p, n)
	case system == c.snp.Source && c.snp.Complete && outlives(theirs, h.summary(c.now)):
		c.newer = append(c.newer, h.summary(c.now))
	}
}

// lacks acts on the sender's lack of a peer's LSP. That is for the originator to
// mend, unless it is the one that lacks it.
func (c *comparison) lacks(p *peer, n number) {
	if p.system == c.snp.Source {
		c.newer = append(c.newer, p.lsps[n].summary(c.now))
	}
	if p.system == c.snp.Source || c.asDRB {
		p.offer(n, c.now)
	}
}

// findOmissions acts on the LSPs in a CSNP's range that it doesn't list.
func (c *comparison) findOmissions() {
	if c.snp.First == 0 {
		c.lastCSNP = c.now
	}
	if first, last, ok := c.covers(c.in.cfg.System); ok {
		for _, f := range c.ownRange(first, last) {
			if f.isLive() && !c.lists(f.version.ID) {
				f.resend(c.now)
			}
		}
	}
	for _, p := range c.peers {
		if first, last, ok := c.covers(p.system); ok && p.nickname != 0 {
			c.findPeerOmissions(p, first, last)
		}
	}
}

func (c *comparison) findPeerOmissions(p *peer, first, last number) {
	omits := func(n number) bool { return n >= first && n <= last && !c.lists(lspID(p.system, n)) }
	if first == last { // The usual case after a change, which must not cost more with more fragments.
		c.omitted(p, first, omits)
	} else {
		for n := range p.lsps {
			c.omitted(p, n, omits)
		}
		for n := range p.wanted {
			if p.lsps[n] == nil {
				c.omitted(p, n, omits)
			}
		}
		slices.SortFunc(c.newer, byID)
	}
	// Only the originator is sure to know of all its LSPs. After the time of
	// RFC 8171 §2.5, the DRB is believed too.
	if (p.system == c.snp.Source || c.now.Sub(p.since) >= 2*csnpTime) && int(first) <= p.described {
		p.described = max(p.described, int(last)+1)
	}
	if p.system == c.snp.Source && first == 0 && last == lastNumber {
		p.introduced = c.now
	}
	c.in.touched[c.link] = true
}

func (c *comparison) omitted(p *peer, n number, omits func(number) bool) {
	if !omits(n) {
		return
	}
	if h := p.lsps[n]; h != nil && isLive(h.pdu.Summary()) {
		c.lacks(p, n)
	}
	if p.system == c.snp.Source {
		drop(&p.wanted, n)
	}
}

// covers returns the part of a switch's fragment numbers that is in the CSNP's range.
func (c *comparison) covers(system trill.SystemID) (first, last number, ok bool) {
	from, to := max(c.snp.First, lspID(system, 0)), min(c.snp.Last, lspID(system, lastNumber))
	return number(from), number(to), from <= to
}

func (c *comparison) lists(id pdu.LSPID) bool {
	_, ok := slices.BinarySearchFunc(c.snp.Entries, pdu.Summary{ID: id}, byID)
	return ok
}
