// Package pdu encodes and decodes IS-IS PDUs with TRILL's TLVs (ISO 10589 §9,
// RFC 7176), and their flooding-scoped forms (RFC 7356).
//
// [Parse] checks the framing once and gives a [PDU], which is read in place.
// Decoded values may refer to its bytes. Encoders leave out authentication,
// which package auth appends.
package pdu

import (
	"encoding/binary"
	"errors"
	"iter"
)

// MaxSize is the size that every TRILL link carries (RFC 6325 §4.3.1).
const MaxSize = 1470

// The reasons for which a PDU can't be read.
var (
	ErrMalformed   = errors.New("malformed PDU")
	ErrUnsupported = errors.New("unsupported PDU type or version")
	ErrChecksum    = errors.New("bad LSP checksum")
)

// Type is a PDU type.
type Type uint8

// The PDU types of Level 1.
const (
	TypeFSLSP    Type = 10
	TypeFSCSNP   Type = 11
	TypeFSPSNP   Type = 12
	TypeLANHello Type = 15
	TypeP2PHello Type = 17
	TypeLSP      Type = 18
	TypeMTUProbe Type = 23
	TypeCSNP     Type = 24
	TypePSNP     Type = 26
	TypeMTUAck   Type = 28
)

// headerLen returns the length of the fixed header, or zero for an unknown type.
func (t Type) headerLen() int {
	switch t {
	case TypeLANHello, TypeLSP, TypeFSLSP:
		return 27
	case TypeP2PHello:
		return 20
	case TypeCSNP, TypeFSCSNP:
		return 33
	case TypePSNP, TypeFSPSNP:
		return 17
	case TypeMTUProbe, TypeMTUAck:
		return 28
	}
	return 0
}

// IsHello reports whether t is either kind of hello.
func (t Type) IsHello() bool { return t == TypeLANHello || t == TypeP2PHello }

// IsLSP reports whether t is an LSP of any scope.
func (t Type) IsLSP() bool { return t == TypeLSP || t == TypeFSLSP }

// IsCSNP reports whether t is a CSNP of any scope.
func (t Type) IsCSNP() bool { return t == TypeCSNP || t == TypeFSCSNP }

// IsPSNP reports whether t is a PSNP of any scope.
func (t Type) IsPSNP() bool { return t == TypePSNP || t == TypeFSPSNP }

func (t Type) isScoped() bool { return t >= TypeFSLSP && t <= TypeFSPSNP }

func (t Type) lengthOffset() int {
	if t.IsHello() {
		return 17
	}
	return 8
}

// Scope is a flooding scope (RFC 7356 §3.1).
type Scope uint8

const (
	// Level1 stands for the ordinary LSPs and SNPs, which have no scope field.
	Level1 Scope = 0
	// ExtendedCircuit is E-L1CS, the scope that ESADI uses.
	ExtendedCircuit Scope = 64
	// ExtendedLevel1 is E-L1FS, which adds to the LSPs of the whole campus
	// (RFC 7780 §8.1).
	ExtendedLevel1 Scope = 66
)

// scopeFlag is the bit beside a scope: P in an LSP, and U in a PSNP.
const scopeFlag = 0x80

// Format returns the form that TLVs take in the scope.
func (s Scope) Format() Format {
	if s >= ExtendedCircuit {
		return Extended
	}
	return Standard
}

const (
	discriminator = 0x83
	version       = 1
	idLen         = 6
	commonLen     = 8
	level1Only    = 1 // As a circuit type or an IS type.
)

var be = binary.BigEndian

// PDU is a whole PDU whose header and outermost TLVs are well framed.
type PDU []byte

// Parse returns the PDU at the start of b, without the link's padding.
func Parse(b []byte) (PDU, error) {
	if len(b) < commonLen || b[0] != discriminator {
		return nil, ErrMalformed
	}
	t := PDU(b).Type()
	header := t.headerLen()
	// An ID length of zero stands for six.
	if header == 0 || b[2] != version || b[5] != version || b[3] != 0 && b[3] != idLen {
		return nil, ErrUnsupported
	}
	if int(b[1]) != header || len(b) < header {
		return nil, ErrMalformed
	}
	length := int(be.Uint16(b[t.lengthOffset():]))
	if length < header || length > len(b) {
		return nil, ErrMalformed
	}
	p := PDU(b[:length:length])
	if t.isScoped() && p.Scope() == Level1 || !p.Scope().Format().Valid(p.Body()) {
		return nil, ErrMalformed
	}
	return p, nil
}

// Type returns the PDU's type.
func (p PDU) Type() Type { return Type(p[4] & 0x1f) }

// Scope returns the PDU's flooding scope.
func (p PDU) Scope() Scope {
	if !p.Type().isScoped() {
		return Level1
	}
	return Scope(p[7] &^ scopeFlag)
}

// Body returns the encoded TLVs.
func (p PDU) Body() []byte { return p[p[1]:] }

// TLVs yields the code and value of each TLV.
func (p PDU) TLVs() iter.Seq2[Code, []byte] { return p.Scope().Format().All(p.Body()) }

// Append returns p with one more TLV. As with the built-in append, p must not
// be used afterwards. An LSP then needs [PDU.SetChecksum].
func (p PDU) Append(code Code, value []byte) PDU {
	return finish(p.Scope().Format().Append(p, code, value))
}

// begin starts a PDU with the common header.
func begin(t Type, scope Scope, capacity int) []byte {
	last := byte(1) // Maximum Area Addresses (RFC 7177 §8.2).
	if t.isScoped() {
		last = byte(scope)
	}
	return append(make([]byte, 0, capacity), discriminator, byte(t.headerLen()), version, idLen, byte(t), version, 0, last)
}

// finish fills in the PDU's length.
func finish(b []byte) PDU {
	be.PutUint16(b[PDU(b).Type().lengthOffset():], uint16(len(b)))
	return b
}

// bit returns mask if set, or else zero.
func bit[T ~uint8 | ~uint16 | ~uint32](set bool, mask T) T {
	if set {
		return mask
	}
	return 0
}

func uint24(b []byte) uint32 { return uint32(b[0])<<16 | uint32(be.Uint16(b[1:])) }

func appendUint24(b []byte, v uint32) []byte { return append(b, byte(v>>16), byte(v>>8), byte(v)) }
