package proxy

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// pairing identifies an advertised binding.
type pairing struct {
	address address
	mac     ether.MAC
}

// Changes returns what became of the locally attached bindings since the last
// call: one change for each label, IP and MAC, in that order. Confidences fit
// ESADI's range. An address that two local stations claim is given for both, so
// that no switch answers for it.
//
// Changes that nobody collects take no more room than the bindings do.
func (p *Proxy) Changes(now time.Time) []Change {
	p.mu.Lock()
	defer p.unlock()
	if len(p.changed) == 0 {
		return nil
	}
	changes := make([]Change, 0, len(p.changed))
	for _, k := range slices.SortedFunc(maps.Keys(p.changed), pairing.compare) {
		var best *claim
		for c := range p.claims.of(k.address) {
			if c.MAC == k.mac && c.offered() {
				c.published = true
				if best == nil || c.better(best) {
					best = c
				}
			}
		}
		if best == nil {
			changes = append(changes, Change{Binding{Label: k.address.label, IP: k.address.ip(), MAC: k.mac}, true})
			continue
		}
		b := best.binding(p.instant(now))
		b.Confidence = min(b.Confidence, confidenceVouched)
		changes = append(changes, Change{Binding: b})
	}
	p.changed = map[pairing]bool{}
	return changes
}

func (k pairing) compare(o pairing) int {
	return cmp.Or(k.address.compare(o.address), bytes.Compare(k.mac[:], o.mac[:]))
}

// touch notes that an offered claim is new or different.
func (p *Proxy) touch(c *claim) {
	p.wake = p.wake || len(p.changed) == 0
	k := pairing{c.address, c.MAC}
	p.changed[k] = p.changed[k] || c.published
}

// touchGone notes that a claim is no longer offered. If the campus never heard
// of it, there is nothing to tell.
func (p *Proxy) touchGone(c *claim) {
	p.touch(c)
	c.published = false
	for o := range p.claims.of(c.address) {
		if o.MAC == c.MAC && o.offered() {
			p.touch(o)
			return
		}
	}
	if k := (pairing{c.address, c.MAC}); !p.changed[k] {
		delete(p.changed, k)
	}
}
