package datapath

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// This file is the way in and out of a port with Smart Endnodes (RFC 8384 §5.2).

// receiveFromEndnode takes a TRILL data frame from a smart port.
func (b *batch) receiveFromEndnode(in *Link, sender ether.MAC, f *frame) {
	if f.isESADI() && in.servesESADI(sender, f.Label) {
		b.receiveLinkESADI(in, sender, f)
		return
	}
	why := b.checkFromEndnode(in, sender, f)
	if why == drop.EndnodeSource || in.releasing.Load() {
		var held bool
		if why, held = b.holdIfEarly(in, sender, f); held {
			return
		}
	}
	if why != drop.None {
		dropInner(in, f, why)
		return
	}
	b.relay(f, in)
}

func (b *batch) checkFromEndnode(in *Link, sender ether.MAC, f *frame) drop.Reason {
	table := b.view.Table
	listed, announced := in.endnodes.Load().Announced(sender, endnode.Station(f.source()))
	switch _, enabled := in.VLANOf(f.Label); {
	case !listed:
		return drop.EndnodeUnknown
	case !enabled:
		return drop.EndnodeLabel
	case !announced, f.Src == b.path.cfg.MAC:
		return drop.EndnodeSource
	case f.via.Ingress != table.Self:
		return drop.EndnodeIngress
	case f.via.Multi && !slices.Contains(table.IngressTrees, table.Tree(f.via.Egress)):
		return drop.EndnodeTree
	case !f.via.Multi && f.Dst.IsGroup():
		return drop.TRILLDestination
	}
	return b.checkForStations(f)
}

// relay forwards an endnode's frame. It learns nothing, and pulls nothing: the
// endnode does that itself.
func (b *batch) relay(f *frame, in *Link) {
	if handled := b.offerToBreaker(f, in.Place()); handled {
		return
	}
	if handled := b.offerToProxy(f, in.Place()); handled {
		return
	}
	switch {
	case !f.via.Multi && b.view.Table.Routes[f.via.Egress] != nil:
		b.transit(in, f)
	case f.Dst == b.path.cfg.MAC:
		in.Drop(drop.OwnAddress)
	case f.Dst.IsGroup():
		b.flood(f, in.Place())
	default:
		b.relayByTable(f, in.Place())
	}
}

// relayByTable takes a unicast frame that names no other switch, or one that is
// gone, which the endnode can't know. The station's reply will put its table right.
func (b *batch) relayByTable(f *frame, from ether.Place) {
	handled := b.sendToPlace(f, from, b.lookup(f))
	if !handled && !b.path.Directories().ByLabel[f.Label].Pull {
		handled = b.offerToDirectory(f, from)
	}
	if !handled {
		b.floodUnknown(f, from)
	}
}

// isForEndnodesAlone reports whether no plain station has use for what a frame
// from the campus would teach.
func (b *batch) isForEndnodesAlone(f *frame) bool {
	if !b.view.PlainLabels.Contains(f.Label) && f.Dst != b.path.cfg.MAC {
		return true
	}
	if f.Dst.IsGroup() {
		return false
	}
	out := b.view.Link(b.lookup(f).Port)
	return out != nil && out.hasEndnodeWith(f.Label, f.Dst)
}

// hasEndnodeWith reports whether an endnode on the link has announced a station.
func (l *Link) hasEndnodeWith(label ether.Label, mac ether.MAC) bool {
	if !l.IsSmart() {
		return false
	}
	_, ok := l.endnodes.Load().Owner(endnode.Station{Label: label, MAC: mac})
	return ok
}

// relaysBetween reports whether two stations of the link hear each other only
// through the switch: one has an endnode that the other lacks.
func (l *Link) relaysBetween(label ether.Label, a, b ether.MAC) bool {
	if l == nil || !l.IsSmart() {
		return false
	}
	endnodes := l.endnodes.Load()
	first, _ := endnodes.Owner(endnode.Station{Label: label, MAC: a})
	second, _ := endnodes.Owner(endnode.Station{Label: label, MAC: b})
	return first != second
}

// sendOnSmartPort sends a frame to its destination on a smart port.
func (b *batch) sendOnSmartPort(f *frame, from ether.Place, out *Link) {
	endnodes := out.endnodes.Load()
	owner, owned := endnodes.Owner(endnode.Station(f.destination()))
	var sender ether.MAC
	if from.Port == out.ID {
		sender, _ = endnodes.Owner(endnode.Station(f.source()))
	}
	switch {
	case owned && owner == sender:
		b.drop(from, drop.SamePort)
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
		b.drop(from, drop.EndnodeUnknown)
	default:
		came := from
		if sender.IsStation() { // The plain stations of its link ignored the frame.
			came = ether.Place{}
		}
		if why := b.deliver(f, came, out); why != drop.None {
			b.drop(from, why)
		}
	}
}

// floodEndnodes gives the endnodes of a port their copy of a flooded frame.
func (b *batch) floodEndnodes(f *frame, from ether.Place, out *Link) {
	endnodes := out.endnodes.Load().Endnodes
	switch _, enabled := out.VLANOf(f.Label); {
	case !enabled, len(endnodes) == 0:
	case out.ID == from.Port:
		b.reflect(f, out)
	case from.Switch != 0 && !f.via.Multi: // No other edge has it.
		for _, mac := range endnodes {
			b.sendToEndnodes(f, from, out, mac)
		}
	default:
		b.sendToEndnodes(f, from, out, trill.AllRBridges)
	}
}

// reflect sends a flooded frame back on its link, for the stations there that ignore
// it as it came: an endnode takes frames from its edges alone, and a plain station
// native ones. Those whose primary or Appointed Forwarder is another edge get it
// from there, by the tree.
func (b *batch) reflect(f *frame, in *Link) {
	others, fromEndnode := len(in.endnodes.Load().Endnodes), in.hasEndnodeWith(f.Label, f.Src)
	if fromEndnode {
		others--
	}
	if others > 0 {
		b.sendToEndnodes(f, in.Place(), in, trill.AllRBridges)
	}
	if fromEndnode && in.plain {
		b.deliver(f, ether.Place{}, in)
	}
}

// sendToEndnodes sends a frame, encapsulated, to one endnode or to All-RBridges.
func (b *batch) sendToEndnodes(f *frame, from ether.Place, out *Link, to ether.MAC) {
	table, h := b.view.Table, f.via
	h.Ingress = cmp.Or(from.Switch, h.Ingress, table.Self)
	if from == (ether.Place{}) && f.via.Ingress == 0 { // The proxy may speak for a remote station.
		h.Ingress = cmp.Or(b.path.Tables.MACs.Lookup(f.source()).Switch, table.Self)
	}
	// The last hop is to an end station, so a frame that got this far makes it.
	h.HopCount, h.Multi = max(h.HopCount, 2)-1, to.IsGroup()
	switch {
	case !h.Multi:
		h.Egress = table.Self
	case !f.via.Multi && len(table.IngressTrees) > 0:
		h.Egress = table.IngressTrees[0].Root
	}
	b.encapsulate(out, out.Spec.VLAN, to, &h, f)
}
