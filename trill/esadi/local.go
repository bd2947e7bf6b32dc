package esadi

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// fragment is one of this switch's LSPs. An item stays in the fragment where it
// was first put. A fragment with nothing to say is sent as a purge.
type fragment struct {
	link   *link
	number number
	body   body

	version pdu.Summary // As last issued; the sequence number is zero before that.
	highest uint32      // The highest sequence number known to have been used.
	issued  time.Time
	sent    time.Time
	// wrapped is when the last of the used-up sequence numbers has aged out.
	wrapped time.Time
	outbids timer.Throttle

	changed, waiting, queued, roomy bool
}

func (in *Instance) add(label ether.Label, it item, now time.Time) bool {
	if label == 0 || !it.MAC.IsStation() {
		in.counters.Inc(dropInvalidEntry)
		return false
	}
	l, d := in.link(label, now), in.digest(it)
	old, index, offset := l.locate(it, d)
	if old != nil && old.body[index].header == it.Header {
		return true
	}
	f := old
	if f == nil || f.body.size()+maxGrowth > maxBody {
		if f = l.findRoom(); f == nil {
			in.counters.Inc(dropOwnLimit)
			return false
		}
	}
	f.body.add(it)
	l.change(f, now)
	if old != nil {
		old.body.remove(it, index, offset)
		l.change(old, now)
	}
	if len(l.placed) == 0 {
		l.change(l.fragment(0), now)
	}
	put(&l.placed, d, f.number)
	if it.Directory && old == nil {
		l.retain(it)
	}
	return true
}

func (in *Instance) remove(label ether.Label, it item, now time.Time) {
	l := in.links[label]
	if l == nil {
		return
	}
	d := in.digest(it)
	f, index, offset := l.locate(it, d)
	if f == nil {
		return
	}
	f.body.remove(it, index, offset)
	l.change(f, now)
	l.offerRoom(f)
	if drop(&l.placed, d); len(l.placed) == 0 {
		l.change(l.fragment(0), now)
	}
	if it.Directory {
		l.release(it)
	}
}

// locate returns a nil fragment unless the item is there, with any confidence.
func (l *link) locate(it item, d digest) (f *fragment, index, offset int) {
	if n, ok := l.placed[d]; ok {
		f = l.fragment(n)
		if index, offset = f.body.find(it); index >= 0 {
			return f, index, offset
		}
	}
	return nil, 0, 0
}

func (l *link) setPushStatus(status PushStatus, now time.Time) {
	if status == l.parameters.push {
		return
	}
	zero := l.makeFragment(0)
	if zero == nil {
		l.in.counters.Inc(dropOwnLimit)
		return
	}
	l.parameters.push = status
	l.change(zero, now)
	if status == Complete {
		l.confirm(0, lastNumber, afterChange, now) // So that clients can tell whether they have it all.
	}
}

// isLive reports whether a fragment has anything to say. Number zero has the
// parameters, unless the switch is silent in the label.
func (f *fragment) isLive() bool {
	l := f.link
	return len(f.body) > 0 || f.number == 0 && (len(l.placed) > 0 || l.parameters != defaultParameters)
}

func (l *link) searchOwn(n number) (int, bool) {
	return slices.BinarySearchFunc(l.own, n, func(f *fragment, n number) int { return cmp.Compare(f.number, n) })
}

func (l *link) fragment(n number) *fragment {
	if i, ok := l.searchOwn(n); ok {
		return l.own[i]
	}
	return nil
}

// ownRange returns the fragments from first to last.
func (l *link) ownRange(first, last number) []*fragment {
	from, _ := l.searchOwn(first)
	to, ok := l.searchOwn(last)
	if ok {
		to++
	}
	return l.own[from:to]
}

// makeFragment returns a fragment that may be new, or nil at the limit.
func (l *link) makeFragment(n number) *fragment {
	i, ok := l.searchOwn(n)
	if !ok {
		if l.in.ownFragments >= l.in.cfg.SwitchFragments {
			return nil
		}
		l.in.ownFragments++
		l.own = slices.Insert(l.own, i, &fragment{
			link: l, number: n, highest: l.in.sequenceFloor, outbids: timer.Throttle{Burst: 3, Every: 10 * time.Second},
		})
		l.offerRoom(l.own[i])
	}
	return l.own[i]
}

func (l *link) offerRoom(f *fragment) {
	if !f.roomy {
		f.roomy, l.roomy = true, append(l.roomy, f)
	}
}

// findRoom returns a fragment that can take any item, or nil at the limit.
func (l *link) findRoom() *fragment {
	if l.makeFragment(0) == nil {
		return nil
	}
	for last := len(l.roomy) - 1; last >= 0; last-- {
		f := l.roomy[last]
		if f.body.size()+maxGrowth <= fullBody {
			return f
		}
		f.roomy, l.roomy = false, l.roomy[:last]
	}
	if l.in.ownFragments >= l.in.cfg.SwitchFragments {
		return nil
	}
	unused := 0
	for unused < len(l.own) && l.own[unused].number == number(unused) {
		unused++
	}
	return l.makeFragment(number(unused))
}
