package pdu

import "iter"

// Code is the type of a TLV or sub-TLV.
type Code uint16

// The TLVs that TRILL uses.
const (
	CodeAreaAddresses    Code = 1
	CodePadding          Code = 8
	CodeLSPEntries       Code = 9
	CodeAuthentication   Code = 10
	CodePurgeOriginator  Code = 13
	CodeBufferSize       Code = 14
	CodeISReachability   Code = 22
	CodeProtocols        Code = 129
	CodeHostname         Code = 137
	CodePortCapability   Code = 143
	CodeTRILLNeighbor    Code = 145
	CodeBFDEnabled       Code = 148
	CodeThreeWay         Code = 240
	CodeRouterCapability Code = 242
)

const (
	maxValue   = 255 // Of a standard TLV.
	nlpidTRILL = 0xc0
)

// areaZero is the value of TRILL's Area Addresses TLV (RFC 7176 §4.2).
var areaZero = []byte{1, 0}

// Format is a form of TLV. Its value is the length of the TLV's header.
type Format int

const (
	// Standard TLVs have one octet each for type and length.
	Standard Format = 2
	// Extended TLVs have two (RFC 7356 §2).
	Extended Format = 4
)

// cut splits the first TLV from b.
func (f Format) cut(b []byte) (code Code, value, rest []byte, ok bool) {
	if len(b) < int(f) {
		return 0, nil, nil, false
	}
	code, end := Code(b[0]), int(f)+int(b[1])
	if f == Extended {
		code, end = Code(be.Uint16(b)), int(f)+int(be.Uint16(b[2:]))
	}
	if end > len(b) {
		return 0, nil, nil, false
	}
	return code, b[f:end:end], b[end:], true
}

// Valid reports whether b is nothing but whole TLVs.
func (f Format) Valid(b []byte) bool {
	ok := true
	for ok && len(b) > 0 {
		_, _, b, ok = f.cut(b)
	}
	return ok
}

// All yields the code and value of each whole TLV in b.
func (f Format) All(b []byte) iter.Seq2[Code, []byte] {
	return func(yield func(Code, []byte) bool) {
		for rest := b; ; {
			code, value, after, ok := f.cut(rest)
			if !ok || !yield(code, value) {
				return
			}
			rest = after
		}
	}
}

// Append encodes a TLV after b. The value's length must fit the format.
func (f Format) Append(b []byte, code Code, value []byte) []byte {
	if f == Extended {
		b = be.AppendUint16(be.AppendUint16(b, uint16(code)), uint16(len(value)))
	} else {
		b = append(b, byte(code), byte(len(value)))
	}
	return append(b, value...)
}

// readAll passes each standard TLV of b to read, and reports whether b is well
// framed and read took every one.
func readAll(b []byte, read func(Code, []byte) bool) bool {
	for len(b) > 0 {
		code, value, rest, ok := Standard.cut(b)
		if !ok || !read(code, value) {
			return false
		}
		b = rest
	}
	return true
}

// series writes records into as few standard TLVs of one code as hold them.
type series struct {
	b      []byte
	code   Code
	prefix []byte // Begins the value of each TLV.
	value  int    // Where the open TLV's value begins in b; zero if none is open.
}

// reserve makes room for a record of n octets, which the caller appends to b.
func (s *series) reserve(n int) {
	if s.value == 0 || len(s.b)-s.value+n > maxValue {
		s.value = len(s.b) + int(Standard)
		s.b = Standard.Append(s.b, s.code, s.prefix)
	}
	s.b[s.value-1] += byte(n)
}

func (s *series) record(record []byte) {
	s.reserve(len(record))
	s.b = append(s.b, record...)
}

func (s *series) subTLV(code Code, value []byte) {
	s.reserve(int(Standard) + len(value))
	s.b = Standard.Append(s.b, code, value)
}
