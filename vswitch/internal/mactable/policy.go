package mactable

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// policy is what the table needs to weigh a frame from a new place. It is
// immutable, so a frame that is refused takes no lock.
type policy struct {
	Campus
	noNative, noDecapsulated ether.LabelSet
	noLearning               []ether.PortID // In order.
}

// Campus is what bears on the choice of a station's place.
type Campus struct {
	Table *trill.Table
	// ESADI are the labels in which the table is told of advertisements.
	ESADI ether.LabelSet
	// Complete are the labels that have a complete directory.
	Complete ether.LabelSet
	// Edges are those of a Smart Endnode, at which directories list its stations.
	Edges []ether.Nickname
}

// editPolicy returns the policy that it has replaced.
func (t *Table) editPolicy(edit func(*policy)) *policy {
	t.mu.Lock()
	defer t.mu.Unlock()
	next := *t.policy.Load()
	edit(&next)
	return t.policy.Swap(&next)
}

// learns reports whether frames from a place teach (RFC 6325 §4.8.1).
func (p *policy) learns(label ether.Label, from ether.Place) bool {
	if !from.IsLocal() {
		return !p.noDecapsulated.Contains(label)
	}
	_, off := slices.BinarySearch(p.noLearning, from.Port)
	return !off && !p.noNative.Contains(label)
}

// wouldAdvertise reports whether the table hears of the stations behind a switch.
func (p *policy) wouldAdvertise(label ether.Label, by ether.Nickname) bool {
	route := p.Table.Routes[by]
	return route != nil && route.ESADI.Contains(label) && p.ESADI.Contains(label)
}

// StopLearning says in which labels native and decapsulated frames teach nothing,
// and forgets what they have taught there.
func (t *Table) StopLearning(native, decapsulated ether.LabelSet, now Stamp) {
	was := t.editPolicy(func(p *policy) { p.noNative, p.noDecapsulated = native, decapsulated })
	if !was.noNative.Equal(native) || !was.noDecapsulated.Equal(decapsulated) {
		p := t.policy.Load()
		t.Forget(now, func(k Key, at ether.Place) bool { return !p.learns(k.Label, at) })
	}
}

// SetPortLearning says whether the frames of a port that has had none yet will teach.
func (t *Table) SetPortLearning(port ether.PortID, learns bool) {
	t.editPolicy(func(p *policy) {
		switch i, off := slices.BinarySearch(p.noLearning, port); {
		case off && learns:
			p.noLearning = slices.Delete(slices.Clone(p.noLearning), i, i+1)
		case !off && !learns:
			p.noLearning = slices.Insert(slices.Clone(p.noLearning), i, port)
		}
	})
}

// SetCampus chooses again for each station that the change bears on. It returns
// those that moved because a directory has become complete, or is so no longer.
func (t *Table) SetCampus(c Campus, now Stamp) (moved []Key) {
	was := t.editPolicy(func(p *policy) { p.Campus = c })
	if was.Complete.Equal(c.Complete) && sameCosts(was.Table, c.Table) {
		return nil
	}
	p := t.policy.Load()
	for e := range t.index.all() {
		if e.claims == nil || !p.isMisplaced(e) {
			continue
		}
		t.mu.Lock()
		if e := t.index.get(e.key); e != nil && e.claims != nil && p.isMisplaced(e) {
			if !p.admits(e.key, e.claims, e.place) {
				moved = append(moved, e.key)
			}
			t.fallBack(e, e.claims, now)
		}
		t.mu.Unlock()
	}
	return moved
}

func sameCosts(a, b *trill.Table) bool {
	for nickname, route := range a.Routes {
		if other := b.Routes[nickname]; other == nil || other.Cost != route.Cost {
			return false
		}
	}
	return len(a.Routes) == len(b.Routes)
}

// isMisplaced reports whether e, which has claims, belongs somewhere else. It
// leaves alone a station that frames have placed, or that may be moving.
func (p *policy) isMisplaced(e *entry) bool {
	c := e.claims
	if p.best(e.key, c) == e.place {
		return false
	}
	return !p.admits(e.key, c, e.place) || e.source() == Directory || e.source() == ESADI && c.shared
}
