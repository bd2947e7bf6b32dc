package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
)

// The priorities of control frames (RFC 7178 §2.1.3), without drop eligibility.
const (
	priorityCritical  ether.Priority = 7 << 1
	priorityImportant ether.Priority = 6 << 1
)

// channelLabel is that of a unicast channel message, by default (RFC 7178 §2.1.3).
const channelLabel = ether.Label(1)

// egressFrame returns a frame from this switch to the control plane of others.
func (s *Switch) egressFrame(label ether.Label, etherType ether.Type, payload []byte) *frame {
	return &frame{control: true, Packet: ether.Packet{
		Dst: trill.AllEgressRBridges, Src: s.mac, Label: label,
		Priority: priorityImportant, Type: etherType, Payload: payload,
	}}
}

func (s *Switch) channelFrame(label ether.Label, h trill.ChannelHeader, data []byte) *frame {
	return s.egressFrame(label, ether.TypeChannel, slices.Concat(h.Append(nil), data))
}

// isOneHopBFD makes the tests of RFC 7175 §3.2.
func isOneHopBFD(h *trill.Header, f *frame) bool {
	var c trill.ChannelHeader
	return f.Type == ether.TypeChannel && f.Dst == trill.AllEgressRBridges &&
		!h.Multi && h.HopCount == trill.MaxHopCount &&
		c.Decode(f.Payload) == trill.FaultNone && c.Fault == trill.FaultNone &&
		c.Protocol == trill.ChannelBFD && !c.MultiHop
}

// sendBFD addresses Any-RBridge, which works while nicknames clash too, where
// RFC 7177 §6 allows that.
func (b *batch) sendBFD(out *link, c isis.Frame) {
	f := b.sw.channelFrame(channelLabel, trill.ChannelHeader{Protocol: trill.ChannelBFD, Silent: true}, c.Payload)
	f.Priority = priorityCritical
	h := trill.Header{HopCount: trill.MaxHopCount, Egress: trill.AnyRBridge, Ingress: b.view.table.Self}
	if !out.pointToPoint() && c.Nickname.Valid() {
		h.Egress = c.Nickname
	}
	b.sendTRILLIn(out, c.VLAN, c.Dst, &h, f)
}

// receiveChannel follows RFC 7178 §3.1.
func (sv *services) receiveChannel(m *message, now time.Time) {
	var c trill.ChannelHeader
	fault := trill.FaultEtherType
	if m.etherType == ether.TypeChannel {
		fault = c.Decode(m.data)
	}
	isError := c.Protocol == trill.ChannelError || c.Fault != trill.FaultNone
	switch {
	case fault != trill.FaultNone:
	case isError:
		sv.sw.tallies.Inc(tallyChannelErrors)
		return
	case c.Protocol == trill.ChannelPullDirectory:
		sv.directory.Receive(m.header.Ingress, m.label, m.data[trill.ChannelHeaderLen:], now)
		return
	case c.Protocol == trill.ChannelBFD: // Multi-hop, for which no session exists.
	default:
		fault = trill.FaultProtocol
	}
	m.port.drop(dropChannel)
	if fault != trill.FaultNone && !isError && !c.Silent && sv.channelErrors.AllowN(now, 1) {
		sv.sendChannelError(m, fault)
	}
}

// sendChannelError quotes the start of a faulty message to its sender (RFC 7178 §3.2).
func (sv *services) sendChannelError(m *message, fault trill.ChannelFault) {
	const quoteLen = 256
	inner := ether.Packet{Dst: trill.AllEgressRBridges, Src: m.sender, Label: m.label, Type: m.etherType}
	quote := append(trill.AppendInner(m.header.Append(nil), &inner), m.data...)
	h := trill.ChannelHeader{Protocol: trill.ChannelError, Silent: true, MultiHop: true, Fault: fault}
	b := sv.sw.newBatch()
	defer b.finish()
	if !b.encapsulate(sv.sw.channelFrame(channelLabel, h, quote[:min(len(quote), quoteLen)]), m.header.Ingress) {
		sv.sw.drops.Inc(dropNoRoute)
	}
}
