package directory

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/ia"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	updateDelay   = 50 * time.Millisecond // RFC 8171 §3.9
	sweepInterval = 10 * time.Second
	// maxAudiences bounds the endnodes whose answers are untracked.
	maxAudiences = 4096
)

// watchers remembers who may have cached what, and updates them: by method 3 of
// RFC 8171 §3.3 while there is room, and by method 1 beyond.
type watchers struct {
	in      *Instance
	watches map[Address][]watch
	count   int
	// untracked has when the last answer expires that has no watch.
	untracked map[ether.Label]map[Peer]time.Time
	audiences int

	stale        []Address // Some watch of each is stale.
	flushes      []audience
	updates      exchange
	delay, sweep *timer.Timer
}

type watch struct {
	expires         time.Time
	peer            Peer
	positive, stale bool
}

// audience is one endnode, or with the zero Peer all switches, in a label.
type audience struct {
	label ether.Label
	peer  Peer
}

func (w *watchers) init(in *Instance) {
	w.in, w.updates.in = in, in
	w.watches, w.untracked = map[Address][]watch{}, map[ether.Label]map[Peer]time.Time{}
	w.delay, w.sweep = in.timers.New(w.sendUpdates), in.timers.New(w.forget)
}

// note remembers an answer, and reports whether the peer may cache it.
func (w *watchers) note(a Address, peer Peer, found answer, now time.Time) bool {
	if found.lifetime < lifetimeUnit {
		return false
	}
	w.sweep.SetBy(now.Add(sweepInterval))
	next := watch{expires: now.Add(found.lifetime), peer: peer, positive: len(found.listings) > 0}
	if i := slices.IndexFunc(w.watches[a], func(o watch) bool { return o.peer == peer }); i >= 0 {
		next.stale = w.watches[a][i].stale // This answer may be lost.
		w.watches[a][i] = next
		return true
	}
	if w.count < w.in.cfg.Tracked {
		w.watches[a], w.count = append(w.watches[a], next), w.count+1
		return true
	}
	w.in.counters.Inc(answersUntracked)
	if !peer.IsLocal() {
		peer = Peer{}
	}
	until, known := w.untracked[a.Label][peer]
	if !known {
		if peer.IsLocal() && w.audiences >= maxAudiences {
			return false
		}
		if w.audiences++; w.untracked[a.Label] == nil {
			w.untracked[a.Label] = map[Peer]time.Time{}
		}
	}
	if next.expires.After(until) {
		w.untracked[a.Label][peer] = next.expires
	}
	return true
}

// changed has the endnodes, or else the switches, that may hold an address told.
func (w *watchers) changed(a Address, endnodes bool, now time.Time) {
	watches, listed := w.watches[a], false
	for i, o := range watches {
		if listed = listed || o.stale; !o.stale && o.peer.IsLocal() == endnodes && o.expires.After(now) {
			if watches[i].stale = true; !listed {
				w.stale, listed = append(w.stale, a), true
			}
			w.delay.SetBy(now.Add(updateDelay))
		}
	}
	for peer, until := range w.untracked[a.Label] {
		if peer.IsLocal() == endnodes && until.After(now) {
			w.untracked[a.Label][peer] = now
			w.flush(audience{a.Label, peer}, now)
		}
	}
}

// flush has an audience discard all that it has pulled.
func (w *watchers) flush(to audience, now time.Time) {
	w.flushes = append(w.flushes, to)
	w.delay.SetBy(now.Add(updateDelay))
}

func (w *watchers) sendUpdates(now time.Time) {
	for _, to := range w.flushes {
		m := message{label: to.label, flags: flagPositive | flagNegative}
		if to.peer == (Peer{}) {
			m.flags |= flagFlood
		}
		w.send(to.peer, m, now)
	}
	for _, a := range w.stale {
		for i := range w.watches[a] {
			if o := &w.watches[a][i]; o.stale {
				w.update(a, o, now)
			}
		}
	}
	w.flushes, w.stale = nil, nil
}

// update tells a peer the present answer, which it may then cache.
func (w *watchers) update(a Address, o *watch, now time.Time) {
	found, _ := w.in.find(a, o.peer, now)
	m := message{label: a.Label, flags: sign(o.positive)}
	if o.stale, o.positive = false, len(found.listings) > 0; !o.positive {
		m.fault, found.listings = faultNotFound, []listing{{Pair: ia.Pair{MAC: a.MAC, IP: a.IP}}}
	}
	if expires := now.Add(found.lifetime); expires.After(o.expires) {
		o.expires = expires
	}
	m.records = found.records(0)
	w.send(o.peer, m, now)
}

func (w *watchers) send(to Peer, m message, now time.Time) {
	if w.updates.len() >= w.in.cfg.Tracked+maxAudiences {
		w.in.counters.Inc(dropUpdateLimit)
		return
	}
	m.kind = typeUpdate
	r := &request{to: to, message: m}
	if to != (Peer{}) {
		r.failed = func(time.Time) { w.in.counters.Inc(updatesUnacknowledged) }
	}
	w.updates.start(r, now)
}

// forget drops the records of answers that have expired.
func (w *watchers) forget(now time.Time) {
	w.count, w.audiences = 0, 0
	for a, watches := range w.watches {
		watches = slices.DeleteFunc(watches, func(o watch) bool { return !o.expires.After(now) })
		if w.watches[a], w.count = watches, w.count+len(watches); len(watches) == 0 {
			delete(w.watches, a)
		}
	}
	for label, peers := range w.untracked {
		maps.DeleteFunc(peers, func(_ Peer, until time.Time) bool { return !until.After(now) })
		if w.audiences += len(peers); len(peers) == 0 {
			delete(w.untracked, label)
		}
	}
	if w.count+w.audiences > 0 {
		w.sweep.Set(now.Add(sweepInterval))
	}
}
