package mactable

import "github.com/rbridge/rbridge/ether"

// Mirror is a copy of the table by which frames are forwarded that the table never sees.
type Mirror interface {
	// Set is called with the table's lock held. A zero place is none.
	Set(Key, ether.Place)
	// Seen returns when such a frame last came from a station, at its present place.
	Seen(Key) (at Stamp, seen bool)
}

// SetMirror tells m of every station, and from then on of each change.
func (t *Table) SetMirror(m Mirror) {
	t.mu.Lock() // No change is under way, so each is either found or told.
	t.mirror.Store(&m)
	t.mu.Unlock()
	for e := range t.index.all() {
		t.mu.Lock()
		m.Set(e.key, t.Lookup(e.key))
		t.mu.Unlock()
	}
}

// lastSeen returns when a frame last came from a station's place, whoever forwarded it.
func (t *Table) lastSeen(e *entry) Stamp {
	own := Stamp(e.seen.Load())
	if m := t.mirror.Load(); m != nil {
		if at, seen := (*m).Seen(e.key); seen && at-own > 0 {
			return at
		}
	}
	return own
}
