package proxy

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// This file decides which of an owner's replies the switch may repeat, and to whom.

const (
	maxConfirmations = 1 << 14
	// sameSubnet is the length of the prefix within which IPv4 queriers are taken
	// to be answered alike.
	sameSubnet = 24
)

// confirmation is an owner's last reply to a query that this switch let through.
type confirmation struct {
	alarm
	address address
	owner   ether.MAC
	router  bool
	// scope is how many leading bits a querier's address must share with the
	// owner's. A host may ignore other subnets, as Linux does with arp_ignore=2 or
	// rp_filter, so the scope reaches no further than the queriers that it answered.
	scope    int
	at       instant
	until    instant // Zero once the owner has been silent.
	told     []told
	rechecks int // Since the reply.
}

// errand is a broadcast query that was let through.
type errand struct {
	sender netip.Addr
	until  instant
	told   ether.MAC // What the switch has answered already, if it has.
}

// noteErrand lets the reply to a query be recognized.
func (p *Proxy) noteErrand(q *query, policy *Policy, now instant) {
	if policy.confirms() && q.leads() {
		p.errands.Put(pairing{q.target(), q.pkt.Src}, errand{q.IP, now.add(errandTime), q.told})
	}
}

// noteReply takes a reply as a confirmation if it is what any querier would get:
// the owner's own, to an ordinary broadcast query. A host may answer a unicast
// poll or a probe otherwise, and a reply without Override is one of several
// (RFC 4861 §7.2.4). It also reports whether the querier has had this answer.
func (p *Proxy) noteReply(m *arrival, now instant) (confirmed, repeated bool) {
	if m.Kind != neighbor.Reply {
		return false, false
	}
	key := pairing{addressOf(m.pkt.Label, m.IP), m.pkt.Dst}
	e, ok := p.errands.Get(key)
	if !ok || e.until <= now || !m.Solicited {
		return false, false
	}
	p.errands.Delete(key)
	own := m.MAC == m.pkt.Src
	repeated = own && m.MAC == e.told
	if !own || !m.Override || m.Secured {
		return false, repeated
	}
	c := p.confirmations[key.address]
	if c == nil {
		if len(p.confirmations) >= maxConfirmations {
			return false, repeated
		}
		c = &confirmation{address: key.address}
		p.confirmations[c.address] = c
	}
	if c.owner != m.MAC || c.until == 0 {
		c.scope = sameSubnet
	}
	c.owner, c.router, c.scope = m.MAC, m.Router, min(c.scope, sharedBits(e.sender, m.IP))
	c.at, c.until, c.rechecks = now, now.add(freshTime), 0
	p.forgetTold(c.address, func(t told) bool { return t.owner == c.owner || t.querier.MAC == m.pkt.Dst && t.open() <= now })
	p.review(c, now)
	return true, repeated
}

// sharedBits returns the length of the common prefix of two IPv4 addresses. IPv6
// hosts answer whatever the source, so for those it is zero.
func sharedBits(a, b netip.Addr) int {
	if !a.Is4() || !b.Is4() {
		return 0
	}
	x, y := a.As4(), b.As4()
	return bits.LeadingZeros32(binary.BigEndian.Uint32(x[:]) ^ binary.BigEndian.Uint32(y[:]))
}

func (c *confirmation) covers(querier netip.Addr) bool {
	return sharedBits(querier, c.address.ip()) >= c.scope
}

// isConfirmed reports whether the owner has just given the answer that the cache
// has for a query. An announcement since may have changed the MAC or the flag.
func (p *Proxy) isConfirmed(q *query, k knowledge, now instant) bool {
	c := p.confirmations[q.target()]
	return c != nil && now < c.until && c.owner == k.owner.MAC && c.covers(q.IP) &&
		(q.Target.Is4() || k.flagKnown && k.router == c.router)
}
