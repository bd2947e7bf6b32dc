package proxy

import "github.com/rbridge/rbridge/ether"

// flagKnown reports whether the Router flag of a claim may be repeated. ESADI
// doesn't carry the flag, and a wrong R=0 deletes a guest's default route
// (RFC 4861 §7.2.5), so only what this switch saw lately counts.
func (p *Proxy) flagKnown(c *claim, now instant) bool {
	life := p.cfg.Age
	if !c.Place.IsLocal() {
		life = min(life, remoteFlagTime)
	}
	return c.flagAt != 0 && now < c.flagAt.add(life)
}

// noteAdvert records what a Neighbor Advertisement shows of its sender.
func (p *Proxy) noteAdvert(s *sighting, now instant) {
	p.forgetFlags(s.address.label, s.MAC, !s.router)
	for c := range p.claims.of(s.address) {
		if c.MAC == s.MAC {
			c.router, c.flagAt, c.secured = s.router, now, s.source == SourceSEND
		}
	}
}

// forgetFlags forgets one value of the Router flag for all addresses of a MAC,
// which seems to have changed its role.
func (p *Proxy) forgetFlags(label ether.Label, mac ether.MAC, router bool) {
	for c := range p.claims.ofMAC(label, mac, glance) {
		if c.router == router {
			c.flagAt = 0
		}
	}
}

// noteRouterAdvert takes a Router Advertisement as a sign of the sender's role.
// One without a lifetime may be a router's last (RFC 4861 §6.2.5), or not.
func (p *Proxy) noteRouterAdvert(pkt *ether.Packet, hasLifetime bool) {
	p.forgetFlags(pkt.Label, pkt.Src, false)
	if !hasLifetime {
		p.forgetFlags(pkt.Label, pkt.Src, true)
	}
}
