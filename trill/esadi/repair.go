package esadi

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

const (
	// requestDelay gathers requests into few PSNPs. The wait for an answer starts
	// at minRequestWait, and doubles while none comes.
	requestDelay   = 2 * time.Millisecond
	minRequestWait = 100 * time.Millisecond
	maxRequestWait = 30 * time.Second

	// relayDelay gives the originator time to answer first (RFC 7357 §4.4).
	relayDelay = 2 * time.Second

	allDescribed = int(lastNumber) + 1
)

// isWhole reports whether all of the peer's LSPs are here, as far as anyone has said.
func (p *peer) isWhole() bool { return p.described == allDescribed && len(p.wanted) == 0 }

// doubt has the peer count as whole only after it has described its LSPs anew.
func (p *peer) doubt(now time.Time) {
	p.described = 0
	p.requests.SetBy(now.Add(2 * minRequestWait))
}

// want notes a version that is newer than the one here.
func (p *peer) want(s pdu.Summary, now time.Time) {
	n, in := number(s.ID), p.link.in
	in.touched[p.link] = true
	old, known := p.wanted[n]
	switch {
	case known && s.Compare(old) <= 0:
	case !known && len(p.wanted) >= in.cfg.SwitchFragments:
		in.counters.Inc(dropSwitchLimit)
		p.described = 0
	default:
		put(&p.wanted, n, s)
		p.requestWait = minRequestWait
		p.requests.SetBy(now.Add(requestDelay))
	}
}

// received notes that a version is here, and that the link has heard it.
func (p *peer) received(s pdu.Summary) {
	n := number(s.ID)
	drop(&p.offers, n)
	if w, ok := p.wanted[n]; ok && s.Compare(w) >= 0 {
		drop(&p.wanted, n)
		p.requestWait = minRequestWait
		p.link.in.touched[p.link] = true
	}
}

// request asks for the LSPs that are wanted and would have room, and asks a
// complete directory to describe its LSPs.
func (p *peer) request(now time.Time) {
	l := p.link
	undescribed := p.parameters.push == Complete && p.described < allDescribed
	if len(p.wanted) == 0 && !undescribed {
		return
	}
	if undescribed {
		l.in.sendSNP(l.label, pdu.SNP{})
	}
	var entries []pdu.Summary
	for _, n := range slices.Sorted(maps.Keys(p.wanted)) {
		if h := p.lsps[n]; h != nil {
			entries = append(entries, h.summary(now))
		} else if l.in.hasRoom(p.system, 1) {
			// Sequence number zero is older than any LSP.
			entries = append(entries, pdu.Summary{ID: p.wanted[n].ID, Lifetime: max(p.wanted[n].Lifetime, 1)})
		}
	}
	l.mention(entries)
	p.requestWait = max(p.requestWait, minRequestWait)
	p.requests.Set(now.Add(p.requestWait))
	p.requestWait = min(2*p.requestWait, maxRequestWait)
}

// poll tells the peer which of its LSPs are here, so that it sends the others and
// purges those that it doesn't know.
func (p *peer) poll(now time.Time) {
	if len(p.lsps) > 0 || p.described < allDescribed {
		p.link.describe(lspID(p.system, 0), lspID(p.system, lastNumber), p.summaries(now))
	}
}

// offer has an LSP passed on after a while, unless somebody else sends it first.
func (p *peer) offer(n number, now time.Time) {
	if _, ok := p.offers[n]; !ok {
		self := p.link.in.cfg.System
		due := now.Add(relayDelay + relayDelay*time.Duration(self[len(self)-1])/256)
		put(&p.offers, n, due)
		p.relays.SetBy(due)
	}
}

func (p *peer) relay(now time.Time) {
	for _, n := range slices.Sorted(maps.Keys(p.offers)) {
		switch h, due := p.lsps[n], p.offers[n]; {
		case due.After(now):
			p.relays.SetBy(due)
		case h == nil:
			drop(&p.offers, n)
		default:
			if allowed := p.link.in.sender.pace.Allow(now); !allowed {
				p.relays.SetBy(now.Add(burstGap))
				return
			}
			drop(&p.offers, n)
			lsp := slices.Clone(h.pdu)
			lsp.SetLifetime(h.summary(now).Lifetime)
			p.link.in.send(p.link.label, lsp)
		}
	}
}
