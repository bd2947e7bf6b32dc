package datapath

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
)

// This file carries ESADI between an edge and the endnodes that ask for it. Those
// PDUs are unicast (RFC 7357 §4.3), so no other endnode gets one, and they stay
// on their link.

// Smart returns the links that serve Smart Endnodes.
func (v *View) Smart() []*Link { return v.smart }

// Endnodes returns those of a smart port.
func (p *Port) Endnodes() *endnode.Link { return p.endnodes.Load() }

// IsOverSmartLink reports whether a message came between an endnode and its edge.
func (m *Message) IsOverSmartLink() bool { return m.Port.hasSmartHellos() }

func (f *frame) isESADI() bool {
	return f.Type == ether.TypeISIS && f.Dst == trill.AllEgressRBridges && !f.via.Multi
}

// servesESADI reports whether an endnode of the link asks for ESADI in a label.
func (l *Link) servesESADI(mac ether.MAC, label ether.Label) bool {
	link := l.endnodes.Load()
	i := slices.Index(link.Endnodes, mac)
	return i >= 0 && link.ESADI[i].Contains(label)
}

func (b *batch) receiveLinkESADI(in *Link, sender ether.MAC, f *frame) {
	b.path.Queues.Services.post(Message{Kind: MessageEgress, Port: in.Port, Sender: sender, Label: f.Label, Type: f.Type}, f.Payload)
}

// LinkESADI sends a PDU to an edge or an endnode on a link. edge is the edge's nickname.
func (s Sender) LinkESADI(out *Link, to ether.MAC, edge ether.Nickname, label ether.Label, pdu []byte) {
	h := trill.Header{HopCount: 1, Egress: edge, Ingress: edge}
	s.b.encapsulate(out, out.Spec.VLAN, to, &h, s.egressFrame(label, ether.TypeISIS, pdu))
}
