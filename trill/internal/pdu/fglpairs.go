package pdu

import (
	"bytes"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// FGLPair says that a port gives the frames of a VLAN a fine-grained label. It
// is a record of the FGL-VLAN-Pairs APPsub-TLV (RFC 8139 §10.5).
type FGLPair struct {
	VLAN ether.VLAN
	FGL  ether.FGL
}

const (
	codeGenInfo Code = 251 // RFC 6823 §3.1
	appFGLPairs Code = 20

	fglPairLen = 5
)

// trillGenInfo begins a GENINFO TLV of TRILL's without addresses (RFC 7357 §7.2).
var trillGenInfo = []byte{0, 0, 1}

func appendFGLPairs(b []byte, pairs []FGLPair) []byte {
	s := series{b: b, code: codeGenInfo, prefix: trillGenInfo}
	for chunk := range slices.Chunk(pairs, (maxValue-len(trillGenInfo)-int(Standard))/fglPairLen) {
		var v []byte
		for _, pair := range chunk {
			v = appendUint24(be.AppendUint16(v, uint16(pair.VLAN)), uint32(pair.FGL))
		}
		s.subTLV(appFGLPairs, v)
	}
	return s.b
}

// readFGLPairs takes the pairs from a GENINFO TLV, and ignores all else in it.
func (h *Hello) readFGLPairs(genInfo []byte) {
	apps, ok := bytes.CutPrefix(genInfo, trillGenInfo)
	if !ok {
		return
	}
	for code, v := range Standard.All(apps) {
		if code != appFGLPairs || len(v)%fglPairLen != 0 {
			continue
		}
		for record := range slices.Chunk(v, fglPairLen) {
			if vlan := ether.VLAN(be.Uint16(record) & vlanMask); vlan.Valid() {
				h.FGLs = append(h.FGLs, FGLPair{vlan, ether.FGL(uint24(record[2:]))})
			}
		}
	}
}
