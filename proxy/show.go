package proxy

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// Len returns the number of bindings, as [Config.MaxBindings] counts them.
func (p *Proxy) Len() int {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.claims.size
}

// Bindings returns the cache, by label and IP. An address appears more than
// once if its sources overlap or disagree.
func (p *Proxy) Bindings(now time.Time) []Entry {
	p.mu.RLock()
	entries := make([]Entry, 0, p.claims.size)
	for a := range p.claims.byAddress {
		entries = p.appendEntries(entries, a, p.instant(now))
	}
	p.mu.RUnlock()
	slices.SortFunc(entries, compareEntries)
	return entries
}

func compareEntries(a, b Entry) int {
	return cmp.Or(
		cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP), cmp.Compare(b.Source, a.Source), bytes.Compare(a.MAC[:], b.MAC[:]),
		cmp.Compare(a.Place.Switch, b.Place.Switch), cmp.Compare(a.Place.Port, b.Place.Port),
	)
}

func (p *Proxy) appendEntries(entries []Entry, a address, now instant) []Entry {
	contested := p.lookup(a, now).contested
	for c := range p.claims.of(a) {
		flagKnown := p.flagKnown(c, now)
		entries = append(entries, Entry{
			Binding: c.binding(now), Age: max(now.sub(c.lastSign()), 0),
			Router: c.router && flagKnown, RouterKnown: flagKnown,
			Contested: contested && !c.silent, Silent: c.silent, Advertised: c.offered(),
		})
	}
	return entries
}

// Explain says what would become of an ordinary broadcast query for an address,
// from a port other than the owner's and within the rate limits.
func (p *Proxy) Explain(label ether.Label, ip netip.Addr, now time.Time) Explanation {
	p.mu.RLock()
	defer p.mu.RUnlock()
	at, policy := p.instant(now), p.cfg.policy(label)
	var q query
	q.Message = neighbor.Message{Kind: neighbor.Request, IP: ip.Unmap(), MAC: p.cfg.MAC, Target: ip.Unmap()}
	q.pkt = ether.Packet{Dst: ether.Broadcast, Src: p.cfg.MAC, Label: label}
	q.Place = ether.Place{Port: 1, Switch: 1} // No station is in two places.
	next := p.plan(&q, &policy, p.lookup(q.target(), at), at)

	e := Explanation{Reason: next.reason, Entries: p.appendEntries(nil, q.target(), at)}
	slices.SortFunc(e.Entries, compareEntries)
	switch next.step {
	case stepAnswer, stepRepeat:
		e.Action, e.Owner = Reply, next.owner
	case stepPass:
		e.Action, e.Owner = ToOwner, next.owner
	case stepWait, stepPull, stepDrop:
		e.Action, e.Held = Drop, next.step != stepDrop
	}
	return e
}

// Holds reports whether an address is bound to a MAC on a port by something
// better than the guest's own word: a static or directory binding, or a lease
// from a trusted port. A binding without a place holds on any port.
func (p *Proxy) Holds(label ether.Label, ip netip.Addr, mac ether.MAC, port ether.PortID, now time.Time) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	at := p.instant(now)
	for c := range p.claims.of(addressOf(label, ip)) {
		here := c.Place == ether.Place{Port: port} || c.Place == ether.Place{}
		if c.MAC == mac && here && !c.until.reached(at) && (c.fixed() || trustedAbove(c.leased, c)) {
			return true
		}
	}
	r := p.waitingLease(addressOf(label, ip), Station{mac, ether.Place{Port: port}}, at)
	return r != nil && r.trusted
}
