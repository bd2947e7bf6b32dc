package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/endnode"
)

// An endnode asks a Pull Directory through its edge, in native RBridge Channel
// frames (RFC 8171 §3.5.2, RFC 7178 §4).

// allEdgeRBridges is the group to which an end station may send them.
var allEdgeRBridges = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x46}

// nativeFlag is NA, in the third octet of the channel header.
const nativeFlag = 0x20

func (b *batch) receiveNativeChannel(in *link, outer *ether.Header, data []byte) {
	switch {
	case outer.Dst != in.mac && (in.spec.Uplink || outer.Dst != allEdgeRBridges), !isNativePull(data):
		in.drop(dropChannel)
	case in.spec.Uplink && b.view.edges.From(in.id, outer.Src) < 0:
		in.drop(dropNotFromEdge)
	case in.isSmart() && !slices.Contains(in.endnodes.Load().Endnodes, outer.Src):
		in.drop(dropEndnodeUnknown)
	default:
		b.sw.services.inbox.post(message{kind: messageNativePull, port: in.port, sender: outer.Src}, data[trill.ChannelHeaderLen:])
	}
}

func isNativePull(data []byte) bool {
	var h trill.ChannelHeader
	return h.Decode(data) == trill.FaultNative && h.Fault == trill.FaultNone && h.Protocol == trill.ChannelPullDirectory
}

// receiveNativePull takes a messageNativePull.
func (sv *services) receiveNativePull(m *message, now time.Time) {
	allowed := m.port.spec.Labels()
	if m.port.spec.Uplink {
		allowed = sv.view.labels
	}
	sv.directory.ReceiveNative(m.port.id, m.sender, allowed, m.data, now)
}

// sendNativePull sends a message to a station or an edge on a local port.
func (b *batch) sendNativePull(f directory.Frame) {
	out := b.view.link(f.To.Port)
	if out == nil {
		b.sw.drops.Inc(dropNoRoute)
		return
	}
	header := trill.ChannelHeader{Protocol: trill.ChannelPullDirectory}.Append(nil)
	header[2] |= nativeFlag
	b.sendOnLink(out, ether.Header{Dst: f.To.MAC, Type: ether.TypeChannel}, append(header, f.Payload...))
}

// followEdges tells an endnode's directory client whom it can ask.
func (sv *services) followEdges(before, v *view, now time.Time) {
	samePull := func(a, b endnode.Attachment) bool { return a.Port == b.Port && a.MAC == b.MAC && a.Pull.Equal(b.Pull) }
	if !slices.EqualFunc(before.attachments(), v.attachments(), samePull) {
		var edges []directory.Edge
		for _, a := range v.attachments() {
			edges = append(edges, directory.Edge{Peer: directory.Peer{Place: ether.Place{Port: a.Port}, MAC: a.MAC}, Labels: a.Pull})
		}
		sv.directory.SetEdges(edges, now)
	}
}
