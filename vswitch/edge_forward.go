package vswitch

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// This file is the data plane of an edge switch (RFC 8384 §5.2).

// receiveFromEndnode takes a TRILL data frame from a smart port.
func (b *batch) receiveFromEndnode(in *link, sender ether.MAC, h *trill.Header, f *frame) {
	table := b.view.table
	listed, announced := in.endnodes.Load().Announced(sender, endnode.Station{Label: f.Label, MAC: f.Src})
	switch _, enabled := in.vlanOf(f.Label); {
	case !listed:
		in.drop(dropEndnodeUnknown)
	case !enabled:
		in.drop(dropEndnodeLabel)
	case !announced, f.Src == b.sw.mac:
		in.drop(dropEndnodeSource)
	case h.Ingress != table.Self:
		in.drop(dropEndnodeIngress)
	case h.Multi && !slices.Contains(table.IngressTrees, table.Tree(h.Egress)):
		in.drop(dropEndnodeTree)
	case !h.Multi && f.Dst.IsGroup():
		in.drop(dropTRILLDestination)
	case b.isForStations(in, h, f):
		f.via = *h
		b.relay(f, in)
	}
}

// relay forwards an endnode's frame. It learns nothing, and pulls nothing: the
// endnode does that itself.
func (b *batch) relay(f *frame, in *link) {
	if f.Dst.IsGroup() {
		b.reflect(f, in, true)
	}
	h, from := f.via, in.place()
	switch {
	case b.intercept(f, from):
	case !h.Multi && b.view.table.Routes[h.Egress] != nil:
		b.transit(in, &h, f)
	case f.Dst == b.sw.mac:
		in.drop(dropOwnAddress)
	case f.Dst.IsGroup():
		b.flood(f, from)
	case b.toward(f, from, b.lookup(f)):
	case !b.sw.services.directories.status(f.Label).Pull && b.holdUnknown(f, from):
	default:
		// Also if the egress switch is gone, which the endnode can't know. The
		// station's reply will put its table right.
		b.sw.tallies.Inc(tallyUnknownUnicast)
		b.flood(f, from)
	}
}

// decapsulateAtEdge takes a frame from the campus, and learns from it only if
// plain stations may have use for that.
func (b *batch) decapsulateAtEdge(h *trill.Header, f *frame) {
	f.via = *h
	from, to := ether.Place{Switch: h.Ingress}, b.lookup(f)
	out := b.view.link(to.Port)
	f.passing = out != nil && out.hasEndnodeWith(f.Label, f.Dst) || !b.view.plainLabels.Contains(f.Label) && f.Dst != b.sw.mac
	if !f.passing && b.view.reaches(h.Ingress) {
		b.learn(f, from)
	}
	if !b.intercept(f, from) {
		b.forwardTo(f, from, to)
	}
}

// hasEndnodeWith reports whether an endnode on the link has announced a station.
func (l *link) hasEndnodeWith(label ether.Label, mac ether.MAC) bool {
	if !l.isSmart() {
		return false
	}
	_, ok := l.endnodes.Load().Owner(endnode.Station{Label: label, MAC: mac})
	return ok
}

// towardSmart sends a frame to its destination on a smart port.
func (b *batch) towardSmart(f *frame, from ether.Place, out *link) {
	endnodes := out.endnodes.Load()
	owner, owned := endnodes.Owner(endnode.Station{Label: f.Label, MAC: f.Dst})
	var sender ether.MAC
	if from.Port == out.id {
		sender, _ = endnodes.Owner(endnode.Station{Label: f.Label, MAC: f.Src})
	}
	switch {
	case owned && owner == sender:
		b.drop(from, dropSamePort)
	case owned && from.Switch != 0 && f.via.Multi:
		// It is on a tree, and an endnode takes such a frame from just one of its
		// uplinks. Two of them may lead here.
		for _, l := range b.view.smart {
			if l.hasEndnodeWith(f.Label, f.Dst) {
				b.sendToEndnodes(f, from, l, trill.AllRBridges)
			}
		}
	case owned:
		b.sendToEndnodes(f, from, out, owner)
	case !out.plain:
		b.drop(from, dropEndnodeUnknown)
	default:
		came := from
		if sender.IsStation() { // The plain stations of its link ignored the frame.
			came = ether.Place{}
		}
		if why, sent := b.deliver(f, came, out); !sent {
			b.drop(from, why)
		}
	}
}

// floodEndnodes gives the endnodes of a port their copy of a flooded frame.
func (b *batch) floodEndnodes(f *frame, from ether.Place, out *link) {
	endnodes := out.endnodes.Load().Endnodes
	switch _, enabled := out.vlanOf(f.Label); {
	case !enabled, len(endnodes) == 0:
	case out.id == from.Port:
		if !f.Dst.IsGroup() { // Or it was reflected as it came.
			b.reflect(f, out, out.hasEndnodeWith(f.Label, f.Src))
		}
	case from.Switch != 0 && !f.via.Multi: // No other edge has it.
		for _, mac := range endnodes {
			b.sendToEndnodes(f, from, out, mac)
		}
	default:
		b.sendToEndnodes(f, from, out, trill.AllRBridges)
	}
}

// reflect sends a frame back on its link, for the stations there that ignore it
// as it came: an endnode takes frames from its edge alone, and a plain station
// native ones. The proxy can then assume, as on any link, that all have heard it.
func (b *batch) reflect(f *frame, in *link, fromEndnode bool) {
	others := len(in.endnodes.Load().Endnodes)
	if fromEndnode {
		others--
	}
	if others > 0 {
		b.sendToEndnodes(f, in.place(), in, trill.AllRBridges)
	}
	if fromEndnode && in.plain {
		b.deliver(f, ether.Place{}, in)
	}
}

// sendToEndnodes sends a frame, encapsulated, to one endnode or to All-RBridges.
func (b *batch) sendToEndnodes(f *frame, from ether.Place, out *link, to ether.MAC) {
	table, h := b.view.table, f.via
	h.Ingress = cmp.Or(from.Switch, h.Ingress, table.Self)
	if from == (ether.Place{}) && f.via.Ingress == 0 { // The proxy may speak for a remote station.
		h.Ingress = cmp.Or(b.sw.macs.Lookup(mactable.Key{Label: f.Label, MAC: f.Src}).Switch, table.Self)
	}
	// The last hop is to an end station, so a frame that got this far makes it.
	h.HopCount, h.Multi = max(h.HopCount, 2)-1, to.IsGroup()
	switch {
	case !h.Multi:
		h.Egress = table.Self
	case !f.via.Multi && len(table.IngressTrees) > 0:
		h.Egress = table.IngressTrees[0].Root
	}
	b.sendTRILLIn(out, out.spec.VLAN, to, &h, f)
}
