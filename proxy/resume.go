package proxy

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// This file keeps leases for guests whose bindings have gone with a link or a
// restart. A guest doesn't ask for its lease again then, so nothing else would tell.

// MaxLeases is the most that [Proxy.Leases] returns.
const MaxLeases = 1 << 16

// Lease is a DHCP lease of a guest on a local port.
type Lease struct {
	Port     string // A [PortPolicy.Name].
	Label    ether.Label
	IP       netip.Addr
	MAC      ether.MAC
	Trusted  bool          // It came from a trusted port.
	Lifetime time.Duration // What is left of it.
}

// Leases returns those of the guests on named ports, present or not, in no order.
func (p *Proxy) Leases(now time.Time) []Lease {
	p.mu.RLock()
	defer p.mu.RUnlock()
	leases, at := make([]Lease, 0, len(p.ledger.order)), p.instant(now)
	for _, r := range p.ledger.order {
		if r.due > at {
			leases = append(leases, Lease{r.port, r.address.label, r.address.ip(), r.mac, r.trusted, r.due.sub(at)})
		}
	}
	return leases
}

// LeasesChanged gets a value when the result of [Proxy.Leases] has changed. It is for one reader.
func (p *Proxy) LeasesChanged() <-chan struct{} { return p.ledger.changed }

// RestoreLease takes a lease that an earlier proxy had, and reports whether it
// could. It makes no binding until its guest is heard, or [Proxy.ResumeLeases].
func (p *Proxy) RestoreLease(l Lease, now time.Time) bool {
	p.mu.Lock()
	defer p.unlock()
	a, policy := addressOf(l.Label, l.IP), p.cfg.policy(l.Label)
	sound := l.Port != "" && l.Lifetime > 0 && l.MAC.IsStation() && bindable(l.IP)
	if !sound || !policy.covers(l.IP) || p.ledger.byAddress[a] != nil {
		return false
	}
	return p.addRecord(&record{address: a, mac: l.MAC, port: l.Port, trusted: l.Trusted}, p.instant(now).add(l.Lifetime))
}

// ResumeLeases binds the leases of a port's name, in some labels, to that port.
// The bindings are silent until their guests are heard.
func (p *Proxy) ResumeLeases(id ether.PortID, labels ether.LabelSet, now time.Time) {
	p.mu.Lock()
	defer p.unlock()
	place := ether.Place{Port: id}
	for r := range p.ledger.byPort[p.site(place).Name] {
		if labels.Contains(r.address.label) {
			p.resumed(r.address, Station{r.mac, place}, p.instant(now))
		}
	}
}

// ForgetLeases ends the leases that are kept for the ports of a name.
func (p *Proxy) ForgetLeases(port string) {
	p.mu.Lock()
	defer p.unlock()
	for r := range p.ledger.byPort[port] {
		p.ledger.remove(r)
	}
}

// addRecord keeps half of the room from leases that guests can forge.
func (p *Proxy) addRecord(r *record, until instant) bool {
	room := min(MaxLeases, p.cfg.MaxBindings)
	if len(p.ledger.order) >= room || !r.trusted && p.ledger.untrusted >= room/2 {
		p.counters.Inc(leasesNotStored)
		return false
	}
	p.ledger.add(r, until)
	p.wakeBy(until)
	return true
}

// record notes a claim's lease in place of any other of its address that is no better.
func (p *Proxy) record(c *claim) {
	trusted := trustedAbove(c.leased, c)
	if old := p.ledger.byAddress[c.address]; old != nil {
		if old.trusted && !trusted {
			return
		}
		p.ledger.remove(old)
	}
	if name := p.nameOf(c.Place); name != "" {
		p.addRecord(&record{address: c.address, mac: c.MAC, port: name, trusted: trusted}, c.until)
	}
}

// unrecord undoes [Proxy.record].
func (p *Proxy) unrecord(c *claim) {
	if r := p.ledger.byAddress[c.address]; r != nil && c.leased != 0 && r.mac == c.MAC && r.port == p.nameOf(c.Place) {
		p.ledger.remove(r)
	}
}

func (p *Proxy) nameOf(place ether.Place) string {
	if s := p.sites[place]; s != nil {
		return s.Name
	}
	return ""
}

// waitingLease returns a station's lease of an address, if no claim has that yet,
// and no static or directory binding gives the address to another.
func (p *Proxy) waitingLease(a address, s Station, now instant) *record {
	r := p.ledger.byAddress[a]
	if r == nil || r.mac != s.MAC || r.due <= now || r.port != p.nameOf(s.Place) || !p.sites[s.Place].learns() {
		return nil
	}
	for c := range p.claims.of(a) {
		if c.MAC == s.MAC && c.leased != 0 && c.Place.IsLocal() || c.MAC != s.MAC && c.fixed() && c.usable(now) {
			return nil
		}
	}
	return r
}

// resumed returns a station's observed claim, or nil. If a lease is waiting for the
// station, the claim gets it, and is made for it if need be.
func (p *Proxy) resumed(a address, s Station, now instant) *claim {
	c, r := p.claims.observed(a, s), p.waitingLease(a, s, now)
	if r == nil {
		return c
	}
	if c == nil {
		if c = p.addSnooped(a, s, SourceDHCP, now); c == nil {
			return nil
		}
		p.setSilent(c, true)
	}
	policy := p.cfg.policy(a.label)
	confidence := policy.Confidence
	if r.trusted {
		confidence = policy.DHCPConfidence
	}
	p.setLease(c, confidence, r.due)
	p.reschedule(c, now)
	return c
}
