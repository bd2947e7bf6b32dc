package datapath

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// offerToProxy shows ARP, ND and DHCP to the proxy, and carries out its verdict.
// It returns false if the frame is to be forwarded as usual.
func (b *batch) offerToProxy(f *frame, from ether.Place) (handled bool) {
	if !proxy.Concerns(&f.Packet) {
		return false
	}
	in := proxy.Ingress{Place: from, PartialChecksum: f.offload.Partial, TrustDHCP: f.trustDHCP, Passing: f.passing}
	if l := b.view.Link(from.Port); l != nil {
		in.Hairpin = l.IsSmart()
	}
	v := b.path.Tables.Proxy.Inspect(&f.Packet, in, b.now, b.scratch())
	switch v.Action {
	case proxy.Forward:
		return false
	case proxy.Drop:
	case proxy.Reply:
		b.sendReply(&v, from)
	case proxy.ToOwner:
		f.Dst = v.Owner.MAC
		if handled := b.sendToPlace(f, from, v.Owner.Place); !handled {
			b.forward(f, from)
		}
	case proxy.FloodLocal:
		b.floodLocally(f, from)
	}
	return true
}

// sendReply sends the proxy's reply to where the query came from.
func (b *batch) sendReply(v *proxy.Verdict, to ether.Place) {
	macs, owner := b.path.Tables.MACs, mactable.Key{Label: v.Reply.Label, MAC: v.Owner.MAC}
	known := macs.Lookup(owner)
	if known == to && to.IsLocal() && !b.view.Link(to.Port).relaysBetween(owner.Label, owner.MAC, v.Reply.Dst) {
		// The owner has heard the query, and a bridge on its link would be misled.
		b.drop(to, drop.SamePort)
		return
	}
	b.keepScratch()
	b.reply = frame{Packet: v.Reply}
	// The answer stands in for a reply that would have taught a table: that of
	// the querier's Smart Endnode, or else this one.
	if out := b.view.Link(to.Port); out != nil && out.hasEndnodeWith(owner.Label, v.Reply.Dst) {
		b.reply.via.Ingress = v.Owner.Place.Switch
	} else if known == (ether.Place{}) && b.path.role.reaches(b.view, v.Owner.Place.Switch) {
		macs.Learn(owner, v.Owner.Place, b.stamp)
	}
	b.sendToPlace(&b.reply, ether.Place{}, to)
}

// Announce speaks for the station in a port's spec, so that guests who knew the
// last owner of one of its addresses turn to it.
func (p *Path) Announce(port *Port) {
	b := p.newBatch()
	defer b.finish()
	for _, ip := range port.Spec.IPs {
		if ip.Is6() && ip.IsLinkLocalUnicast() {
			continue // It may be a router's, and to say otherwise would delete guests' default route.
		}
		b.frame = frame{Packet: proxy.Announcement(port.Spec.Untagged, ip, port.Spec.MAC)}
		b.bridge(&b.frame, port.Place())
	}
}

// proxyNetwork is the data plane as a [proxy.Network].
type proxyNetwork struct{ path *Path }

func (n proxyNetwork) Send(pkt ether.Packet, to ether.Place) {
	b := n.path.newBatch()
	defer b.finish()
	b.frame = frame{Packet: pkt}
	if out := b.view.Link(to.Port); out != nil && out.hasEndnodeWith(pkt.Label, pkt.Dst) {
		b.frame.via.Ingress = n.path.Tables.MACs.Lookup(b.frame.source()).Switch // As in [batch.sendReply].
	}
	if handled := b.sendToPlace(&b.frame, ether.Place{}, to); !handled {
		n.path.Drops.Inc(drop.NoRoute)
	}
}

func (n proxyNetwork) Forward(pkt ether.Packet, from ether.PortID) {
	b := n.path.newBatch()
	defer b.finish()
	b.frame = frame{Packet: pkt}
	if at := n.path.Tables.MACs.Lookup(b.frame.source()); at != (ether.Place{}) && at.Port != from {
		return // Its sender has moved meanwhile, and the campus would learn the old place.
	}
	b.forwardUnlessLooped(&b.frame, ether.Place{Port: from})
}

func (n proxyNetwork) Pull(label ether.Label, ip netip.Addr) {
	n.path.directories.mu.Lock()
	defer n.path.directories.mu.Unlock()
	n.path.want(directory.Address{Label: label, IP: ip})
}

func (n proxyNetwork) Duplicate(d proxy.Duplicate) {
	n.emit(feed.Duplicate, d.Label, d.IP, d.Former, d.Claimant)
}

func (n proxyNetwork) Moved(m proxy.Move) { n.emit(feed.IPMoved, m.Label, m.IP, m.From, m.To) }

func (n proxyNetwork) emit(kind feed.EventKind, label ether.Label, ip netip.Addr, from, to proxy.Station) {
	v := n.path.View()
	n.path.cfg.Events.Emit(feed.Event{Kind: kind, Label: label, IP: ip, From: v.Claimant(from), To: v.Claimant(to)})
}

func (n proxyNetwork) Wake() { n.path.Queues.Services.Bell.Ring() }
