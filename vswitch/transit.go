package vswitch

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
)

// receiveTRILL makes the tests of RFC 6325 §4.6.2 on a TRILL data frame.
func (b *batch) receiveTRILL(in *link, outer *ether.Header, f *frame) {
	var h trill.Header
	switch {
	case !in.spec.TRILL && !in.isSmart() && !in.spec.Uplink:
		in.drop(dropTRILLOff)
	case !b.decodeTRILL(in, outer, &h, f):
	case in.isSmart():
		b.receiveFromEndnode(in, outer.Src, &h, f)
	case in.spec.Uplink:
		b.receiveFromEdge(in, outer.Src, &h, f)
	case isOneHopBFD(&h, f):
		// BFD starts before the adjacency is up, so it can't wait for the next test.
		b.sw.routing.inbox.post(message{kind: messageBFD, port: in.port, sender: outer.Src},
			f.Payload[trill.ChannelHeaderLen:])
	case !in.hear(outer.Src, b.elapsed):
		in.drop(dropNoAdjacency)
	case h.Multi:
		b.receiveMulti(in, outer.Src, &h, f)
	case h.Egress == trill.AnyRBridge, h.Egress == b.view.table.Self && h.Egress != 0:
		b.decapsulate(in, &h, f)
	default:
		b.transit(in, &h, f)
	}
}

// decodeTRILL reads the TRILL and inner headers, or counts why it can't.
func (b *batch) decodeTRILL(in *link, outer *ether.Header, h *trill.Header, f *frame) bool {
	if outer.Dst != in.mac && outer.Dst != trill.AllRBridges {
		in.drop(dropTRILLDestination)
		return false
	}
	whole := f.Payload
	n, err := h.Decode(whole)
	if err == nil {
		err = trill.DecodeInner(&f.Packet, whole[n:])
	}
	n, f.Payload = len(whole)-len(f.Payload), whole
	switch {
	case err != nil:
		in.drop(undecodable(err))
	case h.HopCount == 0:
		in.drop(dropHopCount)
	case h.Multi != outer.Dst.IsGroup():
		in.drop(dropTRILLDestination)
	case !h.MayTransit():
		in.drop(dropTRILLExtension)
	case !f.advance(n):
		in.Dropped(ports.DropBadOffload, 1)
	default:
		f.trustDHCP = in.spec.TrustDHCP
		return true
	}
	return false
}

// transit passes on a unicast frame for another switch (RFC 6325 §4.6.2.4).
func (b *batch) transit(in *link, h *trill.Header, f *frame) {
	h.HopCount--
	switch route := b.view.table.Routes[h.Egress]; {
	case h.HopCount == 0:
		in.drop(dropHopCount) // The next switch would drop it.
	case route == nil || !b.route(f, h, route):
		in.drop(dropNoRoute)
	}
}

// receiveMulti follows RFC 6325 §4.6.2.5.
func (b *batch) receiveMulti(in *link, sender ether.MAC, h *trill.Header, f *frame) {
	tree := b.view.table.Tree(h.Egress)
	switch {
	case tree == nil:
		in.drop(dropUnknownTree)
	case tree.From[h.Ingress] != trill.Neighbor{Port: in.id, MAC: sender}:
		in.drop(dropReversePath)
	default:
		onward := *h
		onward.HopCount--
		b.distribute(f, &onward, tree, in.id)
		b.decapsulate(in, h, f)
	}
}

// decapsulate gives a frame to this switch's end stations, or to the switch.
func (b *batch) decapsulate(in *link, h *trill.Header, f *frame) {
	from := ether.Place{Switch: h.Ingress}
	switch {
	case f.Dst == trill.AllEgressRBridges && h.MayEgress():
		b.sw.services.inbox.post(message{
			kind: messageEgress, port: in.port, sender: f.Src, header: *h, label: f.Label, etherType: f.Type,
		}, f.Payload)
	case !b.isForStations(in, h, f):
	case len(b.view.smart) > 0:
		b.decapsulateAtEdge(h, f)
	default:
		if b.view.reaches(h.Ingress) {
			b.learn(f, from)
		}
		b.bridge(f, from)
	}
}

// isForStations reports whether an encapsulated frame is fit for the end stations
// here. If not, it counts the drop.
func (b *batch) isForStations(in *link, h *trill.Header, f *frame) bool {
	switch {
	case !h.MayEgress():
		in.drop(dropTRILLExtension)
	case !b.view.labels.Contains(f.Label):
		if !h.Multi { // A tree may pass through on its way to others.
			in.drop(dropNoStations)
		}
	case !f.Src.IsStation(), !h.Ingress.Valid():
		in.drop(dropBadSource)
	case isReserved(f.Dst), f.Type == ether.TypeTRILL, f.Type == ether.TypeISIS:
		in.drop(dropReserved)
	default:
		return true
	}
	return false
}
