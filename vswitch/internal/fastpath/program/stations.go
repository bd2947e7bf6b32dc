package program

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Stations is the programs' copy of the learning table. It is in memory that both
// sides have mapped, so neither a change nor a look costs a system call. It is safe
// for concurrent use, but that one goroutine alone may call Renew.
type Stations struct {
	tables *ebpf.Map
	spec   *ebpf.MapSpec
	shared *shared
	secret [2]uint64

	mu      sync.RWMutex
	table   *table // Nil once closed.
	which   uint32 // Its key in tables.
	missing int    // Changes that found no room since it was made.
}

const (
	bucketSlots = 4
	maxSearched = 8 * bucketSlots
	minSlots    = 1024

	placeRemote = 1 << 16
	placeBits   = 17
	placeMask   = 1<<placeBits - 1
)

type station struct {
	key         atomic.Uint64
	place, seen atomic.Uint32
}

type table struct {
	*ebpf.Map
	memory     []byte
	slots      []station // A power of two.
	used, live int       // Slots with a key; those with a place too.
}

func newStations(tables *ebpf.Map, spec *ebpf.MapSpec, s *shared) (*Stations, error) {
	s.stationSecret = [2]uint64{rand.Uint64(), rand.Uint64() | 1}
	st := &Stations{tables: tables, spec: spec, shared: s, secret: s.stationSecret}
	t, err := st.newTable(minSlots, 0)
	if err != nil {
		return nil, err
	}
	st.use(t, 0)
	return st, nil
}

func (st *Stations) newTable(slots int, which uint32) (t *table, err error) {
	t = new(table)
	spec := st.spec.Copy()
	spec.Name, spec.MaxEntries = "station_table", uint32(slots/bucketSlots)
	if t.Map, err = ebpf.NewMap(spec); err != nil {
		return nil, err
	}
	if t.memory, err = mapMemory(t.Map); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	t.slots = unsafe.Slice((*station)(unsafe.Pointer(unsafe.SliceData(t.memory))), slots)
	if err := st.tables.Put(which, t.Map); err != nil {
		t.free()
		return nil, err
	}
	return t, nil
}

func (t *table) free() {
	_, _ = unix.Munmap(t.memory), t.Close() // Nothing is lost with them.
}

func (st *Stations) use(t *table, which uint32) {
	st.table, st.which, st.missing = t, which, 0
	st.shared.stations.Store(uint32(len(t.slots)/bucketSlots-1)<<1 | which)
}

func (st *Stations) close() {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.table.free()
	st.table = nil
}

// name is a station's key as a slot has it.
type name struct {
	key   uint64
	label uint32 // What of it the key has no room for.
}

func nameOf(k mactable.Key) name {
	address := uint64(binary.LittleEndian.Uint32(k.MAC[:])) | uint64(binary.LittleEndian.Uint16(k.MAC[4:]))<<32
	return name{address | uint64(k.Label)<<48, uint32(k.Label >> 16)}
}

// find returns a station's slot, or the empty one where it belongs, or nil. It
// searches as place_of does.
func (st *Stations) find(t *table, n name) *station {
	hash := (n.key ^ st.secret[0]) * 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>32 + uint64(n.label)) * st.secret[1]
	for i := range uint64(maxSearched) {
		s := &t.slots[(hash>>32*bucketSlots+i)&uint64(len(t.slots)-1)]
		if key := s.key.Load(); key == 0 || key == n.key && s.place.Load()>>placeBits == n.label {
			return s
		}
	}
	return nil
}

// put returns false if there is no room.
func (st *Stations) put(t *table, n name, place, seen uint32) bool {
	s := st.find(t, n)
	isNew := s == nil || s.key.Load() == 0
	switch {
	case isNew && place == 0:
		return true
	case s == nil, isNew && t.used >= len(t.slots)*3/4:
		return false
	case isNew:
		t.used++
	}
	if was := s.place.Load() & placeMask; was != place {
		t.live += int(min(place, 1)) - int(min(was, 1))
		s.seen.Store(seen)
		s.place.Store(n.label<<placeBits | place)
		if s.key.Store(n.key); was != 0 {
			st.shared.changed()
		}
	}
	return true
}

// Set gives a station its place, or takes it away with a zero one. It returns true if
// [Stations.Renew] is due.
func (st *Stations) Set(k mactable.Key, at ether.Place) (crowded bool) {
	place := uint32(at.Port)
	if at.Switch != 0 {
		place = placeRemote | uint32(at.Switch)
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.table == nil || !k.MAC.IsStation() {
		return false
	}
	if !st.put(st.table, nameOf(k), place, 0) {
		st.missing++
	}
	return st.isCrowded()
}

func (st *Stations) isCrowded() bool { return st.table.used > len(st.table.slots)/2 }

// Seen returns when the programs last had a frame from a station, at its present place.
func (st *Stations) Seen(k mactable.Key) (at mactable.Stamp, seen bool) {
	st.mu.RLock()
	defer st.mu.RUnlock()
	if st.table == nil {
		return 0, false
	}
	if s := st.find(st.table, nameOf(k)); s != nil {
		at = mactable.Stamp(s.seen.Load())
	}
	return at, at != 0
}

// Renew moves the stations to a table that is at most a third full, if theirs is
// crowded or nearly empty. That takes some milliseconds. If it returns true, some have
// found no room, and the caller should set all again.
func (st *Stations) Renew() (incomplete bool, err error) {
	st.mu.RLock()
	old, which := st.table, st.which
	slots := max(minSlots, 1<<bits.Len(uint(3*(old.live+st.missing))))
	due := st.isCrowded() || slots <= len(old.slots)/8
	st.mu.RUnlock()
	if !due {
		return false, nil
	}
	next, err := st.newTable(slots, 1-which)
	if err != nil {
		return false, err
	}
	incomplete = st.move(old, next, 1-which)
	remove(st.tables, which)
	old.free()
	return incomplete, nil
}

func (st *Stations) move(old, next *table, which uint32) (incomplete bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	incomplete = st.missing > 0
	for i := range old.slots {
		s := &old.slots[i]
		place := s.place.Load()
		if place&placeMask != 0 && !st.put(next, name{s.key.Load(), place >> placeBits}, place&placeMask, s.seen.Load()) {
			incomplete = true
		}
	}
	st.use(next, which)
	return incomplete
}
