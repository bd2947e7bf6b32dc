package vswitch

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// In this file, from is where a frame entered the campus: at a local port, at
// another switch or, if it is zero, in this switch itself.

func (b *batch) learn(f *frame, from ether.Place) {
	k := mactable.Key{Label: f.Label, MAC: f.Src}
	outcome := b.sw.macs.Learn(k, from, b.stamp)
	if outcome == mactable.Unchanged {
		return
	}
	if in := b.view.link(from.Port); in != nil && outcome == mactable.Moved && !in.suspect.Swap(true) {
		b.sw.routing.flag(in.port)
	}
	b.sw.placed(k, outcome, b.now)
}

// bridge lets the proxy see a frame, and forwards it unless the proxy objects.
func (b *batch) bridge(f *frame, from ether.Place) {
	if !b.intercept(f, from) {
		b.forward(f, from)
	}
}

// forward sends a frame to where the learning table has its destination.
func (b *batch) forward(f *frame, from ether.Place) { b.forwardTo(f, from, b.lookup(f)) }

// lookup returns the place of a frame's destination, or zero.
func (b *batch) lookup(f *frame) ether.Place {
	if f.Dst.IsGroup() {
		return ether.Place{}
	}
	return b.sw.macs.Lookup(mactable.Key{Label: f.Label, MAC: f.Dst})
}

// forwardTo is forward with the result of lookup.
func (b *batch) forwardTo(f *frame, from, to ether.Place) {
	switch {
	case f.Dst.IsGroup():
	case f.Dst == b.sw.mac:
		b.drop(from, dropOwnAddress)
		return
	case b.toward(f, from, to):
		return
	case b.holdUnknown(f, from):
		return
	default:
		b.sw.tallies.Inc(tallyUnknownUnicast)
	}
	b.flood(f, from)
}

// toward sends a frame to one place. It returns false if there is no way there,
// and the frame is still to be dealt with.
func (b *batch) toward(f *frame, from, to ether.Place) bool {
	if !to.IsLocal() {
		// A decapsulated frame never goes back into the campus (RFC 6325 §4.6.2.4).
		return to.Switch != 0 && from.Switch == 0 && b.encapsulate(f, to.Switch)
	}
	out := b.view.link(to.Port)
	if out == nil {
		return false
	}
	if out.isSmart() {
		b.towardSmart(f, from, out)
	} else if why, sent := b.deliver(f, from, out); !sent {
		b.drop(from, why)
	}
	return true
}

// flood sends a frame to every station of its label that hasn't had it.
func (b *batch) flood(f *frame, from ether.Place) {
	b.sw.tallies.Inc(tallyFlooded)
	b.floodLocally(f, from)
	if from.Switch == 0 {
		b.encapsulateMulti(f)
	}
}

func (b *batch) floodLocally(f *frame, from ether.Place) {
	for _, out := range b.view.stations {
		if !out.up.Load() {
			continue
		}
		if why, sent := b.deliver(f, from, out); !sent && why == dropDoubleTag {
			b.drop(from, why)
		}
	}
	for _, out := range b.view.smart {
		b.floodEndnodes(f, from, out)
	}
}

// deliver sends a native frame on a port, or says why it may not go there.
func (b *batch) deliver(f *frame, from ether.Place, out *link) (why drop, sent bool) {
	vlan, enabled := out.vlanOf(f.Label)
	h := ether.Header{Dst: f.Dst, Src: f.Src, VLAN: out.tagOf(vlan), Priority: f.Priority, Type: f.Type}
	switch {
	case !enabled:
		return dropVLAN, false
	case out.id == from.Port:
		return dropSamePort, false
	case !out.forwards(vlan):
		return dropNotForwarder, false
	case out.tunnel && b.cameByTunnel(f, from):
		// Plain tunnels form a full mesh, so the sender reaches that peer itself.
		return dropSplitHorizon, false
	case h.VLAN == 0 && f.Type == ether.TypeVLAN && !out.spec.Trunk.IsEmpty():
		// The guest's own tag would put the frame in another label.
		return dropDoubleTag, false
	}
	b.enqueue(out, h.Append(b.head()), f)
	return 0, true
}

// cameByTunnel reports whether a frame came native through a tunnel.
func (b *batch) cameByTunnel(f *frame, from ether.Place) bool {
	l := b.view.link(from.Port)
	return l != nil && l.tunnel && !l.hasEndnodeWith(f.Label, f.Src)
}
