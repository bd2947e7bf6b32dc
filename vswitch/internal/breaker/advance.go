package breaker

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// Output is what the caller of [Breaker.Advance] must do.
type Output struct {
	Probes []Probe
	// Misled are links that may have taught wrong places, here and through this
	// switch to others. Their stations must be forgotten, and so must Strays.
	Misled  []Link
	Strays  map[Station]time.Time
	Changes []Finding
	// Next is when to call again, or zero.
	Next time.Time
}

// Probe is a frame to send on a port, even if that is blocked.
type Probe struct {
	Port   ether.PortID
	Packet ether.Packet
}

// Advance acts on what has been seen, and on the time.
func (b *Breaker) Advance(portOf func(Link) Port, now time.Time) (out Output) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.awaiting, func(_ nonce, s sentProbe) bool { return now.Sub(s.at) > probeLife })
	out.Strays, out.Next = b.strays.take(now)
	next := loops{blocked: map[Link]bool{}, suspect: map[Link]bool{}, wary: map[ether.Label]bool{}}
	watched := map[ether.Label]time.Time{}
	for l, w := range b.watches {
		port := portOf(l)
		if port.State != Forwarding {
			out.Probes = append(out.Probes, w.end(port)...)
		}
		if b.pardoned[l.Label] {
			w.echoes = echoes{}
		}
		if w.advance(port, now) {
			out.Probes = append(out.Probes, b.probe(w, port, now)...)
		}
		if found := w.finding(now); found.State != w.reported.State {
			// Stations that were heard here through the loop may now be behind the port that opens.
			w.misled = w.misled || w.reported.State == Partner
			out.Changes, w.reported = append(out.Changes, found), found
		}
		if w.misled {
			out.Misled, w.misled = append(out.Misled, l), false
		}
		switch {
		case w.blocked:
			next.blocked[l] = true
		case now.Before(w.echoesUntil):
			next.suspect[l], next.wary[l.Label] = true, true
		case now.Sub(w.copiedAt) < linger:
			next.suspect[l] = true
		}
		if due := w.next(now); due.IsZero() {
			b.forget(l)
		} else {
			out.Next, watched[l.Label] = loop.Earliest(out.Next, due), b.brokenUntil[l.Label]
		}
	}
	b.brokenUntil = watched
	clear(b.pardoned)
	if len(next.blocked)+len(next.suspect) == 0 {
		b.loops.Store(nil)
	} else {
		b.loops.Store(&next)
	}
	slices.SortFunc(out.Changes, Finding.compare)
	return out
}

func (b *Breaker) forget(l Link) {
	delete(b.watches, l)
	if b.perPort[l.Port]--; b.perPort[l.Port] == 0 {
		delete(b.perPort, l.Port)
	}
}

// probe returns a round of probes: of the shape that came back last time, or else of all.
func (b *Breaker) probe(w *watch, port Port, now time.Time) (probes []Probe) {
	for s := range shapeCount {
		if w.passes != nil && *w.passes != s {
			continue
		}
		body := body{nonce: newNonce(), label: w.Label, uplink: port.Uplink, blocked: w.blocked, newly: w.blocked && !w.confirmed}
		b.awaiting[body.nonce] = sentProbe{watch: w, body: body, shape: s, round: w.round, at: now}
		probes = append(probes, Probe{w.Port, s.build(port.MAC, body)})
	}
	w.passes = nil
	return probes
}
