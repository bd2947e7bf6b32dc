package datapath

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// Sender sends the frames that the switch makes itself. It belongs to one
// goroutine, which must call Finish. It takes no lock of the [Tables].
type Sender struct{ b *batch }

// NewSender returns a sender that goes by the view now in force.
func (p *Path) NewSender() Sender { return Sender{p.newBatch()} }

// View returns the view that the sender goes by.
func (s Sender) View() *View { return s.b.view }

// Finish writes what is queued.
func (s Sender) Finish() { s.b.finish() }

// The priorities of control frames (RFC 7178 §2.1.3), without drop eligibility.
const (
	priorityCritical  ether.Priority = 7 << 1
	priorityImportant ether.Priority = 6 << 1
)

// ChannelLabel is that of a unicast channel message, by default (RFC 7178 §2.1.3).
const ChannelLabel = ether.Label(1)

// ISIS sends a PDU or a BFD packet on a link.
func (s Sender) ISIS(out *Link, c isis.Frame) {
	if c.Kind == isis.FrameBFD {
		s.bfd(out, c)
		return
	}
	s.nativeOnLane(out, c.Lane, ether.Header{Dst: c.Dst, VLAN: out.tagOf(c.VLAN), Priority: priorityCritical, Type: ether.TypeISIS}, c.Payload)
}

// bfd addresses Any-RBridge, which works while nicknames clash too, where
// RFC 7177 §6 allows that.
func (s Sender) bfd(out *Link, c isis.Frame) {
	f := s.channelFrame(ChannelLabel, trill.ChannelHeader{Protocol: trill.ChannelBFD, Silent: true}, c.Payload)
	f.Priority = priorityCritical
	h := trill.Header{HopCount: trill.MaxHopCount, Egress: trill.AnyRBridge, Ingress: s.b.view.Table.Self}
	if !out.IsPointToPoint() && c.Nickname.Valid() {
		h.Egress = c.Nickname
	}
	s.b.encapsulate(out, c.VLAN, c.Dst, &h, f)
}

// ESADI sends a PDU to the switches of a label.
func (s Sender) ESADI(label ether.Label, pdu []byte) {
	s.b.path.role.sendToTree(s.b, s.egressFrame(label, ether.TypeISIS, pdu))
}

// ChannelTo sends an RBridge Channel message to a switch.
func (s Sender) ChannelTo(to ether.Nickname, label ether.Label, h trill.ChannelHeader, data []byte) {
	if sent := s.b.path.role.sendToSwitch(s.b, s.channelFrame(label, h, data), to); !sent {
		s.b.path.Drops.Inc(drop.NoRoute)
	}
}

// ChannelToAll sends an RBridge Channel message to the switches of a label.
func (s Sender) ChannelToAll(label ether.Label, h trill.ChannelHeader, data []byte) {
	s.b.path.role.sendToTree(s.b, s.channelFrame(label, h, data))
}

// NativePull sends a Pull Directory message to an endnode or an edge on a local port.
func (s Sender) NativePull(port ether.PortID, to ether.MAC, data []byte) {
	out := s.b.view.Link(port)
	if out == nil {
		s.b.path.Drops.Inc(drop.NoRoute)
		return
	}
	header := trill.ChannelHeader{Protocol: trill.ChannelPullDirectory, Native: true}
	s.native(out, ether.Header{Dst: to, Type: ether.TypeChannel}, append(header.Append(nil), data...))
}

// NativeError sends the error that a [MessageNativeFault] has for its sender.
func (s Sender) NativeError(m *Message) {
	if out := s.b.view.Link(m.Port.ID); out != nil && out.Port == m.Port {
		s.native(out, ether.Header{Dst: m.Sender, VLAN: out.tagOf(m.VLAN), Type: ether.TypeChannel}, m.Data)
	}
}

// SmartHello sends a hello on a port. That may have just left the view, and be
// saying goodbye.
func (s Sender) SmartHello(out *Port, pdu []byte) {
	s.native(&Link{Port: out}, ether.Header{Dst: endnode.Group, Type: ether.TypeISIS}, pdu)
}

// native sends a frame from a port's own address.
func (s Sender) native(out *Link, h ether.Header, payload []byte) { s.nativeOnLane(out, 0, h, payload) }

func (s Sender) nativeOnLane(out *Link, lane uint8, h ether.Header, payload []byte) {
	h.Src = out.MAC
	s.b.enqueue(out, h.Append(s.b.head()), &frame{control: true, lane: lane, Packet: ether.Packet{Payload: payload}})
}

func (s Sender) channelFrame(label ether.Label, h trill.ChannelHeader, data []byte) *frame {
	return s.egressFrame(label, ether.TypeChannel, slices.Concat(h.Append(nil), data))
}

// egressFrame returns a frame from this switch to the control plane of others.
// It is valid until the next call.
func (s Sender) egressFrame(label ether.Label, etherType ether.Type, payload []byte) *frame {
	s.b.frame = frame{control: true, Packet: ether.Packet{
		Dst: trill.AllEgressRBridges, Src: s.b.path.cfg.MAC, Label: label,
		Priority: priorityImportant, Type: etherType, Payload: payload,
	}}
	return &s.b.frame
}
