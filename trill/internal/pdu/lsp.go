package pdu

import (
	"cmp"

	"github.com/rbridge/rbridge/trill"
)

// Summary identifies one version of an LSP. It is both the middle of an LSP's
// header and an entry of an SNP.
type Summary struct {
	ID       LSPID
	Sequence uint32
	// Lifetime is the seconds that remain. Zero makes the LSP a purge.
	Lifetime uint16
	Checksum uint16
}

const (
	summaryLen = 16

	lifetimeOffset = 10
	lspIDOffset    = 12
	checksumOffset = 24
	lspFlagsOffset = 26

	overloadFlag uint8 = 0x04
)

// IsPurge reports whether the LSP has been withdrawn.
func (s Summary) IsPurge() bool { return s.Lifetime == 0 }

// Compare returns a positive number if s is newer than o, and zero if they are
// the same version (ISO 10589 §7.3.16). Where only the checksums differ the
// higher wins, so that all switches agree, and the originator learns of it.
func (s Summary) Compare(o Summary) int {
	switch {
	case s.Sequence != o.Sequence:
		return cmp.Compare(s.Sequence, o.Sequence)
	case s.IsPurge() || o.IsPurge():
		return cmp.Compare(o.Lifetime, s.Lifetime)
	}
	return cmp.Compare(s.Checksum, o.Checksum)
}

func readSummary(b []byte) Summary {
	return Summary{
		Lifetime: be.Uint16(b), ID: LSPID(be.Uint64(b[2:])),
		Sequence: be.Uint32(b[10:]), Checksum: be.Uint16(b[14:]),
	}
}

func (s Summary) append(b []byte) []byte {
	b = be.AppendUint64(be.AppendUint16(b, s.Lifetime), uint64(s.ID))
	return be.AppendUint16(be.AppendUint32(b, s.Sequence), s.Checksum)
}

// LSP is a link-state PDU of any scope.
type LSP struct {
	Summary
	Scope    Scope
	Overload bool
	// Body is the encoded TLVs.
	Body []byte
}

// Purge returns the purge of an LSP, naming who made it (RFC 7780 §8.6).
func Purge(scope Scope, id LSPID, sequence uint32, by trill.SystemID) LSP {
	return LSP{
		Summary: Summary{ID: id, Sequence: sequence},
		Scope:   scope,
		Body:    scope.Format().Append(nil, CodePurgeOriginator, append([]byte{1}, by[:]...)),
	}
}

// Encode returns the LSP as a PDU, with a checksum of its own computing.
func (l LSP) Encode() PDU {
	t := TypeLSP
	if l.Scope != Level1 {
		t = TypeFSLSP
	}
	b := l.append(append(begin(t, l.Scope, t.headerLen()+len(l.Body)), 0, 0))
	p := finish(append(append(b, bit(l.Overload, overloadFlag)|level1Only), l.Body...))
	p.SetChecksum()
	return p
}

// LSP decodes an LSP's header and tests its checksum.
func (p PDU) LSP() (LSP, error) {
	if !p.Type().IsLSP() {
		return LSP{}, ErrUnsupported
	}
	l := LSP{p.Summary(), p.Scope(), p[lspFlagsOffset]&overloadFlag != 0, p.Body()}
	switch {
	case l.Sequence == 0:
		return LSP{}, ErrMalformed
	case !l.IsPurge() && !p.checksumOK():
		return LSP{}, ErrChecksum
	}
	return l, nil
}

// Summary returns the version of an LSP.
func (p PDU) Summary() Summary { return readSummary(p[lifetimeOffset:]) }

// SetLifetime changes an LSP's remaining lifetime, which neither the checksum
// nor authentication covers.
func (p PDU) SetLifetime(seconds uint16) { be.PutUint16(p[lifetimeOffset:], seconds) }
