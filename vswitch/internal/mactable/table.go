// Package mactable is the learning table: for each label and MAC address, the
// place where that station is (RFC 6325 §4.8). Lookups take no lock, and neither
// does learning what is already known.
package mactable

import (
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Key names a station.
type Key struct {
	Label ether.Label
	MAC   ether.MAC
}

// Source says why the table holds an entry.
type Source uint8

// The sources. From Directory on they pin the entry, and outrank earlier ones.
const (
	Learned   Source = iota // From a frame's source address.
	ESADI                   // Its switch advertises it.
	Directory               // A directory says so. A frame from elsewhere still moves it.
	Endnode                 // A Smart Endnode announced it.
	Static                  // Configured.
)

// String returns the source in a word.
func (s Source) String() string {
	return [...]string{"learned", "esadi", "directory", "endnode", "static"}[s]
}

// entry is immutable but for seen: a change puts a new one in its slot.
type entry struct {
	key    Key
	place  ether.Place
	seen   atomic.Int32 // When a frame last came from place, in seconds since the epoch.
	claims *claims      // Nil for a station known from its frames alone.
}

// Limits bound a table. What frames from other switches teach takes at most
// half of Total, and a quarter for any one switch, so that a guest far away
// can't use up the room of local ones.
type Limits struct {
	Total, PerPort int
}

// Table is safe for concurrent use.
type Table struct {
	index   index
	epoch   time.Time
	changed func(Key, ether.Place)

	mu     sync.Mutex // Held to write to index.
	limits Limits
	ageing time.Duration
	counts map[ether.Place]int // Local entries, and remote ones that nobody claims.
	remote int                 // The sum of the latter.
}

// New returns an empty table. It calls changed, with its lock held, whenever a
// station comes to a local port or leaves it; the place is zero if it left.
func New(limits Limits, ageing time.Duration, now time.Time, changed func(Key, ether.Place)) *Table {
	t := &Table{epoch: now, changed: changed, limits: limits, ageing: ageing, counts: map[ether.Place]int{}}
	t.index.init()
	return t
}

// Reconfigure changes the limits and the ageing time. It evicts nothing.
func (t *Table) Reconfigure(limits Limits, ageing time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limits, t.ageing = limits, ageing
}

// Stamp is a time as the table keeps it.
type Stamp int32

// Stamp converts a time, once for many calls.
func (t *Table) Stamp(now time.Time) Stamp { return Stamp(now.Sub(t.epoch) / time.Second) }

// Since returns the time from an earlier stamp to s.
func (s Stamp) Since(earlier Stamp) time.Duration { return time.Duration(s-earlier) * time.Second }

// Lookup returns a station's place, or zero if it is unknown.
func (t *Table) Lookup(k Key) ether.Place {
	if e := t.index.get(k); e != nil {
		return e.place
	}
	return ether.Place{}
}

// Outcome is what learning did.
type Outcome uint8

// The outcomes.
const (
	Unchanged Outcome = iota
	Added
	Moved
	Full // Not learned, because of a limit.
)

// Learn notes that a frame from k came from place.
func (t *Table) Learn(k Key, place ether.Place, now Stamp) Outcome {
	e := t.index.get(k)
	switch {
	case e == nil:
	case e.place == place:
		if e.seen.Load() != int32(now) { // Most frames leave the cache line clean.
			e.seen.Store(int32(now))
		}
		return Unchanged
	case e.resists(place):
		return Unchanged
	}
	return t.learnAnew(k, place, now)
}

func (t *Table) learnAnew(k Key, place ether.Place, now Stamp) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.index.get(k)
	if old == nil {
		if t.index.live >= t.limits.Total || !t.hasRoom(place) {
			return Full
		}
		t.set(nil, k, place, nil, now)
		return Added
	}
	if old.place == place || old.resists(place) {
		return Unchanged
	}
	if (place.IsLocal() || old.claims == nil) && !t.hasRoom(place) {
		// The old place is wrong now, and flooding is right.
		t.fallBack(old, old.claims, now)
		return Full
	}
	t.set(old, k, place, old.claims, now)
	return Moved
}

func (t *Table) hasRoom(place ether.Place) bool {
	if place.IsLocal() {
		return t.counts[place] < t.limits.PerPort
	}
	return t.remote < t.limits.Total/2 && t.counts[place] < t.limits.Total/4
}

// set replaces old, which may be nil. A zero place removes the entry.
func (t *Table) set(old *entry, k Key, place ether.Place, c *claims, seen Stamp) {
	var was ether.Place
	if old != nil {
		was = old.place
		t.count(old, -1)
	}
	if place == (ether.Place{}) {
		t.index.remove(k)
	} else {
		e := &entry{key: k, place: place, claims: c}
		e.seen.Store(int32(seen))
		t.index.put(e)
		t.count(e, +1)
	}
	if was.Port != place.Port {
		t.changed(k, ether.Place{Port: place.Port})
	}
}

func (t *Table) count(e *entry, n int) {
	if !e.place.IsLocal() {
		if e.claims != nil {
			return
		}
		t.remote += n
	}
	if t.counts[e.place] += n; t.counts[e.place] == 0 {
		delete(t.counts, e.place)
	}
}

// Forget drops what frames have taught about the stations that match. Those
// that someone claims fall back to the claimed place.
func (t *Table) Forget(now Stamp, match func(Key, ether.Place) bool) {
	t.sweep(now, func(e *entry) bool { return match(e.key, e.place) })
}

// Age forgets the stations that have been silent for the ageing time. It hands
// a quiet local station to a switch that advertises it, and returns those.
func (t *Table) Age(now Stamp) (moved []Key) {
	t.mu.Lock()
	ageing := Stamp(t.ageing / time.Second)
	t.mu.Unlock()
	t.sweep(now, func(e *entry) bool {
		idle := now - Stamp(e.seen.Load())
		if e.place.IsLocal() && e.isAdvertised() && idle > contestedIdle {
			moved = append(moved, e.key)
			return true
		}
		return idle > ageing
	})
	return moved
}

// sweep takes the lock for each change alone, so learning goes on meanwhile.
func (t *Table) sweep(now Stamp, stale func(*entry) bool) {
	for e := range t.index.all() {
		if e.source() != Learned || !stale(e) {
			continue
		}
		t.mu.Lock()
		if t.index.get(e.key) == e {
			t.fallBack(e, e.claims, now)
		}
		t.mu.Unlock()
	}
}

// Entry describes one station.
type Entry struct {
	Key
	Place  ether.Place
	Source Source
	// Idle is the time since a frame came from it, or since it was claimed.
	Idle time.Duration
	// Advertisers are the switches that advertise it.
	Advertisers []ether.Nickname
}

func (e *entry) describe(now Stamp) Entry {
	out := Entry{Key: e.key, Place: e.place, Source: e.source()}
	out.Idle = max(0, now.Since(Stamp(e.seen.Load())))
	if e.claims != nil {
		out.Advertisers = slices.Clone(e.claims.advertisers)
	}
	return out
}

// Get describes one station.
func (t *Table) Get(k Key, now Stamp) (Entry, bool) {
	if e := t.index.get(k); e != nil {
		return e.describe(now), true
	}
	return Entry{}, false
}

// All describes every station, in no order.
func (t *Table) All(now Stamp) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for e := range t.index.all() {
			if !yield(e.describe(now)) {
				return
			}
		}
	}
}

// Len returns the number of stations.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.index.live
}
