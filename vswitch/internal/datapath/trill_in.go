package datapath

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// This file is the way of a TRILL data frame, up to the choice of where it goes.

// receiveTRILL makes the tests of RFC 6325 §4.6.2 that hold for any sender.
func (b *batch) receiveTRILL(in *Link, outer *ether.Header, f *frame) {
	if why := checkOuter(in, outer); why != drop.None {
		in.Drop(why)
		return
	}
	n, err := f.decodeTRILL()
	if err != nil {
		in.Drop(drop.Undecodable(err))
		return
	}
	if why := checkTRILL(outer, n, f); why != drop.None {
		in.Drop(why)
		return
	}
	f.strip(n)
	f.trustDHCP, f.cameBy = in.Spec.TrustDHCP, in.ID
	if !b.withinRate(in, f) {
		return
	}

	switch in.peers {
	case peersEndnodes:
		b.receiveFromEndnode(in, outer.Src, f)
	case peersEdges:
		b.receiveFromEdge(in, outer.Src, f)
	default:
		b.receiveFromSwitch(in, outer.Src, f)
	}
}

func checkOuter(in *Link, outer *ether.Header) drop.Reason {
	switch {
	case !in.CarriesTRILL():
		return drop.TRILLOff
	case outer.Dst != in.MAC && outer.Dst != trill.AllRBridges:
		return drop.TRILLDestination
	}
	return drop.None
}

// decodeTRILL reads the TRILL and inner headers, and returns their length. They
// stay in the payload.
func (f *frame) decodeTRILL() (int, error) {
	whole := f.Payload
	n, err := f.via.Decode(whole)
	if err == nil {
		err = trill.DecodeInner(&f.Packet, whole[n:])
	}
	n, f.Payload = len(whole)-len(f.Payload), whole
	return n, err
}

func checkTRILL(outer *ether.Header, headerLen int, f *frame) drop.Reason {
	switch {
	case f.via.HopCount == 0:
		return drop.HopCount
	case f.via.Multi != outer.Dst.IsGroup():
		return drop.TRILLDestination
	case !f.via.MayTransit():
		return drop.TRILLExtension
	case !f.canStrip(headerLen):
		return drop.ByPort(ports.DropBadOffload)
	}
	return drop.None
}

func (b *batch) receiveFromSwitch(in *Link, sender ether.MAC, f *frame) {
	if isOneHopBFD(f) { // BFD starts before the adjacency is up.
		b.path.Queues.Routing.post(Message{Kind: MessageBFD, Port: in.Port, Sender: sender}, f.Payload[trill.ChannelHeaderLen:])
		return
	}
	neighbor := slices.Index(in.Neighbors, sender)
	if neighbor < 0 {
		in.Drop(drop.NoAdjacency)
		return
	}
	in.noteHeard(neighbor, b.elapsed)

	switch egress := f.via.Egress; {
	case f.via.Multi:
		b.receiveOnTree(in, sender, f)
	case egress == trill.AnyRBridge, egress == b.view.Table.Self && egress != 0:
		b.decapsulate(in, f)
	default:
		b.transit(in, f)
	}
}

// transit passes on a unicast frame for another switch (RFC 6325 §4.6.2.4).
func (b *batch) transit(in *Link, f *frame) {
	h := f.via
	h.HopCount--
	if h.HopCount == 0 {
		in.Drop(drop.HopCount) // The next switch would drop it.
		return
	}
	if sent := b.sendAlongRoute(f, &h, b.view.Table.Routes[h.Egress]); !sent {
		in.Drop(drop.NoRoute)
	}
}

// receiveOnTree follows RFC 6325 §4.6.2.5.
func (b *batch) receiveOnTree(in *Link, sender ether.MAC, f *frame) {
	switch tree := b.view.Table.Tree(f.via.Egress); {
	case tree == nil:
		in.Drop(drop.UnknownTree)
	case tree.From[f.via.Ingress] != trill.Neighbor{Port: in.ID, MAC: sender}:
		in.Drop(drop.ReversePath)
	default:
		b.passOnTree(f, tree)
		b.decapsulate(in, f)
	}
}

// decapsulate gives a frame to the switch itself, or to its end stations.
func (b *batch) decapsulate(in *Link, f *frame) {
	if f.Dst == trill.AllEgressRBridges && f.via.MayEgress() {
		b.path.Queues.Services.post(Message{
			Kind: MessageEgress, Port: in.Port, Sender: f.Src, Header: f.via, Label: f.Label, Type: f.Type,
		}, f.Payload)
		return
	}
	if why := b.checkForStations(f); why != drop.None {
		dropInner(in, f, why)
		return
	}
	from := ether.Place{Switch: f.via.Ingress}
	if handled := b.offerToBreaker(f, from); handled {
		return
	}
	f.passing = len(b.view.smart) > 0 && b.isForEndnodesAlone(f)
	if !f.passing && b.view.Table.Routes[from.Switch] != nil {
		b.learn(f, from)
	}
	b.bridge(f, from)
}

// checkForStations tests whether an encapsulated frame is fit for the end stations here.
func (b *batch) checkForStations(f *frame) drop.Reason {
	switch {
	case !f.via.MayEgress():
		return drop.TRILLExtension
	case !b.view.Labels.Contains(f.Label):
		return drop.NoStations
	case !f.Src.IsStation(), !f.via.Ingress.Valid():
		return drop.BadSource
	case isReserved(f.Dst), f.Type == ether.TypeTRILL, f.Type == ether.TypeISIS:
		return drop.Reserved
	}
	return drop.None
}

// dropInner counts an encapsulated frame that goes no further, unless nothing is
// wrong: a tree may pass through here on its way to others.
func dropInner(in *Link, f *frame, why drop.Reason) {
	if why != drop.NoStations || !f.via.Multi {
		in.Drop(why)
	}
}
