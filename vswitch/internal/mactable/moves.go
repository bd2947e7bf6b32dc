package mactable

import (
	"time"

	"github.com/rbridge/rbridge/ether"
)

// This file follows a station between switches. ESADI says where a station has
// been heard, but not when, so after a move two switches advertise it, and after a
// move back they still do. The one that no longer hears the station gives it up.
// If neither hears it both do, and frames for it flood until it speaks.

const (
	// contestedIdle is how long a local station must have been quiet before
	// another switch's word for it counts. An advertisement can be older than
	// the frame that we just saw, when a station has moved away and back.
	contestedIdle = second / 4
	// newcomerIdle is that for a station that the other switch advertised first.
	// It is less, so that the other's giving up is not taken for its agreement.
	newcomerIdle = contestedIdle - 1
	// adriftTime covers that difference, and a withdrawal's way.
	adriftTime = second / 4

	// stragglerTime is how long after a move frames may still come from the old switch.
	stragglerTime = 3 * second / 2
	// returnTime is how long they must go on, alone, to show that the station is back.
	returnTime = second / 8
	// answerTime is enough for a switch to advertise a station, or to give it up.
	answerTime = second / 2
	// shareTime is how long two switches advertise a station before it counts as
	// attached to both. slowShareTime allows for a switch that gives stations up
	// only as it ages them.
	shareTime, slowShareTime = second, 4 * second

	// maxMoves bounds the stations that are followed. [Table.Age] settles the rest.
	maxMoves = 4096
)

// move is the state of a station whose place isn't settled.
type move struct {
	until Stamp // It is kept for at least so long.
	arrival
	contest
	inquiry

	advertised Stamp // When the latest of several advertisers came.
	hadHome    bool  // One had been alone for a while before that.
}

// arrival is a station's last move.
type arrival struct {
	from ether.Place // Zero if it was a move back.
	at   Stamp
	// held is when frames from another place began to be ignored, if holding.
	held    Stamp
	holding bool
	// adrift says that it was given up, and has no place yet.
	adrift bool
}

// contest is a dispute with another place for a station.
type contest struct {
	// challenged says that the other's claim came after ours. Only a frame that
	// comes after it has gone then keeps the station here.
	challenged   bool
	challengedAt Stamp
	// began and last bound the time for which the other has been known to advertise it.
	began, last Stamp
	running     bool
	// heard counts the reviews that found a new frame after answerTime; seen is the last.
	heard int
	seen  Stamp
}

// follow returns the state of k, for some time to come, or nil at the limit. It
// needs t.mu, like all that is unexported here.
func (t *Table) follow(k Key, now, more Stamp) *move {
	m := t.moves[k]
	if m == nil {
		if len(t.moves) >= maxMoves {
			return nil
		}
		m = &move{until: now}
		t.moves[k] = m
	}
	m.until = now + max(m.until-now, more)
	return m
}

// noteMove follows a station that a frame or an advertisement has moved, if ESADI
// has a say in that. Without it the table is a plain bridge's.
func (t *Table) noteMove(old *entry, to ether.Place, now Stamp) {
	k := old.key
	if t.moves[k] == nil && t.index.get(k).claims.count(ESADI) == 0 && !t.policy.Load().wouldAdvertise(k.Label, to.Switch) {
		return
	}
	if m := t.follow(k, now, stragglerTime); m != nil {
		from := old.place
		if m.justLeft(to, now) { // It may be the straggler, so it gets no protection.
			from = ether.Place{}
		}
		m.arrival, m.challenged = arrival{from: from, at: now}, false
	}
}

func (m *move) justLeft(place ether.Place, now Stamp) bool {
	return m != nil && m.from != (ether.Place{}) && m.from.Switch == place.Switch && now-m.at <= stragglerTime
}

// isStraggler reports whether to ignore a unicast frame from another switch: the
// station has just left that, or both switches advertise it.
func (t *Table) isStraggler(e *entry, from ether.Place, now Stamp) bool {
	m := t.moves[e.key]
	switch {
	case from.IsLocal():
		return false
	case m == nil:
		return e.isAlsoAt(from)
	case !m.justLeft(from, now) && !e.isAlsoAt(from):
		return false
	case !m.holding || t.lastSeen(e)-m.held > 0:
		m.holding, m.held = true, now
	}
	return now-m.held < returnTime
}

// disputes reports whether e stays, for now, though another switch has begun to
// advertise it.
func (t *Table) disputes(e *entry, by ether.Place, now Stamp) bool {
	active := e.place.IsLocal() && e.source() == Learned && now-t.lastSeen(e) <= contestedIdle
	if !active && !t.moves[e.key].justLeft(by, now) {
		return false
	}
	if m := t.follow(e.key, now, stragglerTime); m != nil {
		m.challenged, m.challengedAt, m.last = true, now, now
	}
	return true
}

// noteAdvertiser follows a station that has gained a further advertiser.
func (t *Table) noteAdvertiser(e *entry, now Stamp) {
	if m := t.follow(e.key, now, shareTime); m != nil {
		m.advertised, m.hadHome = now, Stamp(uint16(now)-e.claims.since) > shareTime
	}
}

// Review is what [Table.Review] asks of its caller.
type Review struct {
	// Moved are the stations that have gone to the one switch that didn't give them up.
	Moved []Key
	// Announce are local stations that are in use here, though another switch
	// doesn't give them up. A broadcast from each would make it.
	Announce []Key
	// Probe are local stations that should be made to speak, if they are still there.
	Probe []Key
	// Next is when to call again, or zero if no station is unsettled.
	Next time.Time
}

// Review settles the stations that have lately moved, as far as it can. Call it
// soon after any outcome but [Unchanged], and after each advertisement.
func (t *Table) Review(at time.Time) (r Review) {
	now := t.Stamp(at)
	t.mu.Lock()
	defer t.mu.Unlock()
	if now != t.reviewed {
		t.reviewed = now
		for k, m := range t.moves {
			if open := t.review(k, m, now, &r); !open && now-m.until >= 0 {
				delete(t.moves, k)
			}
		}
	}
	if len(t.moves) > 0 {
		r.Next = at.Add(tick - at.Sub(t.epoch)%tick)
	}
	return r
}

func (t *Table) review(k Key, m *move, now Stamp, r *Review) (open bool) {
	switch e := t.index.get(k); {
	case e == nil:
		return false
	case !e.place.IsLocal():
		t.reviewRemote(e, m, now, r)
	case m.asking:
		t.reviewPort(e, m, now, r)
		open = true
	case e.source() == Learned:
		open = t.reviewLocal(e, m, now, r)
	}
	e := t.index.get(k)
	if e == nil || !e.isUnshared() {
		return open
	}
	waited, inUse := now-m.advertised, t.lastSeen(e)-m.advertised > 0 && now-t.lastSeen(e) < shareTime
	if waited < shareTime || waited < slowShareTime && m.hadHome && inUse {
		return true
	}
	t.share(e, now)
	return open
}

// reviewLocal gives up a station that is contested and quiet.
func (t *Table) reviewLocal(e *entry, m *move, now Stamp, r *Review) (open bool) {
	seen, rival := t.lastSeen(e), t.hasRival(e)
	if rival {
		m.noteRival(e.key, seen, now, r)
	} else {
		m.running, m.heard = false, 0
		m.challenged = m.challenged && seen-m.last <= 0
	}
	switch {
	case !rival && !m.challenged:
		return false
	case m.challenged && min(now-seen, now-m.challengedAt) > contestedIdle, !m.challenged && now-seen > newcomerIdle:
		t.setAdrift(e, e.claims, m, now)
		m.running = m.running && !m.challenged // A newcomer's case goes on at the station's next frame.
		m.challenged, m.until = false, now+slowShareTime
	}
	return true
}

// setAdrift has frames for a station flood, until the switch that still advertises
// it has had the time to give it up as well.
func (t *Table) setAdrift(e *entry, c *claims, m *move, now Stamp) {
	t.set(e, e.key, ether.Place{}, c, now)
	m.arrival = arrival{at: now, adrift: true}
	if e.place.IsLocal() {
		m.from = e.place
	}
	t.follow(e.key, now, answerTime)
}

// hasRival reports whether e would go to a switch that advertises it.
func (t *Table) hasRival(e *entry) bool {
	if e.claims == nil {
		return false
	}
	p := t.policy.Load()
	best := p.best(e.key, e.claims)
	return e.claims.has(ESADI, best.Switch) && p.confidenceAt(e.key, e.claims, best.Switch) >= ConfidenceLearned
}

// noteRival has a station announced, once, if it is still heard here when the
// other switch has had the time to give it up. That switch may have it from a
// Smart Endnode, which notices a move only by a frame.
func (m *move) noteRival(k Key, seen, now Stamp, r *Review) {
	const enough = 2 // One frame could be a straggler.
	if !m.running {
		m.running, m.began, m.heard = true, now, 0
	}
	if seen != m.seen && seen-m.began >= answerTime {
		if m.heard++; m.heard == enough {
			r.Announce = append(r.Announce, k)
			m.challenged, m.challengedAt = true, now // In case it has left meanwhile.
		}
	}
	m.last, m.seen = now, seen
}

// reviewRemote goes by the advertisements once frames have had their time.
func (t *Table) reviewRemote(e *entry, m *move, now Stamp, r *Review) {
	switch quiet := now-t.lastSeen(e) >= answerTime; {
	case m.adrift:
		if now-m.at >= adriftTime {
			if m.adrift = false; !e.isPlaced() {
				t.fallBack(e, e.claims, now)
			}
			r.Moved = append(r.Moved, e.key)
		}
	case m.challenged && now-m.challengedAt >= answerTime:
		if m.challenged = false; quiet && e.claims != nil {
			t.fallBack(e, e.claims, now)
		}
	case quiet && e.source() == Learned && t.policy.Load().wouldAdvertise(e.key.Label, e.place.Switch):
		t.fallBack(e, e.claims, now) // That switch doesn't bear out the frame.
	}
}

// isAlsoAt reports whether both e's switch and another advertise it (RFC 7782 §4.2).
func (e *entry) isAlsoAt(other ether.Place) bool {
	return e.claims.has(ESADI, other.Switch) && e.claims.has(ESADI, e.place.Switch)
}

func (e *entry) isUnshared() bool { return e.claims.count(ESADI) > 1 && !e.claims.shared }

// share sends a station that is attached to several switches to the nearest.
func (t *Table) share(e *entry, now Stamp) {
	c := e.claims.edited(func(c *claims) { c.shared = true })
	if e.source() == ESADI {
		t.fallBack(e, c, now)
	} else {
		t.set(e, e.key, e.place, c, t.lastSeen(e))
	}
}
