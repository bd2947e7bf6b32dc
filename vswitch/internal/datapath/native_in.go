package datapath

import (
	"cmp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// This file is a frame's way in from a port, and all of a native frame's up to
// the choice of where it goes.

// receive forwards what a device has read.
func (p *Port) receive(frames []ports.Frame) {
	p.Rx.add(frames)
	p.capture(frames, false)
	b := p.path.newBatch()
	defer b.finish()
	in := b.view.Link(p.ID)
	if in == nil || in.Port != p {
		p.Drops.Add(drop.ByPort(ports.DropLinkDown), len(frames))
		return
	}
	large := len(frames) > 1 && p.path.Tables.MACs.IsLarge()
	for i := range frames {
		if large && i%warmFrames == 0 {
			b.warm(in, frames[i:min(i+warmFrames, len(frames))])
		}
		b.classify(in, &frames[i])
	}
}

// classify sorts a frame into the categories of RFC 6325 §1.4.
func (b *batch) classify(in *Link, raw *ports.Frame) {
	f := &b.frame
	*f = frame{offload: raw.Offload}
	f.Payload = raw.Body
	var outer ether.Header
	n := outer.Decode(raw.Body)
	if why := checkEthernet(&outer, n, f); why != drop.None {
		in.Drop(why)
		return
	}
	f.strip(n)
	outer.VLAN = cmp.Or(outer.VLAN, in.Spec.VLAN)

	switch {
	case outer.Type == ether.TypeTRILL:
		b.receiveTRILL(in, &outer, f)
	case outer.Type == ether.TypeISIS:
		b.receiveISIS(in, &outer, f.Payload)
	case outer.Type == ether.TypeChannel && in.takesChannel(outer.Dst):
		b.receiveNativeChannel(in, &outer, f.Payload)
	case isReserved(outer.Dst):
		in.Drop(drop.Reserved)
	default:
		b.receiveNative(in, &outer, f)
	}
}

func checkEthernet(outer *ether.Header, headerLen int, f *frame) drop.Reason {
	switch {
	case headerLen == 0:
		return drop.Runt
	case !outer.Src.IsStation():
		return drop.BadSource
	case !f.canStrip(headerLen):
		return drop.ByPort(ports.DropBadOffload)
	}
	return drop.None
}

// isReserved reports whether dst is for a Layer 2 control protocol or for TRILL.
// No native frame is forwarded to such an address (RFC 6325 §1.4).
func isReserved(dst ether.MAC) bool {
	return [5]byte(dst[:5]) == [5]byte{0x01, 0x80, 0xc2, 0, 0} &&
		(dst[5] <= 0x0f || dst[5] == 0x21 || dst[5]&0xf0 == 0x40)
}

// receiveNative follows RFC 6325 §4.6.1.
func (b *batch) receiveNative(in *Link, h *ether.Header, f *frame) {
	if !in.plain {
		b.refuseNative(in)
		return
	}
	label, enabled := in.labelOf(h.VLAN)
	if why := b.checkNative(in, h, enabled); why != drop.None {
		in.Drop(why)
		return
	}
	f.Dst, f.Src, f.Label, f.Priority, f.Type = h.Dst, h.Src, label, h.Priority, h.Type
	if in.Spec.Guard {
		b.bindFirstMAC(in, f)
		if why := b.checkGuard(in, f); why != drop.None {
			in.Drop(why)
			return
		}
	}
	if !b.withinRate(in, f) {
		return
	}
	if goesOn := b.learnUnlessLooped(in, f); !goesOn {
		return
	}
	b.bridge(f, in.Place())
}

// refuseNative counts a native frame from a port that serves no plain station.
func (b *batch) refuseNative(in *Link) {
	switch in.peers {
	case peersEdges: // A mixed link has them, for its plain stations (RFC 8384 §5.2).
		b.path.Tallies.Inc(tally.NativeIgnored)
	case peersEndnodes:
		in.Drop(drop.NativeOnSmart)
	default:
		in.Drop(drop.NativeOnTrunk)
	}
}

func (b *batch) checkNative(in *Link, h *ether.Header, vlanEnabled bool) drop.Reason {
	switch {
	case !vlanEnabled:
		return drop.VLAN
	case !in.forwards(h.VLAN):
		return drop.NotForwarder
	case h.Src == b.path.cfg.MAC:
		return drop.BadSource
	}
	return drop.None
}

// learn notes where a frame's source is (RFC 6325 §4.8.1).
func (b *batch) learn(f *frame, from ether.Place) mactable.Outcome {
	outcome := b.path.Tables.MACs.LearnFrom(f.source(), from, !f.Dst.IsGroup(), b.stamp)
	if outcome == mactable.Unchanged {
		return outcome
	}
	if outcome == mactable.Refused && from.IsLocal() {
		b.displaceEndnode(f.source())
	}
	if in := b.view.Link(from.Port); in != nil && outcome == mactable.Moved {
		b.path.Queues.RoutingNews.add(News{Port: in.Port, MayLoop: true})
	}
	b.path.Tables.OnStationSeen(f.source(), outcome, b.now)
	return outcome
}

// bridge lets the proxy see a frame, and forwards it unless the proxy has dealt
// with it. Decapsulated frames join the way here.
func (b *batch) bridge(f *frame, from ether.Place) {
	if handled := b.offerToProxy(f, from); !handled {
		b.forward(f, from)
	}
}

// forward sends a frame to where the learning table has its destination.
func (b *batch) forward(f *frame, from ether.Place) {
	if f.Dst.IsGroup() {
		b.flood(f, from)
		return
	}
	if f.Dst == b.path.cfg.MAC {
		b.drop(from, drop.OwnAddress)
		return
	}
	if handled := b.sendToPlace(f, from, b.lookup(f)); handled {
		return
	}
	if handled := b.offerToDirectory(f, from); !handled {
		b.floodUnknown(f, from)
	}
}

// lookup returns the place of a unicast frame's destination, or zero.
func (b *batch) lookup(f *frame) ether.Place { return b.path.Tables.MACs.Lookup(f.destination()) }
