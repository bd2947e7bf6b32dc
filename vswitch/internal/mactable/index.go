package mactable

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"math/rand/v2"
	"sync/atomic"
)

// index is an open-addressed hash table that any number of goroutines may read
// while one writes.
type index struct {
	slots  atomic.Pointer[[]atomic.Pointer[entry]] // Its length is a power of two.
	secret [2]uint64                               // Keeps a guest from choosing colliding addresses.

	// For the writer only.
	live, used int // Slots with an entry; those and the tombstones.
}

// tombstone keeps a probe sequence whole after a removal.
var tombstone = &entry{}

const minSlots = 64

func (x *index) init() {
	x.secret = [2]uint64{rand.Uint64(), rand.Uint64()}
	x.rebuild()
}

func (x *index) hash(k Key) uint64 { return hash(k, x.secret) }

func hash(k Key, secret [2]uint64) uint64 {
	mac := uint64(binary.LittleEndian.Uint32(k.MAC[:])) | uint64(binary.LittleEndian.Uint16(k.MAC[4:]))<<32
	hi, lo := bits.Mul64(mac^secret[0], uint64(k.Label)^secret[1])
	hi, lo = bits.Mul64(hi^lo, 0x9e3779b97f4a7c15)
	return hi ^ lo
}

// find returns the slot that holds k, or else the empty one where it belongs.
func (x *index) find(slots []atomic.Pointer[entry], k Key) (*atomic.Pointer[entry], *entry) {
	mask := uint64(len(slots) - 1)
	for i := x.hash(k); ; i++ {
		slot := &slots[i&mask]
		if e := slot.Load(); e == nil || e.key == k && e != tombstone {
			return slot, e
		}
	}
}

func (x *index) get(k Key) *entry {
	_, e := x.find(*x.slots.Load(), k)
	return e
}

func (x *index) put(e *entry) {
	slots := *x.slots.Load()
	slot, old := x.find(slots, e.key)
	slot.Store(e)
	if old != nil {
		return
	}
	x.live++
	if x.used++; x.used > len(slots)/2 {
		x.rebuild()
	}
}

func (x *index) remove(k Key) {
	if slot, old := x.find(*x.slots.Load(), k); old != nil {
		slot.Store(tombstone)
		x.live--
	}
}

// rebuild moves the entries to a table that is at most a third full.
func (x *index) rebuild() {
	slots := make([]atomic.Pointer[entry], max(minSlots, 1<<bits.Len(uint(3*x.live))))
	if x.slots.Load() != nil {
		for e := range x.all() {
			slot, _ := x.find(slots, e.key)
			slot.Store(e)
		}
	}
	x.used = x.live
	x.slots.Store(&slots)
}

// all yields each entry. It needs no lock, and allows changes meanwhile.
func (x *index) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		slots := *x.slots.Load()
		for i := range slots {
			if e := slots[i].Load(); e != nil && e != tombstone && !yield(e) {
				return
			}
		}
	}
}
