package proxy

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

type directoryState struct {
	Directory
	overflowed bool // A pushed binding found no room, so our copy isn't complete.
}

// complete reports whether nothing needs flooding in the label (RFC 8302 §2).
func (d directoryState) complete() bool { return d.Complete && (d.Pull || d.Push && !d.overflowed) }

func (c *claim) listed() bool { return c.source == SourcePush || c.source == SourcePull }

// SetDirectory tells which directories serve a label. When a kind of directory
// goes, so do its bindings and negative answers, and queries flood again.
func (p *Proxy) SetDirectory(label ether.Label, d Directory, now time.Time) {
	p.mu.Lock()
	defer p.unlock()
	old := p.directories[label]
	lostPush, lostPull := old.Push && !d.Push, old.Pull && !d.Pull
	if state := (directoryState{d, old.overflowed && !lostPush}); state == (directoryState{}) {
		delete(p.directories, label)
	} else {
		p.directories[label] = state
	}
	if lostPush || lostPull {
		p.removeIf(func(c *claim) bool {
			return c.address.label == label && (lostPush && c.source == SourcePush || lostPull && c.source == SourcePull)
		})
	}
	if lostPull {
		p.absent.Clear()
		for a := range p.holds {
			if a.label == label {
				p.release(a, Station{}, p.instant(now))
			}
		}
	}
}

// PullsAfresh reports whether a [Network.Pull] in a label must go to the directory,
// even if an earlier answer has lifetime left.
func (p *Proxy) PullsAfresh(label ether.Label) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.cfg.policy(label).Known == KnownPull
}

// NotFound takes a pull directory's negative answer. As for [Proxy.Import], a
// lifetime of zero is no limit, and 1 ns serves the waiting queries only.
func (p *Proxy) NotFound(label ether.Label, ip netip.Addr, lifetime time.Duration, now time.Time) {
	p.mu.Lock()
	defer p.unlock()
	a, at := addressOf(label, ip), p.instant(now)
	for c := range p.claims.of(a) {
		if c.source == SourcePull {
			p.remove(c)
		}
	}
	p.absent.Put(a, at.add(cmp.Or(lifetime, forever)))
	p.release(a, Station{}, at)
}

func (p *Proxy) importListed(a address, s Station, b Binding, now instant) bool {
	p.absent.Delete(a)
	var c *claim
	for o := range p.claims.of(a) {
		switch {
		case o.source == b.Source && o.Station == s:
			c = o
		case o.source == SourcePull && b.Source == SourcePull:
			p.remove(o)
		}
	}
	if c == nil {
		if !p.hasRoom(a, s, b.Source) {
			d := p.directories[a.label]
			d.overflowed = d.overflowed || b.Source == SourcePush
			p.directories[a.label] = d
			return false
		}
		c = p.add(a, s, b.Source, 0, now)
	}
	c.confidence, c.until = b.Confidence, 0
	if b.Lifetime != 0 {
		c.until = now.add(b.Lifetime)
	}
	p.reschedule(c, now)
	return true
}
