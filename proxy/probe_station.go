package proxy

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// ProbeStation makes a station speak, if it is at its place, by asking for a few of
// its addresses: those given, and those bound to its MAC. It is the switch's plumbing.
func (p *Proxy) ProbeStation(label ether.Label, s Station, ips ...netip.Addr) {
	const most = 4 // Not every listed address need be in use.
	p.mu.Lock()
	defer p.unlock()
	ips = slices.Clone(ips)
	for c := range p.claims.ofMAC(label, s.MAC, glance) {
		if ip := c.address.ip(); !slices.Contains(ips, ip) {
			ips = append(ips, ip)
		}
	}
	for _, ip := range ips[:min(len(ips), most)] {
		pkt := neighbor.Query(nil, label, p.self(ip), neighbor.Host{IP: ip, MAC: s.MAC})
		p.counters.Inc(probesSent)
		p.later(func() { p.net.Send(pkt, s.Place) })
	}
}
