package proxy

import "github.com/rbridge/rbridge/ether"

// trial is a guest's test of whether an address is free. Meanwhile the switch
// sends no probe for that address, which the guest would take for a conflict
// (RFC 5227 §2.1.1).
type trial struct {
	guest ether.MAC
	until instant
}

// trialRate is how many probes a second start a trial, from one place. It keeps
// one guest from pushing the trials of others out of [memory].
const trialRate = 200

func (p *Proxy) startTrial(a address, guest ether.MAC, now instant) {
	p.tentative.Put(a, trial{guest, now.add(quietTime)})
}

// endTrial notes that a guest has begun to use the address that it tested.
func (p *Proxy) endTrial(a address, guest ether.MAC) {
	if t, ok := p.tentative.Get(a); ok && t.guest == guest {
		p.tentative.Delete(a)
	}
}

func (p *Proxy) quietUntil(a address) instant {
	t, _ := p.tentative.Get(a)
	return t.until
}

// noteProbe handles a guest's probe. An address that its own holder tests isn't
// in use yet, so nobody is told that it is (RFC 4862 §5.4.3).
func (p *Proxy) noteProbe(m *arrival, now instant) {
	// A unicast ARP probe is a switch's, or was sent to the owner by one. The
	// guest that tests the address is then out of earshot.
	if m.IP.Is4() && !m.pkt.Dst.IsGroup() {
		return
	}
	if p.site(m.Place).trialRate.allow(now, trialRate, quietTime) {
		p.startTrial(m.target(), m.pkt.Src, now)
	} else {
		p.counters.Inc(ignoredProbeRate)
	}
	for c := range p.claims.of(m.target()) {
		if c.MAC == m.pkt.Src {
			p.distrust(c, now)
		}
	}
}

// isDefence reports whether an announcement answers another guest's probe, and
// so must reach it under any policy (RFC 4861 §7.2.4).
func (p *Proxy) isDefence(m *arrival, now instant) bool {
	return now < p.quietUntil(addressOf(m.pkt.Label, m.IP))
}
