package mactable

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// claims is what is known of a station other than from its frames. It is immutable.
type claims struct {
	advertisers []ether.Nickname // By ESADI; the latest is last.
	pin         ether.Place
	pinnedBy    Source // Learned if there is no pin.
}

const (
	// maxAdvertisers bounds the switches to which one station is attached.
	maxAdvertisers = 8

	// contestedIdle is how long a local station must have been quiet before
	// another switch's word for it counts. An advertisement can be older than
	// the frame that we just saw, when a station has moved away and back.
	contestedIdle Stamp = 1
)

// best returns the claimed place, or zero if there is none.
func (c *claims) best() ether.Place {
	switch {
	case c == nil:
		return ether.Place{}
	case c.pinnedBy > Directory || len(c.advertisers) == 0:
		return c.pin
	}
	// A switch's own word is fresher than a directory's.
	return ether.Place{Switch: c.advertisers[len(c.advertisers)-1]}
}

// edited returns a changed copy of c, or nil if that claims nothing.
func (c *claims) edited(edit func(*claims)) *claims {
	var next claims
	if c != nil {
		next = *c
		next.advertisers = slices.Clone(c.advertisers)
	}
	edit(&next)
	if next.pinnedBy == Learned && len(next.advertisers) == 0 {
		return nil
	}
	return &next
}

func (c *claims) advertisedAt(place ether.Place) bool {
	return c != nil && slices.Contains(c.advertisers, place.Switch)
}

func (e *entry) isAdvertised() bool { return e.claims != nil && len(e.claims.advertisers) > 0 }

func (e *entry) source() Source {
	switch c := e.claims; {
	case c.advertisedAt(e.place) && c.pinnedBy <= Directory:
		return ESADI
	case c != nil && c.pin == e.place:
		return c.pinnedBy
	}
	return Learned
}

// resists reports whether a frame from elsewhere leaves the entry where it is:
// it is pinned, or attached to both switches (RFC 7782 §4.2).
func (e *entry) resists(place ether.Place) bool {
	c := e.claims
	return c != nil && (c.pinnedBy > Directory || c.advertisedAt(place) && c.advertisedAt(e.place))
}

// fallBack moves e to where c claims it is, or removes it.
func (t *Table) fallBack(e *entry, c *claims, now Stamp) { t.set(e, e.key, c.best(), c, now) }

// claim applies edit to the claims on k, and puts the station where they say,
// unless stay says that its present entry is better.
func (t *Table) claim(k Key, now Stamp, edit func(*claims), stay func(*entry) bool) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.index.get(k)
	if old == nil {
		c := (*claims)(nil).edited(edit)
		switch {
		case c == nil:
			return Unchanged
		case t.index.live >= t.limits.Total:
			return Full
		}
		t.set(nil, k, c.best(), c, now)
		return Added
	}
	c := old.claims.edited(edit)
	if c.best() == old.place || stay(old) {
		t.set(old, k, old.place, c, Stamp(old.seen.Load()))
		return Unchanged
	}
	t.fallBack(old, c, now)
	return Moved
}

// Advertise notes that a switch advertises k.
func (t *Table) Advertise(k Key, by ether.Nickname, now Stamp) Outcome {
	return t.claim(k, now, func(c *claims) {
		c.advertisers = append(slices.DeleteFunc(c.advertisers, is(by)), by)
		c.advertisers = c.advertisers[max(0, len(c.advertisers)-maxAdvertisers):]
	}, func(e *entry) bool {
		return e.place.Switch == by ||
			e.place.IsLocal() && e.source() == Learned && now-Stamp(e.seen.Load()) <= contestedIdle
	})
}

// Withdraw notes that a switch no longer advertises k.
func (t *Table) Withdraw(k Key, by ether.Nickname, now Stamp) Outcome {
	return t.claim(k, now, func(c *claims) {
		c.advertisers = slices.DeleteFunc(c.advertisers, is(by))
	}, func(e *entry) bool { return e.place.Switch != by })
}

// Pin fixes the place of k until [Table.Unpin], unless a higher source has.
func (t *Table) Pin(k Key, place ether.Place, by Source, now Stamp) Outcome {
	return t.claim(k, now, func(c *claims) {
		if by >= c.pinnedBy {
			c.pin, c.pinnedBy = place, by
		}
	}, func(e *entry) bool {
		// What we see for ourselves is fresher than a directory.
		return by == Directory && e.place.IsLocal()
	})
}

// Unpin undoes [Table.Pin] by the same source.
func (t *Table) Unpin(k Key, by Source, now Stamp) Outcome {
	return t.claim(k, now, func(c *claims) {
		if c.pinnedBy == by {
			c.pin, c.pinnedBy = ether.Place{}, Learned
		}
	}, func(e *entry) bool { return e.source() != by })
}

func is(n ether.Nickname) func(ether.Nickname) bool {
	return func(m ether.Nickname) bool { return m == n }
}
