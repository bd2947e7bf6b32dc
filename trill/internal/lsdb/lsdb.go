// Package lsdb is the Update Process of IS-IS (ISO 10589 §7.3): a link-state
// database that originates, floods, synchronizes, ages and purges LSPs of one
// scope. It doesn't know what they say.
//
// It sends only from timers, so its owner runs the [timer.Queue] after each
// batch of calls.
package lsdb

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	maxAge  = 1200 * time.Second
	zeroAge = 60 * time.Second // How long a purge is kept.
	// overloadWait outlasts the time between CSNPs, which show whether LSPs are
	// still missing.
	overloadWait = p2pCSNPInterval + 10*time.Second
)

// ErrFull means that an LSP was refused because the database is at its limit.
var ErrFull = errors.New("the link-state database is full")

// Config joins a database to its owner. T is the decoded body of an LSP. The
// functions must not call back into the database.
type Config[T any] struct {
	System trill.SystemID
	Scope  pdu.Scope
	// Limit is the number of entries past which new LSPs of others are refused.
	Limit  int
	Keys   auth.Keys
	Timers *timer.Queue
	// Decode reads an LSP's body. An LSP that it rejects is dropped.
	Decode func(body []byte) (T, error)
	// Changed reports that what an LSP says has changed; a refresh is no change.
	// The zero T stands for an LSP that is absent or purged.
	Changed func(id pdu.LSPID, before, after T)
	// Overloaded reports that the database began or ceased to lack LSPs.
	Overloaded func(overloaded bool)
	// Outbid, if set, reports an LSP in this switch's name that it didn't make.
	// One is left from before a restart; if they are persistent, another switch
	// has the same system ID.
	Outbid func(id pdu.LSPID, content T, persistent bool, now time.Time)
}

// Entry is one LSP in the database. Its exported fields are read-only.
type Entry[T any] struct {
	ID       pdu.LSPID
	Overload bool
	// Content is zero in a purge.
	Content T
	pdu     pdu.PDU
	expires time.Time
}

// IsPurge reports whether the LSP has been withdrawn.
func (e *Entry[T]) IsPurge() bool { return e.pdu.Summary().IsPurge() }

// Size returns the length of the PDU.
func (e *Entry[T]) Size() int { return len(e.pdu) }

// Summary returns the LSP's version, with the lifetime that remains.
func (e *Entry[T]) Summary(now time.Time) pdu.Summary {
	s := e.pdu.Summary()
	if !s.IsPurge() {
		s.Lifetime = uint16(min(max(e.expires.Sub(now)/time.Second, 1), math.MaxUint16))
	}
	return s
}

// DB is a link-state database.
type DB[T any] struct {
	cfg      Config[T]
	entries  []*Entry[T] // Sorted by ID.
	own      map[pdu.LSPID]*ownLSP
	circuits []*Circuit[T]
	aging    *timer.Timer
	overload *timer.Timer // Set while overloaded.
}

// New returns an empty database.
func New[T any](cfg Config[T]) *DB[T] {
	db := &DB[T]{cfg: cfg, own: make(map[pdu.LSPID]*ownLSP)}
	db.aging = cfg.Timers.New(db.age)
	db.overload = cfg.Timers.New(func(time.Time) { cfg.Overloaded(false) })
	return db
}

// Entries returns the LSPs in the order of their IDs. The slice is good until
// the database next changes.
func (db *DB[T]) Entries() []*Entry[T] { return db.entries }

// Lookup returns the LSP with the given ID, or nil.
func (db *DB[T]) Lookup(id pdu.LSPID) *Entry[T] {
	if i, ok := db.search(id); ok {
		return db.entries[i]
	}
	return nil
}

// IsOverloaded reports whether an LSP has lately been refused for lack of room.
func (db *DB[T]) IsOverloaded() bool { return db.overload.IsSet() }

// SetKeys signs this switch's LSPs anew, and forgets those of others that the
// keys don't vouch for.
func (db *DB[T]) SetKeys(keys auth.Keys, now time.Time) {
	db.cfg.Keys = keys
	for _, e := range slices.Clone(db.entries) {
		switch o := db.own[e.ID]; {
		case o != nil && o.live:
			db.issue(o, now)
		case keys.Verify(e.pdu) != nil:
			db.remove(e)
		}
	}
	for _, c := range db.circuits {
		c.Synchronize(now)
	}
}

func (db *DB[T]) search(id pdu.LSPID) (int, bool) {
	return slices.BinarySearchFunc(db.entries, id, func(e *Entry[T], id pdu.LSPID) int { return cmp.Compare(e.ID, id) })
}

// refuses reports whether there is no room for another LSP, and if so enters or
// prolongs the overload state (ISO 10589 §7.3.19).
func (db *DB[T]) refuses(id pdu.LSPID, now time.Time) bool {
	if len(db.entries) < db.cfg.Limit || db.own[id] != nil {
		return false
	}
	was := db.IsOverloaded()
	db.overload.Set(now.Add(overloadWait))
	if !was {
		db.cfg.Overloaded(true)
	}
	return true
}

// install stores an LSP, and floods it on every circuit but the one it came from.
func (db *DB[T]) install(p pdu.PDU, overload bool, content T, from *Circuit[T], now time.Time) {
	db.store(p, overload, content, now)
	for _, c := range db.circuits {
		if c != from {
			c.flood(p.Summary().ID, now)
		}
	}
}

func (db *DB[T]) store(p pdu.PDU, overload bool, content T, now time.Time) {
	s := p.Summary()
	e := &Entry[T]{ID: s.ID, Overload: overload, Content: content, pdu: p, expires: now.Add(zeroAge)}
	if !s.IsPurge() {
		// Nothing protects the lifetime in transit, so a short one is not believed.
		e.expires = now.Add(max(time.Duration(s.Lifetime)*time.Second, maxAge))
	}
	var before T
	changed := !s.IsPurge()
	if i, ok := db.search(e.ID); ok {
		before, changed = db.entries[i].Content, !saysTheSame(db.entries[i], e)
		db.entries[i] = e
	} else {
		db.entries = slices.Insert(db.entries, i, e)
	}
	db.aging.SetBy(e.expires)
	if changed {
		db.cfg.Changed(e.ID, before, content)
	}
}

func saysTheSame[T any](a, b *Entry[T]) bool {
	if a.IsPurge() || b.IsPurge() {
		return a.IsPurge() == b.IsPurge()
	}
	return a.Overload == b.Overload && slices.Equal(unsigned(a.pdu), unsigned(b.pdu))
}

// unsigned returns an LSP's TLVs, without the one for authentication.
func unsigned(p pdu.PDU) []byte {
	body := make([]byte, 0, len(p.Body()))
	for code, value := range p.TLVs() {
		if code != pdu.CodeAuthentication {
			body = p.Scope().Format().Append(body, code, value)
		}
	}
	return body
}

func (db *DB[T]) remove(e *Entry[T]) {
	i, _ := db.search(e.ID)
	db.entries = slices.Delete(db.entries, i, i+1)
	if !e.IsPurge() {
		var none T
		db.cfg.Changed(e.ID, e.Content, none)
	}
}

// purge withdraws an LSP. priority is its P bit, which the purge keeps (RFC 7356 §4.5).
func (db *DB[T]) purge(id pdu.LSPID, sequence uint32, priority bool, now time.Time) {
	p := pdu.Purge(db.cfg.Scope, id, sequence, db.cfg.System).Encode()
	if priority {
		p.SetPriority()
	}
	var none T
	db.install(db.cfg.Keys.Sign(p), false, none, nil, now)
}

// age purges the LSPs that have expired, and forgets old purges (ISO 10589 §7.3.16.4).
func (db *DB[T]) age(now time.Time) {
	db.entries = slices.DeleteFunc(db.entries, func(e *Entry[T]) bool { return e.IsPurge() && !e.expires.After(now) })
	for _, e := range db.entries {
		if e.expires.After(now) {
			db.aging.SetBy(later(e.expires, now.Add(time.Second)))
		} else {
			db.purge(e.ID, e.pdu.Summary().Sequence, e.pdu.HasPriority(), now)
		}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
