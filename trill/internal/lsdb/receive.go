package lsdb

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Receive takes an LSP, CSNP or PSNP that the caller has authenticated, and has
// found to come from a neighbor. It keeps no reference to p. After any error but
// [ErrFull], nothing has changed.
func (c *Circuit[T]) Receive(p pdu.PDU, now time.Time) error {
	if p.Scope() != c.db.cfg.Scope {
		return pdu.ErrUnsupported
	}
	if p.Type().IsLSP() {
		return c.receiveLSP(p, now)
	}
	snp, err := p.SNP()
	if err == nil {
		c.receiveSNP(snp, now)
	}
	return err
}

// receiveLSP follows ISO 10589 §7.3.15.1 and §7.3.16.4.
func (c *Circuit[T]) receiveLSP(p pdu.PDU, now time.Time) error {
	lsp, err := p.LSP()
	if err != nil {
		return err
	}
	held := c.db.Lookup(lsp.ID)
	order := 1
	if held != nil {
		order = lsp.Compare(held.pdu.Summary())
	}
	switch {
	case order < 0:
		c.flood(lsp.ID, now)
		return nil
	case order == 0:
		c.acknowledge(lsp.Summary, now)
		return nil
	}

	var content T
	p = slices.Clone(p)
	if !lsp.IsPurge() {
		if content, err = c.db.cfg.Decode(p.Body()); err != nil {
			return err
		}
	}
	c.acknowledge(lsp.Summary, now)
	if held == nil && !lsp.IsPurge() {
		if full := c.db.refuses(lsp.ID, now); full {
			return ErrFull
		}
	}
	switch {
	case held == nil && lsp.IsPurge():
		// The standard drops it, but it may have overtaken its LSP. It goes no further.
		if len(c.db.entries) < c.db.cfg.Limit {
			c.db.store(p, false, content, now)
		}
	case lsp.ID.System() == c.db.cfg.System:
		c.db.disown(p, content, now)
	default:
		c.db.install(p, lsp.Overload, content, c, now)
		if !c.pointToPoint {
			c.expectLoss(now.Add(minLANCSNPInterval))
		}
	}
	return nil
}

func (c *Circuit[T]) acknowledge(s pdu.Summary, now time.Time) {
	c.settle(s.ID)
	if c.pointToPoint {
		c.mention(s, now)
	} else {
		delete(c.mentions, s.ID)
	}
}

// receiveSNP follows ISO 10589 §7.3.15.2.
func (c *Circuit[T]) receiveSNP(snp pdu.SNP, now time.Time) {
	if !snp.Complete && !c.pointToPoint && !c.designated {
		return
	}
	for _, theirs := range snp.Entries {
		c.compare(theirs, now)
	}
	if !snp.Complete {
		return
	}
	slices.SortFunc(snp.Entries, func(a, b pdu.Summary) int { return cmp.Compare(a.ID, b.ID) })
	listed := snp.Entries
	first, _ := c.db.search(snp.First)
	for _, e := range c.db.entries[first:] {
		if e.ID > snp.Last {
			break
		}
		for len(listed) > 0 && listed[0].ID < e.ID {
			listed = listed[1:]
		}
		switch {
		case len(listed) > 0 && listed[0].ID == e.ID:
		case e.IsPurge():
			c.settle(e.ID)
		default:
			c.flood(e.ID, now)
		}
	}
}

// compare acts on the neighbor's version of one LSP.
func (c *Circuit[T]) compare(theirs pdu.Summary, now time.Time) {
	held := c.db.Lookup(theirs.ID)
	if held == nil {
		if !theirs.IsPurge() && theirs.Sequence != 0 && !c.db.refuses(theirs.ID, now) {
			// Sequence number zero is older than any LSP, so it asks for one.
			c.mention(pdu.Summary{ID: theirs.ID, Lifetime: theirs.Lifetime}, now)
		}
		return
	}
	ours := held.Summary(now)
	switch order := theirs.Compare(ours); {
	case order < 0:
		c.flood(ours.ID, now)
	case order > 0:
		c.settle(ours.ID)
		c.mention(ours, now)
	default:
		c.settle(ours.ID)
		c.db.renewIfStale(ours, theirs, now)
	}
}
