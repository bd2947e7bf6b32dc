package pdu

import (
	"bytes"
	"errors"
	"slices"

	"github.com/rbridge/rbridge/trill"
)

// ErrNotTRILL marks a well-formed hello that fails the tests of RFC 7177 §8.3.
var ErrNotTRILL = errors.New("not a TRILL hello")

// Hello is a LAN or point-to-point hello (RFC 7177 §8).
type Hello struct {
	PointToPoint bool
	Source       trill.SystemID
	// HoldingTime is in seconds.
	HoldingTime uint16
	Port        PortCapability
	// BFD says that the sender runs BFD for TRILL (RFC 7177 §6).
	BFD bool
	// ExtendedLevel1 says that the sender floods in that scope (RFC 7780 §8.1).
	ExtendedLevel1 bool
	// FGLs are the port's VLANs that stand for fine-grained labels.
	FGLs []FGLPair

	// Priority, LANID and Neighbors are in LAN hellos only.
	Priority  uint8
	LANID     NodeID
	Neighbors []NeighborList

	// ThreeWay is in point-to-point hellos only.
	ThreeWay ThreeWay
}

// Encode returns the hello as a PDU. The caller sees to it that it is not too long.
func (h *Hello) Encode() PDU {
	t := TypeLANHello
	if h.PointToPoint {
		t = TypeP2PHello
	}
	b := append(append(begin(t, Level1, 128), level1Only), h.Source[:]...)
	b = append(be.AppendUint16(b, h.HoldingTime), 0, 0)
	if h.PointToPoint {
		b = append(b, byte(h.Port.ID)) // The Local Circuit ID.
	} else {
		b = appendNodeID(append(b, h.Priority&0x7f), h.LANID)
	}
	b = Standard.Append(b, CodeAreaAddresses, areaZero)
	b = Standard.Append(b, CodeProtocols, []byte{nlpidTRILL})
	b = h.Port.append(b)
	if h.PointToPoint {
		b = h.ThreeWay.append(b)
	}
	for _, list := range h.Neighbors {
		b = list.append(b)
	}
	if h.BFD {
		b = Standard.Append(b, CodeBFDEnabled, []byte{0, 0, nlpidTRILL})
	}
	if h.ExtendedLevel1 {
		b = Standard.Append(b, codeScopeSupport, []byte{byte(ExtendedLevel1)})
	}
	return finish(appendFGLPairs(b, h.FGLs))
}

// Hello decodes a hello. With [ErrNotTRILL], what it returns is complete.
func (p PDU) Hello() (*Hello, error) {
	if !p.Type().IsHello() {
		return nil, ErrUnsupported
	}
	r := helloReader{Hello: &Hello{
		PointToPoint: p.Type() == TypeP2PHello,
		Source:       trill.SystemID(p[9:]),
		HoldingTime:  be.Uint16(p[15:]),
	}}
	if !r.PointToPoint {
		r.Priority, r.LANID = p[19]&0x7f, readNodeID(p[20:])
	}
	if !readAll(p.Body(), r.read) {
		return nil, ErrMalformed
	}
	r.Port.Enabled, r.Port.Appointed = r.enabled.set(), r.appointed.set()
	switch {
	case p[7] != 1, p[8]&3 != level1Only, // Maximum Area Addresses, and circuit type.
		!r.hasArea, r.otherArea, !r.hasFlags,
		r.hasProtocols && !r.hasTRILL,
		r.PointToPoint && !r.hasThreeWay:
		return r.Hello, ErrNotTRILL
	}
	return r.Hello, nil
}

// helloReader fills a Hello, and notes what RFC 7177 §8.3 asks about.
type helloReader struct {
	*Hello
	enabled, appointed     labelRanges
	hasArea, otherArea     bool
	hasProtocols, hasTRILL bool
	hasFlags, hasThreeWay  bool
	hasVersion             bool
}

func (r *helloReader) read(code Code, v []byte) bool {
	switch code {
	case CodeAreaAddresses:
		r.hasArea, r.otherArea = true, r.otherArea || !bytes.Equal(v, areaZero)
	case CodeProtocols:
		r.hasProtocols, r.hasTRILL = true, r.hasTRILL || slices.Contains(v, nlpidTRILL)
	case CodePortCapability:
		// Only the base topology counts.
		return len(v) >= 2 && (be.Uint16(v)&0xfff != 0 || readAll(v[2:], r.readPortCapability))
	case CodeTRILLNeighbor:
		return r.PointToPoint || r.readNeighbors(v)
	case CodeThreeWay:
		r.hasThreeWay = true
		return !r.PointToPoint || r.ThreeWay.read(v)
	case codeScopeSupport:
		r.ExtendedLevel1 = r.ExtendedLevel1 || listsScope(v, ExtendedLevel1)
	case codeGenInfo:
		r.readFGLPairs(v)
	case CodeBFDEnabled:
		if len(v)%3 != 0 {
			return false
		}
		for pair := range slices.Chunk(v, 3) {
			r.BFD = r.BFD || be.Uint16(pair)&0xfff == 0 && pair[2] == nlpidTRILL
		}
	}
	return true
}
