package pdu

// SetPriority sets the P bit of a flooding-scoped LSP (RFC 7356 §3.1). The
// checksum doesn't cover it, but authentication does.
func (p PDU) SetPriority() { p[commonLen-1] |= scopeFlag }

// HasPriority reports whether p is a flooding-scoped LSP with the P bit.
func (p PDU) HasPriority() bool { return p.Type() == TypeFSLSP && p[commonLen-1]&scopeFlag != 0 }
