// Package mactable is the learning table: for each label and MAC address, the
// place where that station is (RFC 6325 §4.8). Lookups take no lock, and neither
// does learning what is already known.
package mactable

import (
	"iter"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Key names a station.
type Key struct {
	Label ether.Label
	MAC   ether.MAC
}

// Source says why the table holds an entry.
type Source uint8

// The sources. The last two pin the entry. [Confidence] ranks them.
const (
	Learned   Source = iota // From a frame's source address.
	ESADI                   // Its switch advertises it.
	Directory               // A directory says so.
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
	place  ether.Place  // Zero if it is adrift, or a directory lists it here and it is yet to speak.
	seen   atomic.Int32 // When a frame last came from place.
	claims *claims      // Nil for a station known from its frames alone.
}

func (e *entry) isPlaced() bool { return e.place != ether.Place{} }

// Limits bound a table. What frames from other switches teach takes at most
// half of Total, and a quarter for any one switch, so that a guest far away
// can't use up the room of local ones.
type Limits struct {
	Total, PerPort int
}

// Remote is the room for what frames from other switches teach.
func (l Limits) Remote() int { return l.Total / 2 }

// PerSwitch is the part of that which one switch may take.
func (l Limits) PerSwitch() int { return l.Total / 4 }

// Table is safe for concurrent use.
type Table struct {
	index   index
	epoch   time.Time
	changed func(Key, ether.Place)
	policy  atomic.Pointer[policy]
	mirror  atomic.Pointer[Mirror]

	mu       sync.Mutex // Held to write to index and policy.
	limits   Limits
	ageing   time.Duration
	counts   map[ether.Place]int // Local entries, and remote ones that nobody claims.
	remote   int                 // The sum of the latter.
	unplaced int                 // Entries without a place.
	moves    map[Key]*move
	reviewed Stamp
}

// New returns an empty table. It calls changed, with its lock held, whenever a
// station comes to a local port or leaves it; the place is zero if it left.
func New(limits Limits, ageing time.Duration, now time.Time, changed func(Key, ether.Place)) *Table {
	t := &Table{epoch: now, changed: changed, limits: limits, ageing: ageing, counts: map[ether.Place]int{}}
	t.moves = map[Key]*move{}
	t.policy.Store(&policy{Campus: Campus{Table: new(trill.Table)}})
	t.index.init()
	return t
}

// Reconfigure changes the limits and the ageing time. It evicts nothing.
func (t *Table) Reconfigure(limits Limits, ageing time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limits, t.ageing = limits, ageing
}

// Stamp is a time as the table keeps it. It wraps, so only differences mean anything.
type Stamp int32

const (
	second Stamp = 16
	tick         = time.Second / time.Duration(second)
)

// Stamp converts a time, once for many calls.
func (t *Table) Stamp(now time.Time) Stamp { return Stamp(now.Sub(t.epoch) / tick) }

// Since returns the time from an earlier stamp to s.
func (s Stamp) Since(earlier Stamp) time.Duration { return time.Duration(s-earlier) * tick }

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
	Full     // Not learned, because of a limit.
	Refused  // Not believed, because another place has more confidence.
	Disputed // Not believed, unless [Table.Review] finds the present place silent.
)

// IsFromElsewhere reports whether a frame came from another place than the table
// had, whether or not it was believed.
func (o Outcome) IsFromElsewhere() bool { return o == Moved || o == Refused || o == Disputed }

// Learn notes that a frame from k came from place. It is for a frame that all
// switches see, as when a station announces itself.
func (t *Table) Learn(k Key, place ether.Place, now Stamp) Outcome {
	return t.LearnFrom(k, place, false, now)
}

// LearnFrom is [Table.Learn] for any frame. A unicast one from the switch that k
// has just left doesn't bring it back alone.
func (t *Table) LearnFrom(k Key, place ether.Place, unicast bool, now Stamp) Outcome {
	e := t.index.get(k)
	if e != nil && e.place == place {
		if e.seen.Load() != int32(now) { // Most frames leave the cache line clean.
			e.seen.Store(int32(now))
		}
		return Unchanged
	}
	if outcome, settled := t.resist(k, e, place, unicast); settled {
		return outcome
	}
	return t.learnAnew(k, place, unicast, now)
}

// resist settles, without the lock, a frame that leaves the table as it is. The
// entry may be nil.
func (t *Table) resist(k Key, e *entry, place ether.Place, unicast bool) (outcome Outcome, settled bool) {
	switch p := t.policy.Load(); {
	case !p.learns(k.Label, place):
		return Unchanged, true
	case e == nil || e.claims == nil:
		return Unchanged, false
	case p.admits(k, e.claims, place):
		return Unchanged, e.isAlsoAt(place) && (e.claims.shared || !unicast)
	case p.isPinned(k, e.claims) && e.claims.has(ESADI, place.Switch): // It is attached there too.
		return Unchanged, true
	}
	return Refused, true
}

func (t *Table) learnAnew(k Key, place ether.Place, unicast bool, now Stamp) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.index.get(k)
	if outcome, settled := t.resist(k, old, place, unicast); settled {
		return outcome
	}
	switch {
	case old == nil:
		if t.index.live >= t.limits.Total || !t.hasRoom(place) {
			return Full
		}
		t.set(nil, k, place, nil, now)
		return Added
	case old.place == place, unicast && t.isStraggler(old, place, now):
		return Unchanged
	case place.IsLocal() && t.keepsPort(old, now):
		return Disputed
	case (place.IsLocal() || old.claims == nil) && !t.hasRoom(place):
		// The old place is wrong now, and flooding is right.
		t.fallBack(old, old.claims, now)
		return Full
	}
	t.set(old, k, place, old.claims, now)
	outcome := t.outcomeOf(old)
	if outcome == Moved {
		t.noteMove(old, place, now)
	}
	return outcome
}

func (t *Table) hasRoom(place ether.Place) bool {
	if place.IsLocal() {
		return t.counts[place] < t.limits.PerPort
	}
	return t.remote < t.limits.Remote() && t.counts[place] < t.limits.PerSwitch()
}

// set replaces old, which may be nil. An entry with neither a place nor claims is removed.
func (t *Table) set(old *entry, k Key, place ether.Place, c *claims, seen Stamp) {
	var was ether.Place
	if old != nil {
		was = old.place
		t.count(old, -1)
	}
	if place == (ether.Place{}) && c == nil {
		t.index.remove(k)
	} else {
		e := &entry{key: k, place: place, claims: c}
		e.seen.Store(int32(seen))
		t.index.put(e)
		t.count(e, +1)
	}
	if m := t.mirror.Load(); m != nil && was != place {
		(*m).Set(k, place)
	}
	if was.Port != place.Port {
		t.changed(k, ether.Place{Port: place.Port})
	}
}

func (t *Table) count(e *entry, n int) {
	if !e.isPlaced() {
		t.unplaced += n
	}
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
	for e := range t.index.all() {
		if e.source() == Learned && match(e.key, e.place) {
			t.change(e, func() { t.fallBack(e, e.claims, now) })
		}
	}
}

// Age forgets the stations that have been silent for the ageing time. It also
// settles those for which [Table.Review] had no room, and returns the local ones
// that it has handed to another switch.
func (t *Table) Age(now Stamp) (moved []Key) {
	t.mu.Lock()
	ageing := Stamp(t.ageing / tick)
	t.mu.Unlock()
	for e := range t.index.all() {
		idle := now - t.lastSeen(e)
		switch {
		case idle > contestedIdle && e.place.IsLocal() && e.source() == Learned && t.hasRival(e):
			t.change(e, func() {
				if m := t.moves[e.key]; m == nil || !m.challenged || now-m.challengedAt > contestedIdle {
					t.fallBack(e, e.claims, now)
					moved = append(moved, e.key)
				}
			})
		case idle > ageing && e.source() == Learned:
			t.change(e, func() { t.fallBack(e, e.claims, now) })
		case !e.isPlaced() && idle > answerTime && t.hasRival(e):
			t.change(e, func() { t.fallBack(e, e.claims, now) })
		case e.isUnshared():
			t.change(e, func() {
				if t.moves[e.key] == nil {
					t.share(e, now)
				}
			})
		}
	}
	return moved
}

// change calls apply with the lock held, unless e has been replaced. A search takes
// the lock for each change alone, so learning goes on meanwhile.
func (t *Table) change(e *entry, apply func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.index.get(e.key) == e {
		apply()
	}
}

// Entry describes one station.
type Entry struct {
	Key
	Place      ether.Place
	Source     Source
	Confidence Confidence
	// Idle is the time since a frame came from it, or since it was claimed.
	Idle time.Duration
}

func (t *Table) describe(e *entry, now Stamp) Entry {
	return Entry{
		Key: e.key, Place: e.place, Source: e.source(), Confidence: t.policy.Load().confidence(e),
		Idle: max(0, now.Since(t.lastSeen(e))),
	}
}

// Get describes one station.
func (t *Table) Get(k Key, now Stamp) (Entry, bool) {
	if e := t.index.get(k); e != nil && e.isPlaced() {
		return t.describe(e, now), true
	}
	return Entry{}, false
}

// All describes every station, in no order.
func (t *Table) All(now Stamp) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for e := range t.index.all() {
			if e.isPlaced() && !yield(t.describe(e, now)) {
				return
			}
		}
	}
}

// Shares returns how many stations count against each place's limit.
func (t *Table) Shares() map[ether.Place]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.counts)
}

// Len returns the number of stations.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.index.live - t.unplaced
}
