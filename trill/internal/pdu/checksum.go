package pdu

// fletcher returns the two sums of ISO 8473's checksum.
func fletcher(b []byte) (c0, c1 int64) {
	for _, octet := range b {
		c0 += int64(octet)
		c1 += c0
	}
	return c0 % 255, c1 % 255
}

func (p PDU) checksumOK() bool {
	c0, c1 := fletcher(p[lspIDOffset:])
	return c0 == 0 && c1 == 0 && be.Uint16(p[checksumOffset:]) != 0
}

// ClearChecksum sets an LSP's checksum to zero.
func (p PDU) ClearChecksum() { be.PutUint16(p[checksumOffset:], 0) }

// SetChecksum computes an LSP's checksum (ISO 10589 §7.3.11). A purge has none.
func (p PDU) SetChecksum() {
	p.ClearChecksum()
	if p.Summary().IsPurge() {
		return
	}
	// Choose the two octets so that both sums come to zero, writing 255 for 0.
	c0, c1 := fletcher(p[lspIDOffset:])
	after := int64(len(p) - checksumOffset - 1)
	x := (after*c0 + 255 - c1) % 255
	y := (510 - c0 - x) % 255
	p[checksumOffset], p[checksumOffset+1] = byte((x+254)%255+1), byte((y+254)%255+1)
}
