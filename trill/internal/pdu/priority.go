package pdu

// SetPriority sets the P bit of a flooding-scoped LSP (RFC 7356 §3.1). The
// checksum doesn't cover it, but authentication does.
func (p PDU) SetPriority() { p[commonLen-1] |= 0x80 }
