package mactable

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// claims is what is known of a station other than from its frames. It is immutable.
type claims struct {
	all      []claim // The latest is last.
	pin      ether.Place
	pinnedBy Source // Endnode or Static; Learned if there is no pin.
	// shared says that the advertisers have stood side by side for longer than
	// they do in a move, so the station is attached to them all.
	shared bool
	// since is the low half of the stamp of the first advertisement.
	since uint16
}

// claim says that a station is behind a switch.
type claim struct {
	at         ether.Nickname // Zero if a directory lists it at this switch.
	by         Source         // ESADI or Directory.
	confidence Confidence     // Of an advertisement.
}

// maxClaims bounds the switches that advertise one station, and those at which
// it is listed.
const maxClaims = 8

// edited returns a changed copy of c, or nil if that claims nothing.
func (c *claims) edited(edit func(*claims)) *claims {
	var next claims
	if c != nil {
		next = *c
		next.all = slices.Clone(c.all)
	}
	edit(&next)
	if next.pinnedBy == Learned && len(next.all) == 0 {
		return nil
	}
	return &next
}

func (c *claims) has(by Source, at ether.Nickname) bool {
	return c != nil && slices.ContainsFunc(c.all, func(x claim) bool { return x.by == by && x.at == at })
}

func (c *claims) count(by Source) (n int) {
	if c == nil {
		return 0
	}
	for _, x := range c.all {
		if x.by == by {
			n++
		}
	}
	return n
}

// add makes a claim the latest. The oldest of its source makes room for it.
func (c *claims) add(added claim) {
	c.remove(added.by, added.at)
	if c.count(added.by) == maxClaims {
		oldest := slices.IndexFunc(c.all, func(x claim) bool { return x.by == added.by })
		c.all = slices.Delete(c.all, oldest, oldest+1)
	}
	c.all = append(c.all, added)
}

func (c *claims) remove(by Source, at ether.Nickname) {
	c.all = slices.DeleteFunc(c.all, func(x claim) bool { return x.by == by && x.at == at })
}

func (e *entry) source() Source {
	switch c := e.claims; {
	case c == nil:
		return Learned
	case c.pinnedBy != Learned && c.pin == e.place:
		return c.pinnedBy
	case c.has(ESADI, e.place.Switch):
		return ESADI
	case c.has(Directory, e.place.Switch) && !e.place.IsLocal():
		return Directory
	}
	return Learned
}

// fallBack moves e to where c claims it is, or removes it.
func (t *Table) fallBack(e *entry, c *claims, now Stamp) {
	t.set(e, e.key, t.policy.Load().best(e.key, c), c, now)
}

// claim applies edit to the claims on k, and puts the station where they say. It
// stays where it is if stay says so, and no claim outranks that place. It needs t.mu.
func (t *Table) claim(k Key, now Stamp, edit func(*claims), stay func(*entry) bool) Outcome {
	p, old := t.policy.Load(), t.index.get(k)
	if old == nil {
		c := (*claims)(nil).edited(edit)
		switch {
		case c == nil:
			return Unchanged
		case t.index.live >= t.limits.Total:
			return Full
		}
		t.set(nil, k, p.best(k, c), c, now)
		return Added
	}
	c := old.claims.edited(edit)
	best := p.best(k, c)
	if best == old.place || old.isPlaced() && p.admits(k, c, old.place) && stay(old) {
		t.set(old, k, old.place, c, t.lastSeen(old))
		return Unchanged
	}
	t.set(old, k, best, c, now)
	return t.outcomeOf(old)
}

// outcomeOf names the change from old to a new place.
func (t *Table) outcomeOf(old *entry) Outcome {
	if m := t.moves[old.key]; old.isPlaced() || m != nil && m.adrift {
		return Moved
	}
	return Added
}

// Advertise is [Table.AdvertiseWith] for a station that the switch has learned.
func (t *Table) Advertise(k Key, by ether.Nickname, now Stamp) Outcome {
	return t.AdvertiseWith(k, by, ConfidenceLearned, now)
}

// AdvertiseWith notes that a switch advertises k.
func (t *Table) AdvertiseWith(k Key, by ether.Nickname, confidence Confidence, now Stamp) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	old, place := t.index.get(k), ether.Place{Switch: by}
	outcome := t.claim(k, now, func(c *claims) {
		if c.count(ESADI) == 0 {
			c.since = uint16(now)
		}
		c.add(claim{at: by, by: ESADI, confidence: confidence})
		c.shared = false
	}, func(e *entry) bool {
		return e.place == place || confidence < ConfidenceLearned && e.source() == Learned || t.disputes(e, place, now)
	})
	e := t.index.get(k)
	if old == nil || e == nil {
		return outcome
	}
	if outcome == Moved {
		t.noteMove(old, e.place, now)
	}
	if e.claims.count(ESADI) > 1 {
		t.noteAdvertiser(e, now)
	}
	if e.claims.pinnedBy == Learned && !t.policy.Load().admits(k, e.claims, place) {
		return Refused
	}
	return outcome
}

// Withdraw notes that a switch no longer advertises k.
func (t *Table) Withdraw(k Key, by ether.Nickname, now Stamp) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	remove := func(c *claims) { c.remove(ESADI, by) }
	if e, m := t.index.get(k), t.moves[k]; e != nil && m != nil && e.place.Switch == by && e.isUnshared() {
		t.setAdrift(e, e.claims.edited(remove), m, now)
		return Unchanged
	}
	return t.claim(k, now, remove, func(e *entry) bool { return e.place.Switch != by })
}

// List notes at which switches, and no others, directories list k. Zero is this one.
func (t *Table) List(k Key, switches []ether.Nickname, now Stamp) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	elsewhere := slices.ContainsFunc(switches, ether.Nickname.Valid)
	return t.claim(k, now, func(c *claims) {
		c.all = slices.DeleteFunc(c.all, func(x claim) bool { return x.by == Directory })
		for _, at := range switches {
			c.add(claim{at: at, by: Directory})
		}
	}, func(e *entry) bool {
		// What we see for ourselves is fresher than a directory, and so is a switch's own word.
		return e.place.IsLocal() || e.source() == ESADI || e.source() == Learned && !elsewhere
	})
}

// Pin fixes the place of k until [Table.Unpin], unless a higher source has. For
// a directory it is [Table.List].
func (t *Table) Pin(k Key, place ether.Place, by Source, now Stamp) Outcome {
	if by == Directory {
		return t.List(k, []ether.Nickname{place.Switch}, now)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	outcome := t.claim(k, now, func(c *claims) {
		if by >= c.pinnedBy {
			c.pin, c.pinnedBy = place, by
		}
	}, func(*entry) bool { return true })
	if e := t.index.get(k); e != nil && e.claims.pin == place && e.place != place {
		return Refused
	}
	return outcome
}

// Unpin undoes [Table.Pin] by the same source.
func (t *Table) Unpin(k Key, by Source, now Stamp) Outcome {
	if by == Directory {
		return t.List(k, nil, now)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.claim(k, now, func(c *claims) {
		if c.pinnedBy == by {
			c.pin, c.pinnedBy = ether.Place{}, Learned
		}
	}, func(e *entry) bool { return e.source() != by })
}
