package vswitch

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// encapsulate puts a frame on the way to another switch (RFC 6325 §4.6.1.1). It
// returns false if there is no route.
func (b *batch) encapsulate(f *frame, egress ether.Nickname) bool {
	table := b.view.table
	route := table.Routes[egress]
	if route == nil || table.Self == 0 {
		return b.ascend(f, egress)
	}
	h := trill.Header{HopCount: route.HopCount, Egress: egress, Ingress: table.Self}
	if f.control {
		h.HopCount = trill.MaxHopCount // RFC 7178 §2.2
	}
	return b.route(f, &h, route)
}

// route sends a frame to the next hop that its flow takes.
func (b *batch) route(f *frame, h *trill.Header, route *trill.Route) bool {
	hop := choose(b, f, route.NextHops)
	out := b.view.link(hop.Port)
	if out != nil {
		b.sendTRILL(out, hop.MAC, h, f)
	}
	return out != nil
}

// choose picks one of some equal choices, the same for all of a flow.
func choose[T any](b *batch, f *frame, choices []T) T {
	if len(choices) == 1 {
		return choices[0]
	}
	return choices[uint64(b.flowOf(f))*uint64(len(choices))>>32]
}

// encapsulateMulti puts a frame on a distribution tree (RFC 6325 §4.6.1.2).
func (b *batch) encapsulateMulti(f *frame) {
	table := b.view.table
	if len(table.IngressTrees) == 0 || table.Self == 0 {
		b.ascend(f, 0)
		return
	}
	tree := choose(b, f, table.IngressTrees)
	h := trill.Header{Multi: true, HopCount: tree.HopCount, Egress: tree.Root, Ingress: table.Self}
	if f.via.Multi && table.Tree(f.via.Egress) != nil { // A Smart Endnode has chosen (RFC 8384 §5.2).
		h, tree = f.via, table.Tree(f.via.Egress)
		h.HopCount = min(h.HopCount-1, tree.HopCount)
	}
	b.distribute(f, &h, tree, 0)
}

// distribute sends a frame along each branch of a tree that wants its label,
// but for the one that it came by.
func (b *batch) distribute(f *frame, h *trill.Header, tree *trill.Tree, cameBy ether.PortID) {
	for i := range tree.Branches {
		branch := &tree.Branches[i]
		switch out := b.view.link(branch.Port); {
		case out == nil, branch.Port == cameBy, !branch.Labels.Contains(f.Label):
		case h.HopCount == 0:
			b.drop(ether.Place{Port: cameBy}, dropHopCount)
		default:
			b.sendTRILL(out, trill.AllRBridges, h, f)
		}
	}
}

func (b *batch) sendTRILL(out *link, to ether.MAC, h *trill.Header, f *frame) {
	b.sendTRILLIn(out, out.Designated, to, h, f)
}

func (b *batch) sendTRILLIn(out *link, vlan ether.VLAN, to ether.MAC, h *trill.Header, f *frame) {
	outer := ether.Header{Dst: to, Src: out.mac, VLAN: out.tagOf(vlan), Priority: f.Priority, Type: ether.TypeTRILL}
	b.enqueue(out, trill.AppendInner(h.Append(outer.Append(b.head())), &f.Packet), f)
}
