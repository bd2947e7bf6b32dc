package datapath

import (
	"time"

	"github.com/rbridge/rbridge/ether"
)

// role is what a switch and a Smart Endnode do differently.
type role interface {
	// sendToSwitch puts a frame on the way to another switch, or returns false.
	sendToSwitch(b *batch, f *frame, egress ether.Nickname) bool
	// sendToTree puts a frame on a distribution tree.
	sendToTree(b *batch, f *frame)
	// reaches reports whether frames can be sent to another switch.
	reaches(v *View, nickname ether.Nickname) bool
	// receiveISIS takes a PDU that is meant for the switches on a link.
	receiveISIS(in *Link, outer ether.Header, pdu []byte)
	// publish stores a new view.
	publish(p *Path, v *View)
	// expireHeld drops the frames that the role has held for too long, and returns
	// when the next is due, or zero.
	expireHeld(b *batch) time.Time
}

// switchRole is the [role] of a switch. out.go has how it sends.
type switchRole struct{}

func (switchRole) reaches(v *View, nickname ether.Nickname) bool {
	return v.Table.Routes[nickname] != nil
}

func (switchRole) receiveISIS(in *Link, outer ether.Header, pdu []byte) {
	in.path.Queues.Routing.post(Message{Kind: MessageISIS, Port: in.Port, Sender: outer.Src, VLAN: outer.VLAN}, pdu)
}

func (switchRole) publish(p *Path, v *View) { p.view.Store(v) }

func (switchRole) expireHeld(b *batch) time.Time { return b.expireEarly() }
