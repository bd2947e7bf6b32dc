package vxlan

import (
	"encoding/binary"

	"github.com/rbridge/rbridge/ether"
)

const (
	headerLen = 8
	flagsLen  = 4 // The part before the VNI.
	flagVNI   = 0x08
)

func appendHeader(b []byte, vni uint32) []byte {
	return binary.BigEndian.AppendUint64(b, flagVNI<<56|uint64(vni)<<8)
}

// parse splits a datagram. Reserved bits are ignored (RFC 7348 §5).
func parse(datagram []byte) (vni uint32, frame ether.Frame, ok bool) {
	if len(datagram) < headerLen+ether.HeaderLen || datagram[0]&flagVNI == 0 {
		return 0, nil, false
	}
	return vniOf(datagram), datagram[headerLen:], true
}

func vniOf(header []byte) uint32 { return binary.BigEndian.Uint32(header[4:]) >> 8 }

// untagged returns a frame's EtherType and payload, after one VLAN tag if any.
func untagged(frame ether.Frame) (ether.Type, []byte) {
	var h ether.Header
	n := h.Decode(frame)
	return h.Type, frame[n:]
}

// isTRILL reports whether a frame is one that only RBridges send. Its source
// address then names the sending port.
func isTRILL(frame ether.Frame) bool {
	kind, _ := untagged(frame)
	return kind == ether.TypeTRILL || kind == ether.TypeISIS
}

// isHello reports whether a frame is a TRILL hello, for a LAN or point to point.
func isHello(frame ether.Frame) bool {
	kind, pdu := untagged(frame)
	return kind == ether.TypeISIS && (hasType(pdu, lanHello) || hasType(pdu, pointToPointHello))
}

type pduType uint8

const lanHello, pointToPointHello pduType = 15, 17

// hasType reports whether a payload is an IS-IS PDU of a type.
func hasType(pdu []byte, t pduType) bool {
	const discriminator, typeAt, typeMask = 0x83, 4, 0x1f
	return len(pdu) > typeAt && pdu[0] == discriminator && pduType(pdu[typeAt]&typeMask) == t
}
