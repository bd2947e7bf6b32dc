package mactable

import "cmp"

// MaxWarm is the most keys for one call of [Table.Warm].
const MaxWarm = 64

// IsLarge reports whether the table is likely to have outgrown the processor's
// nearer caches.
func (t *Table) IsLarge() bool { return len(*t.index.slots.Load()) > 1<<14 }

// Warm reads the slots and entries of some keys. A lookup waits for memory twice.
// Here those waits overlap, so the lookups that follow wait for neither.
func (t *Table) Warm(keys []Key) {
	slots := *t.index.slots.Load()
	mask := uint64(len(slots) - 1)
	var at [MaxWarm]uint64
	for i, k := range keys {
		at[i] = t.index.hash(k)
	}
	var entries [MaxWarm]*entry
	for i := range keys {
		entries[i] = slots[at[i]&mask].Load()
	}
	for i := range keys {
		cmp.Or(entries[i], tombstone).seen.Load()
	}
}
