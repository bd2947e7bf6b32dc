package ether

import "encoding/binary"

// Type is an EtherType.
type Type uint16

// The EtherTypes that the switch acts on.
const (
	TypeIPv4    Type = 0x0800
	TypeARP     Type = 0x0806
	TypeTRILL   Type = 0x22f3
	TypeISIS    Type = 0x22f4 // L2-IS-IS, which also carries ESADI.
	TypeRARP    Type = 0x8035
	TypeVLAN    Type = 0x8100
	TypeIPv6    Type = 0x86dd
	TypeService Type = 0x88a8 // 802.1ad service tag.
	TypeFGL     Type = 0x893b
	TypeChannel Type = 0x8946 // RBridge Channel.
)

// Sizes on the wire.
const (
	HeaderLen = 14
	TagLen    = 4
)

// Frame is a view of an Ethernet frame without its check sequence. Its methods
// need at least [HeaderLen] bytes.
type Frame []byte

// Dst returns the destination address.
func (f Frame) Dst() MAC { return MAC(f[0:6]) }

// Src returns the source address.
func (f Frame) Src() MAC { return MAC(f[6:12]) }

// Type returns the EtherType that follows the addresses.
func (f Frame) Type() Type { return Type(binary.BigEndian.Uint16(f[12:14])) }

// Payload returns what follows [Frame.Type].
func (f Frame) Payload() []byte { return f[HeaderLen:] }

// Priority is the top four bits of a tag: priority and drop eligibility.
type Priority uint8

// Header is a decoded Ethernet header with at most one 802.1Q tag.
type Header struct {
	Dst, Src MAC
	VLAN     VLAN // Zero if untagged or priority-tagged.
	Priority Priority
	Type     Type
}

// Decode fills h from the start of f. It returns the header's length, or zero
// if f is too short to hold it.
func (h *Header) Decode(f Frame) int {
	if len(f) < HeaderLen {
		return 0
	}
	h.Dst, h.Src, h.VLAN, h.Priority, h.Type = f.Dst(), f.Src(), 0, 0, f.Type()
	if h.Type != TypeVLAN {
		return HeaderLen
	}
	if len(f) < HeaderLen+TagLen {
		return 0
	}
	tci := binary.BigEndian.Uint16(f[14:])
	h.VLAN, h.Priority = VLAN(tci&0xfff), Priority(tci>>12)
	h.Type = Type(binary.BigEndian.Uint16(f[16:]))
	return HeaderLen + TagLen
}

// Append encodes h after b, with a tag unless VLAN is zero.
func (h *Header) Append(b []byte) []byte {
	b = append(append(b, h.Dst[:]...), h.Src[:]...)
	if h.VLAN != 0 {
		b = binary.BigEndian.AppendUint16(b, uint16(TypeVLAN))
		b = binary.BigEndian.AppendUint16(b, uint16(h.Priority)<<12|uint16(h.VLAN))
	}
	return binary.BigEndian.AppendUint16(b, uint16(h.Type))
}

// Packet is a frame inside the switch: classified into its label, with its
// link headers taken off.
type Packet struct {
	Dst, Src MAC
	Label    Label
	Priority Priority
	Type     Type
	Payload  []byte // What follows the EtherType.
}
