package datapath

import (
	"encoding/binary"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// This file checks native RBridge Channel messages (RFC 7178 §4). The only ones
// that are served are those in which an endnode asks a Pull Directory through its
// edge (RFC 8171 §3.5.2).

// The groups to which end stations and switches send them.
var (
	allEdgeRBridges  = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x46}
	trillEndStations = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x45}
)

// ChannelQuoteLen is how much of a faulty message its error repeats (RFC 7178 §3.2).
const ChannelQuoteLen = 256

// takesChannel reports whether a native channel message on the link is not to be
// bridged. Those between plain stations are, like any frame.
func (l *Link) takesChannel(dst ether.MAC) bool {
	return l.hasSmartHellos() || l.plain && l.isChannelAddress(dst)
}

func (l *Link) isChannelAddress(dst ether.MAC) bool {
	if l.peers == peersEdges {
		return dst == l.MAC || dst == trillEndStations
	}
	return dst == l.MAC || dst == allEdgeRBridges
}

func (b *batch) receiveNativeChannel(in *Link, outer *ether.Header, data []byte) {
	var h trill.ChannelHeader
	fault := decodeNativeChannel(&h, data)
	isError := h.Protocol == trill.ChannelError || h.Fault != trill.FaultNone
	if fault == trill.FaultNone && !isError && (h.Protocol != trill.ChannelPullDirectory || !in.hasSmartHellos()) {
		fault = trill.FaultProtocol
	}
	switch _, enabled := in.labelOf(outer.VLAN); {
	case !in.isChannelAddress(outer.Dst):
		in.Drop(drop.Channel)
	case !enabled && outer.VLAN != in.Spec.VLAN:
		in.Drop(drop.VLAN)
	case fault != trill.FaultNone:
		in.Drop(drop.Channel)
		if !isError && !h.Silent {
			b.reportNativeFault(in, outer, fault, data)
		}
	case isError:
		b.path.Tallies.Inc(tally.ChannelErrors)
	case in.peers == peersEdges && b.view.Edges.From(in.ID, outer.Src) < 0:
		in.Drop(drop.NotFromEdge)
	case in.peers == peersEndnodes && !slices.Contains(in.endnodes.Load().Endnodes, outer.Src):
		in.Drop(drop.EndnodeUnknown)
	default:
		b.path.Queues.Services.post(Message{Kind: MessageNativePull, Port: in.Port, Sender: outer.Src}, data[trill.ChannelHeaderLen:])
	}
}

// decodeNativeChannel is [trill.ChannelHeader.Decode] where the NA flag must be set.
func decodeNativeChannel(h *trill.ChannelHeader, data []byte) trill.ChannelFault {
	switch fault := h.Decode(data); fault {
	case trill.FaultNone:
		return trill.FaultNative
	case trill.FaultNative:
		return trill.FaultNone
	default:
		return fault
	}
}

// reportNativeFault queues an error for the services loop, which sends it within a rate.
func (b *batch) reportNativeFault(in *Link, outer *ether.Header, fault trill.ChannelFault, data []byte) {
	const typeLen = 2
	var room [trill.ChannelHeaderLen + ChannelQuoteLen]byte
	h := trill.ChannelHeader{Protocol: trill.ChannelError, Silent: true, MultiHop: true, Native: true, Fault: fault}
	report := binary.BigEndian.AppendUint16(h.Append(room[:0]), uint16(ether.TypeChannel))
	report = append(report, data[:min(len(data), ChannelQuoteLen-typeLen)]...)
	b.path.Queues.Services.post(Message{Kind: MessageNativeFault, Port: in.Port, Sender: outer.Src, VLAN: outer.VLAN}, report)
}
