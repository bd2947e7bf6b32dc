package bfd

import (
	"crypto/sha1"
	"crypto/subtle"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
)

// The authentication section for Meticulous Keyed SHA1 (RFC 5880 §4.4).
const (
	meticulousSHA1 = 5
	authLen        = 28
	hashOffset     = packetLen + authLen - sha1.Size
)

// End names the port at one end of a session.
type End struct {
	System trill.SystemID
	Port   ether.PortID
}

type key struct {
	id     uint8
	secret [sha1.Size]byte
}

// derive returns the keys for the packets that one end sends (RFC 7175 §6). BFD
// has room for the first 20 octets of each, and the low octet of its ID.
func derive(keys auth.Keys, origin End) []key {
	purpose := append(be.AppendUint16([]byte("TRILL BFD Control"), uint16(origin.Port)), origin.System[:]...)
	derived := make([]key, len(keys))
	for i, k := range keys {
		derived[i] = key{uint8(k.ID()), [sha1.Size]byte(k.Derive(purpose))}
	}
	return derived
}

// hash returns the hash of a whole packet, with the key in the hash's place.
func (k *key) hash(b []byte) [sha1.Size]byte {
	var keyed [packetLen + authLen]byte
	copy(keyed[:], b[:hashOffset])
	copy(keyed[hashOffset:], k.secret[:])
	return sha1.Sum(keyed[:])
}

// authenticator follows RFC 5880 §6.7.4.
type authenticator struct {
	signing, verifying []key
	sent, received     uint32 // Sequence numbers.
	receivedAt         time.Time
}

// SetKeys authenticates the session with keys derived from those of IS-IS. With
// none it is not authenticated.
func (s *Session) SetKeys(keys auth.Keys, local, remote End) {
	s.signing, s.verifying = derive(keys, local), derive(keys, remote)
}

func (a *authenticator) sign(b []byte) []byte {
	if len(a.signing) == 0 {
		return b
	}
	a.sent++
	b = be.AppendUint32(append(b, meticulousSHA1, authLen, a.signing[0].id, 0), a.sent)
	hash := a.signing[0].hash(b)
	return append(b, hash[:]...)
}

// verify checks a packet's hash, and unless fresh, its sequence number.
func (a *authenticator) verify(p packet, b []byte, fresh bool, now time.Time) error {
	if !p.authenticated && len(a.verifying) == 0 {
		return nil
	}
	if !p.authenticated || !a.vouchesFor(b) {
		return ErrAuthentication
	}
	sequence := be.Uint32(b[packetLen+4:])
	if ahead := sequence - a.received; !fresh && (ahead == 0 || ahead > 3*uint32(p.multiplier)) {
		return ErrReplay
	}
	a.received, a.receivedAt = sequence, now
	return nil
}

func (a *authenticator) vouchesFor(b []byte) bool {
	if len(b) != packetLen+authLen || b[packetLen] != meticulousSHA1 || b[packetLen+1] != authLen {
		return false
	}
	for _, k := range a.verifying {
		if k.id != b[packetLen+2] {
			continue
		}
		if hash := k.hash(b); subtle.ConstantTimeCompare(hash[:], b[hashOffset:]) == 1 {
			return true
		}
	}
	return false
}
