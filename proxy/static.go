package proxy

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// Bind adds a static binding at run time, as [Config.Static] would. It replaces
// an earlier one of the address, and outlasts [Proxy.Reconfigure].
func (p *Proxy) Bind(b Binding, now time.Time) error {
	if err := b.validate(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.unlock()
	a := addressOf(b.Label, b.IP)
	switch c := p.static(a); {
	case c != nil && c.configured:
		return fmt.Errorf("the configuration binds %s in %s to %s; remove it there first", b.IP, b.Label, c.MAC)
	case c == nil && p.claims.size >= p.cfg.MaxBindings:
		return fmt.Errorf("no room to bind %s among %d bindings; raise max-bindings", b.IP, p.claims.size)
	}
	p.bind(a, Station{b.MAC, b.Place}, p.instant(now))
	return nil
}

// Announcement returns the gratuitous ARP, or the unsolicited Neighbor
// Advertisement with Override set and Router clear, that a host with a valid
// address would send.
func Announcement(label ether.Label, ip netip.Addr, mac ether.MAC) ether.Packet {
	return neighbor.Announce(label, neighbor.Host{IP: ip.Unmap(), MAC: mac})
}

func (p *Proxy) static(a address) *claim {
	for c := range p.claims.of(a) {
		if c.source == SourceStatic {
			return c
		}
	}
	return nil
}

func (p *Proxy) bind(a address, s Station, now instant) *claim {
	if c := p.static(a); c != nil && c.Station == s {
		return c
	}
	for c := range p.claims.of(a) {
		if c.source == SourceStatic || c.snooped() && c.MAC != s.MAC {
			p.remove(c)
		}
	}
	c := p.add(a, s, SourceStatic, confidenceStatic, now)
	p.setSilent(c, p.site(s.Place).down)
	p.release(a, Station{}, now)
	return c
}

// setConfigured leaves the bindings that stay the same untouched.
func (p *Proxy) setConfigured(bindings []Binding, now instant) {
	wanted := make(map[*claim]bool, len(bindings))
	for _, b := range bindings {
		c := p.bind(addressOf(b.Label, b.IP), Station{b.MAC, b.Place}, now)
		c.configured, wanted[c] = true, true
	}
	p.removeIf(func(c *claim) bool { return c.configured && !wanted[c] })
}
