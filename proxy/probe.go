package proxy

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy/internal/neighbor"
)

// linkLocalOf returns the source of the IPv6 probes of the switch with a MAC:
// fe80::7262 and then the MAC. Unlike an EUI-64 address, it is no interface's.
func linkLocalOf(mac ether.MAC) netip.Addr {
	ip := [16]byte{0: 0xfe, 1: 0x80, 8: 0x72, 9: 0x62}
	copy(ip[10:], mac[:])
	return netip.AddrFrom16(ip)
}

// self returns the switch's own addresses, in the IP version of another.
func (p *Proxy) self(like netip.Addr) neighbor.Host {
	if like.Is4() {
		return neighbor.Host{IP: p.cfg.ProbeSource, MAC: p.cfg.MAC}
	}
	return neighbor.Host{IP: linkLocalOf(p.cfg.MAC), MAC: p.cfg.MAC}
}

// probe asks a station whether it holds its address (RFC 8302 §4.2, §7). It
// names no guest as its sender, so it misleads no cache or learning table.
func (p *Proxy) probe(c *claim) {
	ip, to := c.address.ip(), c.Place
	self := p.self(ip)
	if c.hearsay && p.hasRival(c) {
		self.IP = netip.IPv4Unspecified() // A router answers this only for an address of its own.
	}
	pkt := neighbor.Query(nil, c.address.label, self, neighbor.Host{IP: ip, MAC: c.MAC})
	p.counters.Inc(probesSent)
	p.later(func() { p.net.Send(pkt, to) })
}

func (p *Proxy) hasRival(c *claim) bool {
	for o := range p.claims.of(c.address) {
		if c.rivals(o) {
			return true
		}
	}
	return false
}

func (p *Proxy) isForSwitch(m *arrival) bool {
	return m.pkt.Dst == p.cfg.MAC || m.isQuery() && !m.IsProbe() && m.Target == linkLocalOf(p.cfg.MAC)
}

// consume ends the way of a message for the switch itself. A guest that was
// probed over IPv6 will check on the prober in turn.
func (p *Proxy) consume(m *arrival, scratch []byte) Verdict {
	switch {
	case m.Kind == neighbor.Reply:
		p.counters.Inc(probesAnswered)
		return Verdict{Action: Drop}
	case m.Target == linkLocalOf(p.cfg.MAC) && !m.IsProbe():
		querier := neighbor.Host{IP: m.IP, MAC: m.pkt.Src}
		return Verdict{Action: Reply, Reply: neighbor.Answer(scratch, m.pkt.Label, p.self(m.IP), querier, false)}
	}
	return p.drop(dropForSwitch)
}
