package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"slices"
	"strconv"
)

// Key is a secret with the ID that names it on the wire. No way of printing or
// encoding a Key shows the secret.
type Key struct {
	id uint16
	// secret is a function because reflection can't look inside one.
	secret func() []byte
}

// NewKey returns a key with a copy of secret.
func NewKey(id uint16, secret []byte) Key {
	secret = slices.Clone(secret)
	return Key{id, func() []byte { return secret }}
}

// ID returns the key's ID.
func (k Key) ID() uint16 { return k.id }

// String names the key by its ID.
func (k Key) String() string { return "key " + strconv.Itoa(int(k.id)) }

// Equal reports whether both keys have the same ID and secret.
func (k Key) Equal(o Key) bool { return k.id == o.id && hmac.Equal(k.bytes(), o.bytes()) }

// Derive returns the HMAC-SHA-256 of purpose, to be the secret of another protocol.
func (k Key) Derive(purpose []byte) []byte { return mac(k.bytes(), purpose) }

// digest returns the authentication data for a prepared PDU.
func (k Key) digest(message []byte) []byte {
	secret := k.bytes()
	// RFC 5310 §3.3 hashes a key that is longer than the digest, where plain
	// HMAC would wait until it is longer than a block.
	if len(secret) > sha256.Size {
		sum := sha256.Sum256(secret)
		secret = sum[:]
	}
	return mac(secret, message)
}

func (k Key) bytes() []byte {
	if k.secret == nil {
		return nil
	}
	return k.secret()
}

func mac(secret, message []byte) []byte {
	h := hmac.New(sha256.New, secret)
	h.Write(message)
	return h.Sum(nil)
}
