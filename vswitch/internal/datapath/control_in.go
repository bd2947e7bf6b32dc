package datapath

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// This file checks the control frames that come native, and queues them for a loop.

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

// allEdgeRBridges is the group to which an end station may send channel messages.
var allEdgeRBridges = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x46}

// receiveNativeChannel takes the messages in which an endnode asks a Pull
// Directory through its edge (RFC 8171 §3.5.2, RFC 7178 §4).
func (b *batch) receiveNativeChannel(in *Link, outer *ether.Header, data []byte) {
	switch {
	case outer.Dst != in.MAC && (!in.IsSmart() || outer.Dst != allEdgeRBridges), !isNativePull(data):
		in.Drop(drop.Channel)
	case in.peers == peersEdges && b.view.Edges.From(in.ID, outer.Src) < 0:
		in.Drop(drop.NotFromEdge)
	case in.peers == peersEndnodes && !slices.Contains(in.endnodes.Load().Endnodes, outer.Src):
		in.Drop(drop.EndnodeUnknown)
	default:
		b.path.Queues.Services.post(Message{Kind: MessageNativePull, Port: in.Port, Sender: outer.Src}, data[trill.ChannelHeaderLen:])
	}
}

func isNativePull(data []byte) bool {
	var h trill.ChannelHeader
	fault := h.Decode(data)
	return fault == trill.FaultNative && h.Fault == trill.FaultNone && h.Protocol == trill.ChannelPullDirectory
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
