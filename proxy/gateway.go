package proxy

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// A gateway is a router that is part of a switch, here or elsewhere in the campus. Its
// switch vouches for it, so its word counts for more than a guest's.

const (
	maxGateways = 256 // In one label.
	// earlyTime is how long a gateway's lease may come before the news that it is one.
	earlyTime = 30 * time.Second
	slaacBits = 64
)

// earlyGrant is a lease from a station behind another switch that isn't known as a gateway.
type earlyGrant struct {
	server, client Station
	at             instant
}

// AddGateway trusts the leases that a station grants, also those of the last moments.
// That lasts until [Proxy.RemoveGateway], or until its port or switch is removed.
func (p *Proxy) AddGateway(label ether.Label, s Station, now time.Time) {
	p.mu.Lock()
	defer p.unlock()
	if p.isGateway(label, s) {
		return
	}
	if len(p.gateways[label]) >= maxGateways && !s.Place.IsLocal() {
		p.counters.Inc(ignoredLimit)
		return
	}
	p.gateways[label] = append(p.gateways[label], s)
	at := p.instant(now)
	for a, g := range p.earlyGrants.All() {
		if a.label != label || g.server != s {
			continue
		}
		p.earlyGrants.Delete(a)
		if c := p.claims.observed(a, g.client); c != nil && c.leased != 0 && c.until > at && at < g.at.add(earlyTime) {
			p.setLease(c, max(c.leased, p.cfg.policy(label).DHCPConfidence), c.until)
			p.record(c)
		}
	}
}

// RemoveGateway undoes [Proxy.AddGateway], if that was called. The leases stay.
func (p *Proxy) RemoveGateway(label ether.Label, s Station) {
	if !p.IsGateway(label, s) {
		return
	}
	p.mu.Lock()
	defer p.unlock()
	p.removeGateways(label, func(g Station) bool { return g == s })
}

func (p *Proxy) forgetGateways(place ether.Place) {
	for label := range p.gateways {
		p.removeGateways(label, func(g Station) bool { return g.Place == place })
	}
}

func (p *Proxy) removeGateways(label ether.Label, doomed func(Station) bool) {
	if p.gateways[label] = slices.DeleteFunc(p.gateways[label], doomed); len(p.gateways[label]) == 0 {
		delete(p.gateways, label)
	}
}

// IsGateway reports whether [Proxy.AddGateway] holds for a station.
func (p *Proxy) IsGateway(label ether.Label, s Station) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.isGateway(label, s)
}

func (p *Proxy) isGateway(label ether.Label, s Station) bool {
	return slices.Contains(p.gateways[label], s)
}

// posesAsGateway reports whether a guest of this switch sends from the MAC of one of
// this switch's gateways. Other switches couldn't tell the two apart.
func (p *Proxy) posesAsGateway(pkt *ether.Packet, from ether.Place) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return from.IsLocal() && slices.ContainsFunc(p.gateways[pkt.Label], func(g Station) bool {
		return g.MAC == pkt.Src && g.Place.IsLocal() && g.Place != from
	})
}

// MayAutoconfigure reports whether an address is in the /64 of a gateway of the label,
// and no static or directory binding gives it to another MAC.
func (p *Proxy) MayAutoconfigure(label ether.Label, ip netip.Addr, mac ether.MAC, now time.Time) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if best := p.best(addressOf(label, ip), p.instant(now)); best != nil && best.fixed() && best.MAC != mac {
		return false
	}
	subnet := netip.PrefixFrom(ip, slaacBits)
	for _, g := range p.gateways[label] {
		for c := range p.claims.ofMAC(label, g.MAC, glance) {
			if c.fixed() && c.Station == g && subnet.Contains(c.address.ip()) {
				return true
			}
		}
	}
	return false
}
