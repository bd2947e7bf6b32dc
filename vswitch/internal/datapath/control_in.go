package datapath

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// This file checks the IS-IS and BFD frames that come over a link, and queues them for a loop.

func (b *batch) receiveISIS(in *Link, outer *ether.Header, pdu []byte) {
	switch {
	case outer.Dst == endnode.Group, outer.Dst == in.MAC && endnode.IsHello(pdu):
		b.receiveSmartHello(in, outer, pdu)
	case outer.Dst != trill.AllISISRBridges && outer.Dst != in.MAC:
		in.Drop(drop.TRILLDestination)
	default:
		b.path.role.receiveISIS(in, *outer, pdu)
	}
}

func (b *batch) receiveSmartHello(in *Link, outer *ether.Header, pdu []byte) {
	m := Message{Kind: MessageSmartHello, Port: in.Port, Sender: outer.Src}
	switch {
	case !in.hasSmartHellos():
		in.Drop(drop.SmartOff)
	case outer.VLAN != in.Spec.VLAN:
		in.Drop(drop.VLAN)
	case in.peers == peersEndnodes: // It announces stations.
		b.path.Queues.Stations.post(m, pdu)
	default: // It offers a route.
		b.path.Queues.Routing.post(m, pdu)
	}
}

// isOneHopBFD makes the tests of RFC 7175 §3.2.
func isOneHopBFD(f *frame) bool {
	if f.Type != ether.TypeChannel || f.Dst != trill.AllEgressRBridges || f.via.Multi || f.via.HopCount != trill.MaxHopCount {
		return false
	}
	var h trill.ChannelHeader
	fault := h.Decode(f.Payload)
	return fault == trill.FaultNone && h.Fault == trill.FaultNone && h.Protocol == trill.ChannelBFD && !h.MultiHop
}
