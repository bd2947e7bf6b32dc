package vswitch

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// intercept shows ARP, ND and DHCP to the proxy. It returns true if that has
// settled the frame's fate.
func (b *batch) intercept(f *frame, from ether.Place) bool {
	if !proxy.Concerns(&f.Packet) {
		return false
	}
	in := proxy.Ingress{Place: from, PartialChecksum: f.offload.Partial, TrustDHCP: f.trustDHCP, Passing: f.passing}
	v := b.sw.proxy.Inspect(&f.Packet, in, b.now, b.scratch())
	switch v.Action {
	case proxy.Forward:
		return false
	case proxy.Drop:
	case proxy.Reply:
		b.answer(&v, from)
	case proxy.ToOwner:
		f.Dst = v.Owner.MAC
		if !b.toward(f, from, v.Owner.Place) {
			b.forward(f, from)
		}
	case proxy.FloodLocal:
		b.floodLocally(f, from)
	}
	return true
}

// answer sends the proxy's reply to where the query came from.
func (b *batch) answer(v *proxy.Verdict, to ether.Place) {
	k := mactable.Key{Label: v.Reply.Label, MAC: v.Owner.MAC}
	known := b.sw.macs.Lookup(k)
	if known == to && to.IsLocal() {
		// The owner has heard the query, and a bridge on its link would be misled.
		b.drop(to, dropSamePort)
		return
	}
	b.keepScratch()
	b.reply = frame{Packet: v.Reply}
	// The answer stands in for a reply that would have taught a table: that of
	// the querier's Smart Endnode, or else this one.
	if out := b.view.link(to.Port); out != nil && out.hasEndnodeWith(k.Label, v.Reply.Dst) {
		b.reply.via.Ingress = v.Owner.Place.Switch
	} else if known == (ether.Place{}) && b.view.reaches(v.Owner.Place.Switch) {
		b.sw.macs.Learn(k, v.Owner.Place, b.stamp)
	}
	b.toward(&b.reply, ether.Place{}, to)
}

// placed counts a change in the learning table, and tells the proxy.
func (s *Switch) placed(k mactable.Key, outcome mactable.Outcome, now time.Time) {
	switch outcome {
	case mactable.Unchanged:
		return
	case mactable.Full:
		s.tallies.Inc(tallyMACsRefused)
		return
	case mactable.Added:
		s.tallies.Inc(tallyMACsLearned)
	case mactable.Moved:
		s.tallies.Inc(tallyMACsMoved)
	}
	if place := s.macs.Lookup(k); place != (ether.Place{}) {
		s.proxy.MACMoved(k.Label, k.MAC, place, now)
		s.emitMove(k, outcome, place)
	}
}

// proxyConfig needs s.manage, or a switch that isn't running yet.
func (s *Switch) proxyConfig() proxy.Config {
	settings := s.settings.Load()
	cfg := settings.ProxyConfig()
	cfg.MAC, cfg.Logger = s.mac, s.log
	cfg.PlaceName = func(p ether.Place) string {
		w := s.view.Load().where(p)
		return cmp.Or(w.Port, w.Switch)
	}
	withESADI := settings.ESADILabels(everyLabel)
	cfg.Advertises = func(label ether.Label, nickname ether.Nickname) bool {
		route := s.view.Load().table.Routes[nickname]
		return !s.endnode && route != nil && route.ESADI.Contains(label) && withESADI.Contains(label)
	}
	static := cfg.Static[:0]
	for i, b := range cfg.Static {
		if name := settings.Bindings[i].Port; name != "" {
			p := s.ports[name]
			if p == nil {
				continue
			}
			b.Place = p.place()
		}
		static = append(static, b)
	}
	cfg.Static = static
	return cfg
}

// rebind updates the static bindings of a port that has come or gone.
func (s *Switch) rebind(port string) {
	if slices.ContainsFunc(s.settings.Load().Bindings, func(b config.Binding) bool { return b.Port == port }) {
		s.reconfigureProxy()
	}
}

func (s *Switch) reconfigureProxy() {
	if err := s.proxy.Reconfigure(s.proxyConfig(), time.Now()); err != nil {
		s.log.Warn("static bindings not updated", "error", err)
	}
}

// proxyNetwork is the switch as a [proxy.Network].
type proxyNetwork struct{ sw *Switch }

func (n proxyNetwork) Send(pkt ether.Packet, to ether.Place) {
	b := n.sw.newBatch()
	defer b.finish()
	b.frame = frame{Packet: pkt}
	if !b.toward(&b.frame, ether.Place{}, to) {
		n.sw.drops.Inc(dropNoRoute)
	}
}

func (n proxyNetwork) Forward(pkt ether.Packet, from ether.PortID) {
	b := n.sw.newBatch()
	defer b.finish()
	b.frame = frame{Packet: pkt}
	b.forward(&b.frame, ether.Place{Port: from})
}

func (n proxyNetwork) Duplicate(d proxy.Duplicate) {
	v := n.sw.view.Load()
	n.sw.emit(Event{Kind: EventDuplicate, Label: d.Label, IP: d.IP, From: v.claimant(d.Former), To: v.claimant(d.Claimant)})
}

func (n proxyNetwork) Moved(m proxy.Move) {
	v := n.sw.view.Load()
	n.sw.emit(Event{Kind: EventIPMoved, Label: m.Label, IP: m.IP, From: v.claimant(m.From), To: v.claimant(m.To)})
}

func (n proxyNetwork) Wake() { n.sw.services.bell.ring() }
