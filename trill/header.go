package trill

import (
	"encoding/binary"
	"errors"

	"github.com/rbridge/rbridge/ether"
)

// MaxHopCount is the largest hop count that the header holds.
const MaxHopCount = 0x3f

// LinkMTU carries a guest's packet of 1500 bytes, behind a TRILL header and an
// inner Ethernet header with a fine-grained label.
const LinkMTU = 1528

// The reasons why a TRILL data frame doesn't decode.
var (
	ErrTruncated = errors.New("TRILL frame is truncated")
	ErrVersion   = errors.New("TRILL version is not 0")
	ErrReserved  = errors.New("reserved TRILL header bits are set")
	ErrLabel     = errors.New("inner frame has no valid label")
)

// Bits of the header's first 16 (RFC 7780 §10).
const (
	bitsVersion  = 0xc000
	bitAlert     = 0x2000
	bitColor     = 0x1000
	bitMulti     = 0x0800
	bitsReserved = 0x0780
	bitFlags     = 0x0040

	headerLen = 6
	flagsLen  = 4
)

// The summary bits of the optional flags word (RFC 7780 §10.3).
const (
	criticalHopByHop = 1 << 31
	criticalEgress   = 1 << 30
)

// Header is the header of a TRILL data frame (RFC 7780 §10).
type Header struct {
	// Multi marks a multi-destination frame, whose Egress names a tree.
	Multi           bool
	HopCount        uint8
	Egress, Ingress ether.Nickname

	// What a transit switch passes on as it came.
	kept  uint16
	flags uint32
}

// Decode fills h from b, which follows the TRILL EtherType, and returns the
// header's length.
func (h *Header) Decode(b []byte) (int, error) {
	if len(b) < headerLen {
		return 0, ErrTruncated
	}
	bits := binary.BigEndian.Uint16(b)
	switch {
	case bits&bitsVersion != 0:
		return 0, ErrVersion
	case bits&bitsReserved != 0:
		return 0, ErrReserved
	}
	*h = Header{
		Multi:    bits&bitMulti != 0,
		HopCount: uint8(bits & MaxHopCount),
		Egress:   ether.Nickname(binary.BigEndian.Uint16(b[2:])),
		Ingress:  ether.Nickname(binary.BigEndian.Uint16(b[4:])),
		kept:     bits & (bitAlert | bitColor | bitFlags),
	}
	if bits&bitFlags == 0 {
		return headerLen, nil
	}
	if len(b) < headerLen+flagsLen {
		return 0, ErrTruncated
	}
	h.flags = binary.BigEndian.Uint32(b[headerLen:])
	return headerLen + flagsLen, nil
}

// Append encodes h after b.
func (h *Header) Append(b []byte) []byte {
	bits := h.kept | uint16(h.HopCount&MaxHopCount)
	if h.Multi {
		bits |= bitMulti
	}
	b = binary.BigEndian.AppendUint16(b, bits)
	b = binary.BigEndian.AppendUint16(b, uint16(h.Egress))
	b = binary.BigEndian.AppendUint16(b, uint16(h.Ingress))
	if bits&bitFlags != 0 {
		b = binary.BigEndian.AppendUint32(b, h.flags)
	}
	return b
}

// MayTransit reports whether a switch that implements no header extension may
// forward the frame.
func (h *Header) MayTransit() bool { return h.flags&criticalHopByHop == 0 }

// MayEgress reports whether such a switch may decapsulate it.
func (h *Header) MayEgress() bool { return h.flags&(criticalHopByHop|criticalEgress) == 0 }

// DecodeInner fills p from the frame that follows a TRILL header, which has a
// VLAN tag (RFC 6325 §4.1) or a fine-grained label (RFC 7172 §2.3).
func DecodeInner(p *ether.Packet, b []byte) error {
	const vlanLen, fglLen = ether.HeaderLen + ether.TagLen, ether.HeaderLen + 2*ether.TagLen
	if len(b) < vlanLen {
		return ErrTruncated
	}
	f := ether.Frame(b)
	tag, n := binary.BigEndian.Uint16(b[14:]), vlanLen
	switch f.Type() {
	case ether.TypeVLAN:
		vlan := ether.VLAN(tag & 0xfff)
		if !vlan.Valid() {
			return ErrLabel
		}
		p.Label = vlan.Label()
	case ether.TypeFGL:
		if len(b) < fglLen {
			return ErrTruncated
		}
		if ether.Type(binary.BigEndian.Uint16(b[16:])) != ether.TypeFGL {
			return ErrLabel
		}
		// The low part has the priority that the frame came in with.
		high := tag
		tag, n = binary.BigEndian.Uint16(b[18:]), fglLen
		p.Label = (ether.FGL(high&0xfff)<<12 | ether.FGL(tag&0xfff)).Label()
	default:
		return ErrLabel
	}
	p.Dst, p.Src, p.Priority = f.Dst(), f.Src(), ether.Priority(tag>>12)
	p.Type, p.Payload = ether.Type(binary.BigEndian.Uint16(b[n-2:])), b[n:]
	return nil
}

// AppendInner encodes p's inner Ethernet header after b, without the payload.
func AppendInner(b []byte, p *ether.Packet) []byte {
	fgl, ok := p.Label.FGL()
	if !ok {
		vlan, _ := p.Label.VLAN()
		h := ether.Header{Dst: p.Dst, Src: p.Src, VLAN: vlan, Priority: p.Priority, Type: p.Type}
		return h.Append(b)
	}
	b = append(append(b, p.Dst[:]...), p.Src[:]...)
	for _, part := range [...]ether.FGL{fgl >> 12, fgl & 0xfff} {
		b = binary.BigEndian.AppendUint16(b, uint16(ether.TypeFGL))
		b = binary.BigEndian.AppendUint16(b, uint16(p.Priority)<<12|uint16(part))
	}
	return binary.BigEndian.AppendUint16(b, uint16(p.Type))
}
