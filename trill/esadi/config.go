package esadi

import (
	"cmp"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
)

// The values that a zero field of [Config] stands for.
const (
	DefaultSwitchFragments = 8192
	DefaultTotalFragments  = 32768
	DefaultEntries         = 1 << 20
)

// Config describes a switch. Only System is required.
type Config struct {
	System trill.SystemID
	// SwitchFragments bounds the LSP fragments of one switch in all labels, this
	// one's too. TotalFragments bounds those of all others together. A fragment
	// counts once for each 1,470 octets that it has begun.
	SwitchFragments, TotalFragments int
	// Entries bounds the MACs and bindings that are imported.
	Entries int
}

func (c Config) withDefaults() Config {
	const fragmentNumbers = 1 << 16
	c.SwitchFragments = min(cmp.Or(max(c.SwitchFragments, 0), DefaultSwitchFragments), fragmentNumbers)
	c.TotalFragments = cmp.Or(max(c.TotalFragments, 0), DefaultTotalFragments)
	c.Entries = cmp.Or(max(c.Entries, 0), DefaultEntries)
	return c
}

// Key is a key of IS-IS, as isis.NewKey makes it.
type Key = auth.Key

// derive follows RFC 7357 §6.3.
func derive(keys []Key) (derived auth.Keys) {
	for _, k := range keys {
		derived = append(derived, auth.NewKey(k.ID(), k.Derive([]byte("TRILL ESADI"))))
	}
	return derived
}
