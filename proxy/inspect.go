package proxy

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/dhcp"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// Concerns reports whether a packet is ARP, RARP, Neighbor Discovery or DHCP,
// and so needs [Proxy.Inspect]. It reads a few bytes and takes no lock.
func Concerns(pkt *ether.Packet) bool { return neighbor.Matches(pkt) || dhcp.Matches(pkt) }

// arrival is a valid ARP, RARP or ND message, and how it came.
type arrival struct {
	neighbor.Message
	pkt ether.Packet
	Ingress
}

// isQuery reports whether the message asks for another station's address.
func (m *arrival) isQuery() bool { return m.Kind == neighbor.Request && !m.IsGratuitous() }

// isAnnouncement reports whether the message tells everyone of an address.
func (m *arrival) isAnnouncement() bool {
	return m.pkt.Dst.IsGroup() && (m.IsGratuitous() || m.Kind == neighbor.Reply)
}

// needsRouting reports whether it is for the proxy to say who hears a query.
// The owner answers unicast ones, which test that it lives; decapsulated ones
// were decided on by their first switch (RFC 8302 §4.5).
func (m *arrival) needsRouting() bool {
	return m.isQuery() && m.pkt.Dst.IsGroup() && m.Place.IsLocal()
}

func (m *arrival) target() address { return addressOf(m.pkt.Label, m.Target) }

// Inspect learns from a packet, local or decapsulated, and says what to do with
// it. It neither changes nor keeps the packet. With a scratch buffer of
// [ScratchLen] bytes, an answer from the cache doesn't allocate.
func (p *Proxy) Inspect(pkt *ether.Packet, in Ingress, now time.Time, scratch []byte) Verdict {
	at := p.instant(now)
	if !neighbor.Matches(pkt) {
		if dhcp.Matches(pkt) && p.posesAsGateway(pkt, in.Place) {
			p.counters.Inc(dropForgedGateway)
			return Verdict{Action: Drop}
		}
		if dhcp.Matches(pkt) && !dhcp.Relayed(pkt) {
			p.snoopDHCP(pkt, in, at)
		}
		return Verdict{}
	}
	parsed, ok := neighbor.Parse(pkt, in.PartialChecksum)
	if !ok || !pkt.Src.IsStation() {
		p.counters.Inc(invalidMessages) // A plain bridge would pass it on.
		return Verdict{}
	}
	m := arrival{parsed, *pkt, in}
	switch m.Kind {
	case neighbor.ReverseRequest:
		return p.reverse(&m, at, scratch)
	case neighbor.ReverseReply:
		return Verdict{}
	}
	if v, done := p.inspectRoutine(&m, at, scratch); done {
		return v
	}
	p.mu.Lock()
	defer p.unlock()
	return p.inspect(&m, at, scratch)
}

// inspectRoutine handles, under the read lock, the messages that change nothing
// but the age of a binding.
func (p *Proxy) inspectRoutine(m *arrival, now instant, scratch []byte) (v Verdict, done bool) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	policy := p.cfg.policy(m.pkt.Label)
	if policy.Off && m.pkt.Dst != p.cfg.MAC {
		if m.needsRouting() {
			p.counters.Inc(queriesFlooded)
		}
		return Verdict{}, true
	}
	if policy.confirms() || !m.needsRouting() || p.isForSwitch(m) {
		return Verdict{}, false
	}
	next := p.plan(&query{arrival: *m}, &policy, p.lookup(m.target(), now), now)
	if next.step != stepAnswer {
		return Verdict{}, false
	}
	if s, ok := p.sightingIn(m, &policy); ok && !p.refresh(&s, now) {
		return Verdict{}, false
	}
	return p.answer(m, next, scratch), true
}

func (p *Proxy) inspect(m *arrival, now instant, scratch []byte) Verdict {
	if m.Kind == neighbor.RouterAdvert {
		p.noteRouterAdvert(&m.pkt, m.Router)
		return Verdict{}
	}
	policy := p.cfg.policy(m.pkt.Label)
	q := query{arrival: *m}
	confirmed, repeated := p.noteReply(m, now)
	if s, ok := p.sightingIn(m, &policy); ok {
		q.successor = p.learn(&s, &policy, now)
	}
	p.settleInquiry(m, confirmed, now)
	switch {
	case repeated:
		return p.drop(dropRepeatedReply)
	case p.isForSwitch(m):
		return p.consume(m, scratch)
	case m.isAnnouncement():
		return p.announce(m, &policy, now)
	case !m.isQuery():
		return Verdict{}
	case m.IsProbe():
		p.noteProbe(m, now)
	}
	if m.needsRouting() {
		if policy.confirms() && policy.covers(m.Target) {
			p.noteQuestion(&q, &policy, now)
		}
		return p.route(&q, &policy, now, scratch)
	}
	if policy.confirms() {
		p.notePassingQuestion(m, now)
	}
	p.expectAnswer(m, now)
	return Verdict{}
}

// announce handles gratuitous ARP and unsolicited NA (RFC 8302 §4.4 c).
func (p *Proxy) announce(m *arrival, policy *Policy, now instant) Verdict {
	discard := policy.Announce == AnnounceDiscard || policy.Announce == AnnounceAuto && p.directories[m.pkt.Label].complete()
	// An ARP reply for a link-local address is always broadcast (RFC 3927 §2.5).
	if !discard || !m.Place.IsLocal() || !policy.covers(m.IP) || isIPv4LinkLocal(m.IP) || p.isDefence(m, now) {
		if m.Override || m.IP.Is4() { // Every guest takes it.
			p.forgetTold(addressOf(m.pkt.Label, m.IP), func(t told) bool { return t.owner != m.MAC })
		}
		return Verdict{}
	}
	return p.drop(dropAnnouncement)
}

func (p *Proxy) drop(reason count) Verdict {
	p.counters.Inc(reason)
	return Verdict{Action: Drop}
}
