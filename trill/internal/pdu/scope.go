package pdu

import (
	"slices"

	"github.com/rbridge/rbridge/trill"
)

// codeScopeSupport is the Scope Flooding Support TLV of hellos (RFC 7356 §11).
const codeScopeSupport Code = 243

func listsScope(support []byte, scope Scope) bool {
	return slices.ContainsFunc(support, func(b byte) bool { return Scope(b&^scopeFlag) == scope })
}

// Refusal returns the PSNP that says that its source doesn't support a scope
// (RFC 7356 §3.3).
func Refusal(scope Scope, source trill.SystemID) PDU {
	p := SNP{Scope: scope, Source: source}.Encode()
	p[commonLen-1] |= scopeFlag
	return p
}

// IsRefusal reports whether p is a flooding-scoped PSNP with the U bit.
func (p PDU) IsRefusal() bool { return p.Type() == TypeFSPSNP && p[commonLen-1]&scopeFlag != 0 }

// DecodeExtendedLinkState decodes the body of an E-L1FS LSP. The result doesn't
// refer to it. Such an LSP is flooded whatever it holds, so a TLV that can't be
// read ends only itself. What belongs in LSP number zero is left out (RFC 7356 §9).
func DecodeExtendedLinkState(body []byte) *LinkState {
	s := new(LinkState)
	for code, v := range Extended.All(body) {
		switch {
		case code == CodeISReachability:
			s.read(code, v)
		case code == CodeRouterCapability && len(v) >= capabilityHeaderLen:
			for code, v := range Extended.All(v[capabilityHeaderLen:]) {
				if code != subTRILLVersion {
					s.readCapability(code, v)
				}
			}
		}
	}
	return s
}
