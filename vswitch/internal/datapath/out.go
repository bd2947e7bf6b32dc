package datapath

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// This file is a frame's way out: to one place or to all, native or encapsulated.

// sendToPlace sends a frame to one place, or counts why it may not go there. It
// returns false if it knows no way there, and the frame is still to be dealt with.
func (b *batch) sendToPlace(f *frame, from, to ether.Place) (handled bool) {
	if !to.IsLocal() {
		// A decapsulated frame never goes back into the campus (RFC 6325 §4.6.2.4).
		if to.Switch == 0 || from.Switch != 0 {
			return false
		}
		return b.path.role.sendToSwitch(b, f, to.Switch)
	}
	switch out := b.view.Link(to.Port); {
	case out == nil:
		return false
	case out.IsSmart():
		b.sendOnSmartPort(f, from, out)
	default:
		if why := b.deliver(f, from, out); why != drop.None {
			b.drop(from, why)
		}
	}
	return true
}

func (b *batch) floodUnknown(f *frame, from ether.Place) {
	if !f.isForMany() && b.dropIfCopy(f, from) { // The breaker has seen the others.
		return
	}
	if b.path.Breaker.Suspects(breaker.Link{Port: from.Port, Label: f.Label}) && b.spins(f, from.Port) {
		b.drop(from, drop.LoopCopy)
		return
	}
	b.path.Tallies.Inc(tally.UnknownUnicast)
	b.flood(f, from)
}

// flood sends a frame to every station of its label that hasn't had it.
func (b *batch) flood(f *frame, from ether.Place) {
	b.path.Tallies.Inc(tally.Flooded)
	b.replicate(f, from, wholeLabel)
}

func (b *batch) floodLocally(f *frame, from ether.Place) { b.replicate(f, from, localPorts) }

// copyLocally gives each port its copy of a flooded frame.
func (b *batch) copyLocally(f *frame, from ether.Place) {
	for _, out := range b.view.Plain {
		if !out.IsUp() {
			continue
		}
		if why := b.deliver(f, from, out); why == drop.DoubleTag { // The other reasons are no loss.
			b.drop(from, why)
		}
	}
	for _, out := range b.view.smart {
		b.floodEndnodes(f, from, out)
	}
}

// deliver sends a native frame on a port, or returns why it may not go there.
func (b *batch) deliver(f *frame, from ether.Place, out *Link) drop.Reason {
	vlan, enabled := out.VLANOf(f.Label)
	h := ether.Header{Dst: f.Dst, Src: f.Src, VLAN: out.tagOf(vlan), Priority: f.Priority, Type: f.Type}
	switch {
	case !enabled:
		return drop.VLAN
	case out.ID == from.Port:
		return drop.SamePort
	case !out.forwards(vlan):
		return drop.NotForwarder
	case b.path.Breaker.Blocks(breaker.Link{Port: out.ID, Label: f.Label}):
		return drop.LoopBlocked
	case out.tunnel && b.cameByTunnel(f, from):
		// Plain tunnels form a full mesh, so the sender reaches that peer itself.
		return drop.SplitHorizon
	case h.VLAN == 0 && f.Type == ether.TypeVLAN && !out.Spec.Trunk.IsEmpty():
		// The guest's own tag would put the frame in another label.
		return drop.DoubleTag
	}
	b.enqueue(out, h.Append(b.head()), f)
	return drop.None
}

// cameByTunnel reports whether a frame came native through a tunnel.
func (b *batch) cameByTunnel(f *frame, from ether.Place) bool {
	l := b.view.Link(from.Port)
	return l != nil && l.tunnel && !l.hasEndnodeWith(f.Label, f.Src)
}

// sendToSwitch encapsulates by the switch's own routes (RFC 6325 §4.6.1.1).
func (switchRole) sendToSwitch(b *batch, f *frame, egress ether.Nickname) bool {
	table := b.view.Table
	route := table.Routes[egress]
	if route == nil || table.Self == 0 {
		return false
	}
	h := trill.Header{HopCount: route.HopCount, Egress: egress, Ingress: table.Self}
	if f.control {
		h.HopCount = trill.MaxHopCount // RFC 7178 §2.2
	}
	return b.sendAlongRoute(f, &h, route)
}

// sendToTree follows RFC 6325 §4.6.1.2.
func (switchRole) sendToTree(b *batch, f *frame) {
	table := b.view.Table
	if len(table.IngressTrees) == 0 || table.Self == 0 {
		return
	}
	tree := choose(b, f, table.IngressTrees)
	h := trill.Header{Multi: true, HopCount: tree.HopCount, Egress: tree.Root, Ingress: table.Self}
	if f.via.Multi && table.Tree(f.via.Egress) != nil { // A Smart Endnode has chosen (RFC 8384 §5.2).
		h, tree = f.via, table.Tree(f.via.Egress)
		h.HopCount = min(h.HopCount-1, tree.HopCount)
	}
	b.sendAlongTree(f, &h, tree, 0)
}

// sendAlongRoute sends a frame to the next hop that its flow takes. The route may be nil.
func (b *batch) sendAlongRoute(f *frame, h *trill.Header, route *trill.Route) (sent bool) {
	if route == nil {
		return false
	}
	hop := choose(b, f, route.NextHops)
	out := b.view.Link(hop.Port)
	if out == nil {
		return false
	}
	b.encapsulate(out, out.Designated, hop.MAC, h, f)
	return true
}

// sendAlongTree sends a frame on each branch of a tree that wants its label, but
// for the one that it came by.
func (b *batch) sendAlongTree(f *frame, h *trill.Header, tree *trill.Tree, cameBy ether.PortID) {
	for i := range tree.Branches {
		branch := &tree.Branches[i]
		switch out := b.view.Link(branch.Port); {
		case out == nil, branch.Port == cameBy, !branch.Labels.Contains(f.Label):
		case h.HopCount == 0:
			b.drop(ether.Place{Port: cameBy}, drop.HopCount)
		default:
			b.encapsulate(out, out.Designated, trill.AllRBridges, h, f)
		}
	}
}

// encapsulate sends a frame on a link, behind an outer header and a TRILL header.
func (b *batch) encapsulate(out *Link, vlan ether.VLAN, to ether.MAC, h *trill.Header, f *frame) {
	outer := ether.Header{Dst: to, Src: out.MAC, VLAN: out.tagOf(vlan), Priority: f.Priority, Type: ether.TypeTRILL}
	b.enqueue(out, trill.AppendInner(h.Append(outer.Append(b.head())), &f.Packet), f)
}
