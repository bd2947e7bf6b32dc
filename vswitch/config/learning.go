package config

import (
	"github.com/rbridge/rbridge/ether"
)

// Learning says which frames teach the learning table where their source is
// (RFC 6325 §4.8.1). By default all do.
type Learning struct {
	// Native is for frames from the switch's own ports, and Decapsulated for
	// those from other switches.
	Native       Toggle `toml:"native"`
	Decapsulated Toggle `toml:"decapsulated"`
	// Labels, if there are any, are the only ones to which those two apply.
	Labels []ether.Label `toml:"labels"`
}

// Off returns those of some labels in which each kind of frame teaches nothing.
func (l Learning) Off(labels ether.LabelSet) (native, decapsulated ether.LabelSet) {
	if len(l.Labels) > 0 {
		labels = labels.Intersect(ether.Labels(l.Labels...))
	}
	if l.Native == Off {
		native = labels
	}
	if l.Decapsulated == Off {
		decapsulated = labels
	}
	return native, decapsulated
}
