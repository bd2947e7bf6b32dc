package vswitch

import (
	"cmp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
)

// receive sorts a frame into the categories of RFC 6325 §1.4.
func (b *batch) receive(in *link, raw *ports.Frame) {
	var outer ether.Header
	n := outer.Decode(raw.Body)
	if n == 0 {
		in.drop(dropRunt)
		return
	}
	outer.VLAN = cmp.Or(outer.VLAN, in.spec.VLAN)
	f := &b.frame
	*f = frame{offload: raw.Offload}
	f.Payload = raw.Body
	switch {
	case !outer.Src.IsStation():
		in.drop(dropBadSource)
	case !f.advance(n):
		in.Dropped(ports.DropBadOffload, 1)
	case outer.Type == ether.TypeTRILL:
		b.receiveTRILL(in, &outer, f)
	case outer.Type == ether.TypeISIS:
		b.receiveISIS(in, &outer, f.Payload)
	case outer.Type == ether.TypeChannel && (in.isSmart() || in.spec.Uplink):
		b.receiveNativeChannel(in, &outer, f.Payload)
	case isReserved(outer.Dst):
		in.drop(dropReserved)
	default:
		b.receiveNative(in, &outer, f)
	}
}

// advance takes n bytes of link headers off the payload. It fails if the frame
// asks for a checksum over them.
func (f *frame) advance(n int) bool {
	if f.offload.Partial {
		if int(f.offload.ChecksumStart) < n {
			return false
		}
		f.offload.ChecksumStart -= uint16(n)
	}
	f.Payload = f.Payload[n:]
	return true
}

// isReserved reports whether dst is for a Layer 2 control protocol or for TRILL.
// No native frame is forwarded to such an address (RFC 6325 §1.4).
func isReserved(dst ether.MAC) bool {
	return [5]byte(dst[:5]) == [5]byte{0x01, 0x80, 0xc2, 0, 0} &&
		(dst[5] <= 0x0f || dst[5] == 0x21 || dst[5]&0xf0 == 0x40)
}

func (b *batch) receiveISIS(in *link, outer *ether.Header, pdu []byte) {
	m := message{kind: messageISIS, port: in.port, sender: outer.Src, vlan: outer.VLAN}
	switch smart := outer.Dst == endnode.Group; {
	case smart && !in.isSmart() && !in.spec.Uplink:
		in.drop(dropSmartOff)
	case smart && outer.VLAN != in.spec.VLAN:
		in.drop(dropVLAN)
	case smart:
		m.kind = messageSmart
		b.sw.routing.inbox.post(m, pdu)
	case outer.Dst != trill.AllISISRBridges && outer.Dst != in.mac:
		in.drop(dropTRILLDestination)
	case b.sw.endnode:
		b.sw.tallies.Inc(tallyISISIgnored) // Every port of a switch sends hellos.
	default:
		b.sw.routing.inbox.post(m, pdu)
	}
}

// receiveNative follows RFC 6325 §4.6.1.
func (b *batch) receiveNative(in *link, h *ether.Header, f *frame) {
	label, enabled := in.labelOf(h.VLAN)
	switch {
	case !in.plain:
		b.refuseNative(in)
	case !enabled:
		in.drop(dropVLAN)
	case !in.forwards(h.VLAN):
		in.drop(dropNotForwarder)
	case h.Src == b.sw.mac:
		in.drop(dropBadSource)
	default:
		f.Dst, f.Src, f.Label, f.Priority, f.Type = h.Dst, h.Src, label, h.Priority, h.Type
		if in.spec.Guard && !b.passesGuard(in, f) {
			return
		}
		b.learn(f, in.place())
		if in.isSmart() && f.Dst.IsGroup() {
			b.reflect(f, in, false)
		}
		b.bridge(f, in.place())
	}
}

func (b *batch) refuseNative(in *link) {
	switch {
	case in.spec.Uplink: // A mixed link has them, for its plain stations (RFC 8384 §5.2).
		b.sw.tallies.Inc(tallyNativeIgnored)
	case in.isSmart():
		in.drop(dropNativeOnSmart)
	default:
		in.drop(dropNativeOnTrunk)
	}
}
