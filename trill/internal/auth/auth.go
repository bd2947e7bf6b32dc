// Package auth signs and verifies IS-IS PDUs with HMAC-SHA-256 (RFC 5310).
package auth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// The reasons for which a PDU is not authentic.
var (
	ErrMissing    = errors.New("the PDU is not signed")
	ErrUnknownKey = errors.New("the PDU is signed with a key ID that this switch lacks")
	ErrMismatch   = errors.New("the PDU's signature is wrong")
)

const (
	cryptoAuth = 3 // The authentication type (RFC 5310 §3.1).
	headerLen  = 3 // Type and key ID.
	valueLen   = headerLen + sha256.Size
)

// apad stands in for the digest while it is computed (RFC 5310 §3.3).
var apad = bytes.Repeat([]byte{0x87, 0x8f, 0xe1, 0xf3}, sha256.Size/4)

// Keys are the keys in force. The first signs, and all verify. With none,
// authentication is off.
type Keys []Key

// Overhead returns how many octets Sign adds to a PDU of the given scope.
func (ks Keys) Overhead(scope pdu.Scope) int {
	if len(ks) == 0 {
		return 0
	}
	return int(scope.Format()) + valueLen
}

// Sign returns p with an Authentication TLV at its end. As with the built-in
// append, p must not be used afterwards.
func (ks Keys) Sign(p pdu.PDU) pdu.PDU {
	if len(ks) == 0 {
		return p
	}
	value := binary.BigEndian.AppendUint16(append(make([]byte, 0, valueLen), cryptoAuth), ks[0].id)
	p = p.Append(pdu.CodeAuthentication, append(value, apad...))
	copy(p[len(p)-sha256.Size:], ks[0].digest(prepared(p)))
	if p.Type().IsLSP() {
		p.SetChecksum()
	}
	return p
}

// Verify returns nil if one of the keys signed p. Without keys it wants a PDU
// that is not signed, so that both ends of a link see a mismatch.
func (ks Keys) Verify(p pdu.PDU) error {
	value, signed := find(p)
	switch {
	case !signed && len(ks) == 0:
		return nil
	case !signed:
		return ErrMissing
	case len(value) != valueLen || value[0] != cryptoAuth, isForgedPurge(p):
		return ErrMismatch
	}
	err := ErrUnknownKey
	for _, k := range ks {
		if k.id != binary.BigEndian.Uint16(value[1:]) {
			continue
		}
		if hmac.Equal(value[headerLen:], k.digest(prepared(p))) {
			return nil
		}
		err = ErrMismatch
	}
	return err
}

// prepared returns a copy of a signed PDU as it is hashed (RFC 5310 §3.5).
func prepared(p pdu.PDU) pdu.PDU {
	p = slices.Clone(p)
	value, _ := find(p)
	copy(value[headerLen:], apad)
	if p.Type().IsLSP() {
		p.SetLifetime(0)
		p.ClearChecksum()
	}
	return p
}

func find(p pdu.PDU) (value []byte, ok bool) {
	for code, value := range p.TLVs() {
		if code == pdu.CodeAuthentication {
			return value, true
		}
	}
	return nil, false
}

// isForgedPurge reports whether p is a purge that doesn't look like one. The
// signature leaves out the lifetime, so anyone can set that to zero in a live
// LSP; a true purge says no more than who made it.
func isForgedPurge(p pdu.PDU) bool {
	if !p.Type().IsLSP() || !p.Summary().IsPurge() {
		return false
	}
	for code := range p.TLVs() {
		if code != pdu.CodeAuthentication && code != pdu.CodePurgeOriginator && code != pdu.CodeHostname {
			return true
		}
	}
	return false
}
