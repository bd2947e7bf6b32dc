package proxy

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/dhcp"
)

const (
	// DHCP messages parsed a second, from one place. Parsing allocates.
	dhcpRate  = 1000
	dhcpBurst = 5 * time.Second
	// exchangeTime is how long a client's request awaits a server's answer.
	exchangeTime = time.Minute
)

type transaction struct {
	label  ether.Label
	client ether.MAC
	id     uint32
	is6    bool
}

// exchange is a client's request. It shows where the client is, and keeps a
// forged answer from filling another port's share of the table.
type exchange struct {
	dhcp.Terms
	place    ether.Place
	until    instant
	answered bool
}

// snoopDHCP learns from the start and the end of leases (RFC 8302 §6).
func (p *Proxy) snoopDHCP(pkt *ether.Packet, in Ingress, now instant) {
	if !p.admitDHCP(pkt.Label, in.Place, now) {
		return
	}
	m, terms, ok := dhcp.ParseWithTerms(pkt, in.PartialChecksum)
	if !ok || !m.Client.IsStation() {
		p.counters.Inc(invalidMessages)
		return
	}
	p.mu.Lock()
	defer p.unlock()
	t := transaction{pkt.Label, m.Client, m.Transaction, pkt.Type == ether.TypeIPv6}
	switch {
	case m.Kind == dhcp.Other, m.Kind == dhcp.Request && in.Passing, terms.OffersOnly:
	case m.Kind == dhcp.Grant, m.Kind == dhcp.Refusal:
		sender := Station{pkt.Src, in.Place}
		p.serverSays(&m, t, terms.Server, sender, in.TrustDHCP || p.site(in.Place).TrustDHCP || p.isGateway(pkt.Label, sender), now)
	case m.Client != pkt.Src:
		p.counters.Inc(ignoredMismatch)
	case m.Kind == dhcp.Request:
		p.exchanges.Put(t, exchange{Terms: terms, place: in.Place, until: now.add(exchangeTime)})
	case m.Kind == dhcp.Release:
		for _, lease := range m.Leases {
			p.giveUp(p.resumed(addressOf(pkt.Label, lease.IP), Station{m.Client, in.Place}, now), now)
		}
	}
}

func (p *Proxy) admitDHCP(label ether.Label, from ether.Place, now instant) bool {
	p.mu.Lock()
	defer p.unlock()
	if p.cfg.policy(label).Off {
		return false
	}
	ok := p.site(from).dhcpRate.allow(now, dhcpRate, dhcpBurst)
	if !ok {
		p.counters.Inc(ignoredDHCPRate)
	}
	return ok
}

// serverSays takes one untrusted answer to a request, and any trusted one.
func (p *Proxy) serverSays(m *dhcp.Message, t transaction, server netip.Addr, sender Station, trusted bool, now instant) {
	e, _ := p.exchanges.Get(t)
	// The request has declined the offers of all other servers (RFC 2131 §3.1).
	declined := e.Server.IsValid() && server.IsValid() && server != e.Server
	if e.until <= now || declined || e.answered && !trusted {
		if len(m.Leases) > 0 {
			p.counters.Inc(ignoredDHCPUnasked)
		}
		return
	}
	e.answered = true
	p.exchanges.Put(t, e)

	policy, client := p.cfg.policy(t.label), Station{m.Client, e.place}
	confidence := policy.Confidence
	if trusted {
		confidence = policy.DHCPConfidence
	}
	if m.Kind == dhcp.Refusal {
		p.resumed(addressOf(t.label, e.Address), client, now)
		for c := range p.claims.ofMAC(t.label, m.Client, glance) {
			// One MAC may hold several leases, under several client identifiers (§4.2).
			refused := c.address.ip() == e.Address || !e.Address.IsValid() && c.address.ip().Is4()
			if refused && c.leased != 0 && c.leased <= confidence {
				p.giveUp(c, now)
			}
		}
	}
	for _, lease := range m.Leases {
		if bindable(lease.IP) && policy.covers(lease.IP) {
			p.grant(addressOf(t.label, lease.IP), client, confidence, lease.Life, now)
			if !trusted && !sender.Place.IsLocal() {
				p.earlyGrants.Put(addressOf(t.label, lease.IP), earlyGrant{sender, client, now})
			}
		}
	}
}

func (p *Proxy) grant(a address, client Station, confidence Confidence, life time.Duration, now instant) {
	c := p.resumed(a, client, now)
	if c != nil && c.leased > confidence {
		return
	}
	if overruled := p.overruled(&sighting{address: a, Station: client}, now); overruled {
		return
	}
	switch {
	case life == 0:
		p.giveUp(c, now)
		return
	case c == nil:
		if c = p.addSnooped(a, client, SourceDHCP, now); c == nil {
			return
		}
	}
	p.counters.Inc(leasesLearned)
	p.startTrial(a, client.MAC, now) // The client tests the address next (RFC 2131 §4.4.1).
	p.setSilent(c, false)
	p.setLease(c, confidence, now.add(life))
	p.record(c)
	if c.heard.Load() != 0 {
		c.heard.Store(int64(now))
	} else if c.Place.IsLocal() {
		c.check = now.add(quietTime) // It may have taken another server's offer.
	}
	for o := range p.claims.of(a) {
		switch {
		case o.MAC == c.MAC || o.fixed():
		case o.leased != 0 && o.leased <= confidence && trustedAbove(confidence, o):
			p.giveUp(o, now) // The server has given its address away.
		case !o.silent:
			p.challenge(o, now)
		}
	}
	p.reschedule(c, now)
	p.release(a, Station{}, now)
}

// trustedAbove reports whether a server's word counts for more than what a
// claim's station says for itself.
func trustedAbove(server Confidence, c *claim) bool { return server > c.confidence }

func (p *Proxy) setLease(c *claim, confidence Confidence, until instant) {
	changed := c.leased != confidence
	c.leased, c.until = confidence, until
	if c.snooped() {
		c.source = SourceDHCP
	}
	if changed && c.offered() {
		p.touch(c)
	}
}

// giveUp ends a claim, if there is one, together with its lease.
func (p *Proxy) giveUp(c *claim, now instant) {
	if c != nil && !c.fixed() {
		p.unrecord(c)
		c.leased, c.until = 0, 0
		p.retire(c, now)
	}
}
