package pdu

import (
	"slices"

	"github.com/rbridge/rbridge/trill"
)

// MaxSNPEntries is how many entries fit in MaxSize beside authentication.
const MaxSNPEntries = 85

// SNP is a complete or partial sequence numbers PDU of any scope.
type SNP struct {
	Scope  Scope
	Source trill.SystemID
	// Complete says that Entries are all the sender has from First to Last.
	Complete    bool
	First, Last LSPID
	Entries     []Summary
}

// Encode returns the SNP as a PDU.
func (s SNP) Encode() PDU {
	var t Type
	switch {
	case s.Scope == Level1 && s.Complete:
		t = TypeCSNP
	case s.Scope == Level1:
		t = TypePSNP
	case s.Complete:
		t = TypeFSCSNP
	default:
		t = TypeFSPSNP
	}
	b := begin(t, s.Scope, 96+summaryLen*len(s.Entries))
	b = appendNodeID(append(b, 0, 0), Node(s.Source, 0))
	if s.Complete {
		b = be.AppendUint64(be.AppendUint64(b, uint64(s.First)), uint64(s.Last))
	}
	for chunk := range slices.Chunk(s.Entries, maxValue/summaryLen) {
		v := make([]byte, 0, maxValue)
		for _, e := range chunk {
			v = e.append(v)
		}
		b = s.Scope.Format().Append(b, CodeLSPEntries, v)
	}
	return finish(b)
}

// SNP decodes a CSNP or a PSNP.
func (p PDU) SNP() (SNP, error) {
	if !p.Type().IsCSNP() && !p.Type().IsPSNP() {
		return SNP{}, ErrUnsupported
	}
	s := SNP{Scope: p.Scope(), Source: trill.SystemID(p[10:]), Complete: p.Type().IsCSNP()}
	if s.Complete {
		s.First, s.Last = LSPID(be.Uint64(p[17:])), LSPID(be.Uint64(p[25:]))
	}
	if s.First > s.Last {
		return SNP{}, ErrMalformed
	}
	for code, v := range p.TLVs() {
		if code != CodeLSPEntries {
			continue
		}
		if len(v)%summaryLen != 0 {
			return SNP{}, ErrMalformed
		}
		s.Entries = slices.Grow(s.Entries, len(v)/summaryLen)
		for e := range slices.Chunk(v, summaryLen) {
			s.Entries = append(s.Entries, readSummary(e))
		}
	}
	return s, nil
}
