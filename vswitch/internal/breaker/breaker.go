// Package breaker finds and breaks the loops that hellos can't see: through a guest
// that filters them, between separate campuses, and on Smart Endnodes. It is a state
// machine without a socket or a clock.
//
// It works in two ways, since a guest may filter anything, and may lie.
//
//   - A frame that is flooded again and again is withheld for a moment, which ends
//     a storm and doesn't end a sender. That needs nothing from the guest, and so it
//     is no proof against anybody: it only ever drops copies (copies.go).
//   - A port from which a copy has come sends probes that nobody can guess. If one
//     comes back by another way, the port's own link has let it in again, and the
//     port is blocked in that label until probes no longer return (watch.go).
package breaker

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Link is a port in one of its labels.
type Link struct {
	Port  ether.PortID
	Label ether.Label
}

// Port is what the breaker must know of a port.
type Port struct {
	MAC   ether.MAC
	State PortState // In the label in question.
	// Uplink says that the link leads to a network, and not to one guest. In a loop
	// with both kinds of port, the guest's is blocked.
	Uplink bool
	// Tunnel says that it is the last to be blocked: a mesh of tunnels needs them all.
	Tunnel bool
}

// PortState says what a port does with native frames, if the breaker lets it.
type PortState uint8

// The states.
const (
	Down    PortState = iota // Or gone.
	Standby                  // Hellos have told it to leave them to another port.
	Forwarding
)

// maxWatches bounds the labels of one port that are watched at once. In further
// ones storms are still ended, but the port isn't blocked.
const maxWatches = 256

// Breaker is safe for concurrent use.
type Breaker struct {
	loops  atomic.Pointer[loops] // Nil while there is none.
	wake   func()
	copies *copyTable

	mu       sync.Mutex
	watches  map[Link]*watch
	perPort  map[ether.PortID]int
	awaiting map[nonce]sentProbe
	strays   strays
	// brokenUntil has the labels of the watches, each with until when a loop in it is
	// known to be broken. pardoned are those of which that is news.
	brokenUntil map[ether.Label]time.Time
	pardoned    map[ether.Label]bool
}

// loops is what the data plane reads of the watches. It is immutable.
type loops struct {
	blocked, suspect map[Link]bool
	wary             map[ether.Label]bool // Those in which a link echoes.
}

// New returns a breaker that knows of no loop. It will call wake, which must not block, when
// [Breaker.Advance] is due sooner than that has said.
func New(now time.Time, wake func()) *Breaker {
	b := &Breaker{wake: wake, watches: map[Link]*watch{}, perPort: map[ether.PortID]int{}, awaiting: map[nonce]sentProbe{}}
	b.copies, b.brokenUntil, b.pardoned = newCopyTable(now), map[ether.Label]time.Time{}, map[ether.Label]bool{}
	return b
}

// HasLoops reports whether any link is in a loop, or suspected of one. It costs next to nothing.
func (b *Breaker) HasLoops() bool { return b.loops.Load() != nil }

// Blocks reports whether no native frame may pass a link, either way.
func (b *Breaker) Blocks(l Link) bool {
	all := b.loops.Load()
	return all != nil && all.blocked[l]
}

// Screened returns the ports that are blocked or suspected in some label.
func (b *Breaker) Screened() map[ether.PortID]bool {
	all := b.loops.Load()
	if all == nil {
		return nil
	}
	screened := map[ether.PortID]bool{}
	for _, links := range []map[Link]bool{all.blocked, all.suspect} {
		for l := range links {
			screened[l.Port] = true
		}
	}
	return screened
}

// IsWary reports whether some link of a label echoes. Each flood then passes only once.
func (b *Breaker) IsWary(label ether.Label) bool {
	all := b.loops.Load()
	return all != nil && all.wary[label]
}

// Suspects reports whether a link's unicast frames must be shown to [Breaker.Spins].
func (b *Breaker) Suspects(l Link) bool {
	all := b.loops.Load()
	return all != nil && all.suspect[l]
}

// IsCopy reports whether a frame has come round a loop, and must be dropped. One that
// isn't flooded can only be the copy of one that was.
func (b *Breaker) IsCopy(p *ether.Packet, from ether.Place, isFlood bool, now time.Time) bool {
	s := b.copies.sight(p, from, b.IsWary(p.Label), isFlood, now)
	if s != (sighting{drop: s.drop}) {
		b.onSighting(Link{from.Port, p.Label}, p.Src, s, now)
	}
	return s.drop
}

// HasCircled takes a frame that has waited in the switch, and reports whether it was in
// a storm when it came. It may have outlasted the storm, and would start it again.
func (b *Breaker) HasCircled(p *ether.Packet, now time.Time) bool { return b.copies.hasCircled(p, now) }

// Spins takes a unicast frame, and reports whether it must be dropped. Tables that a loop
// has misled can send one round and round, and it goes on as a flood when they forget.
// The learning table has the frame's source at source.
func (b *Breaker) Spins(p *ether.Packet, from ether.PortID, source ether.Place, now time.Time) bool {
	trust := spinTrust
	if source != (ether.Place{Port: from}) {
		trust = 0 // A sender that goes on is heard here alone.
	}
	own := *p
	own.Label = ^ether.Label(from) // Each port counts for itself, and apart from floods.
	return b.copies.spins(&own, ether.Place{Port: from}, trust, now)
}

// Credit is how far a frame is believed.
type Credit uint8

// The degrees.
const (
	Believed Credit = iota
	Doubted         // It may be a copy that has overtaken the frame itself.
	Copy
)

// Vet takes a frame from a port whose source is known to be elsewhere, in a label
// that is wary. The source has been silent there for idle. What Vet believes is still
// to be shown to [Breaker.IsCopy].
func (b *Breaker) Vet(p *ether.Packet, from ether.PortID, idle time.Duration, now time.Time) Credit {
	b.mu.Lock()
	defer b.mu.Unlock()
	w := b.watches[Link{from, p.Label}]
	doubts := w != nil && w.doubts(p.Src, now.Add(-idle), now)
	switch isCopy := b.copies.isCopy(p, ether.Place{Port: from}, doubts, now); {
	case isCopy && w != nil:
		w.onEcho(now)
		return Copy
	case isCopy:
		return Copy
	case doubts:
		return Doubted
	}
	return Believed
}

func (b *Breaker) onSighting(from Link, source ether.MAC, s sighting, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if w := b.watches[Link{s.overtakenBy, from.Label}]; w != nil {
		w.onEcho(now)
	}
	for _, port := range s.acquits {
		if w := b.watches[Link{port.id, from.Label}]; w != nil {
			w.judgeAt = time.Time{}
		}
	}
	if s.suspect && !s.drop {
		b.strays.add(Station{from.Label, source}, now)
	}
	// The proxy may drop a query's copies, so there need be no storm to show the loop.
	if (s.judgeIn != 0 || s.misleads) && b.strays.releaseBy(now.Add(max(s.judgeIn, 2*minHold))) {
		b.wake()
	}
	if !s.suspect && !s.persists || from.Port == 0 {
		return
	}
	w := b.watch(from, now)
	if w == nil {
		return
	}
	if s.persists {
		if w.search(now) {
			b.wake()
		}
		return
	}
	if s.drop {
		w.onEcho(now)
	}
	wake := w.onCopy(now)
	if s.prompt && w.onPromptCopy(now) {
		wake = true
	}
	if s.judgeIn != 0 && !now.Before(w.echoesUntil) {
		wake, w.judgeAt = wake || w.judgeAt.IsZero(), now.Add(s.judgeIn)
	}
	if wake {
		b.wake()
	}
}

// watch returns the watch of a link, which it makes if there is room.
func (b *Breaker) watch(l Link, now time.Time) *watch {
	w := b.watches[l]
	if w == nil && b.perPort[l.Port] < maxWatches {
		w = &watch{Link: l, keepUntil: now.Add(linger)}
		b.watches[l] = w
		b.perPort[l.Port]++
		if _, listed := b.brokenUntil[l.Label]; !listed {
			b.brokenUntil[l.Label] = time.Time{}
		}
	}
	return w
}

// OnProbe takes a frame for which [IsProbe] holds, and reports whether its way
// ends here. Else it is flooded as any frame, so that it can reach its sender.
func (b *Breaker) OnProbe(p *ether.Packet, from ether.Place, in Port, now time.Time) (ends bool) {
	body := bodyOf(p)
	b.mu.Lock()
	defer b.mu.Unlock()
	here := Link{from.Port, p.Label}
	sent, isOwn := b.awaiting[body.nonce]
	isOwn = isOwn && sent.body == body && body.label == p.Label
	if body.blocked || body.standby {
		b.onLoopBroken(p.Label, now)
	}
	switch {
	case isOwn && sent.watch.Link == here:
		return true // Whoever is on the link can send it back.
	case body.uplink && from.IsLocal() && !in.Uplink:
		// A guest could pass on just the probes, and so have the uplink blocked. If
		// there is a loop, the guest's own port will find it.
		if w := b.watch(here, now); w != nil && w.onCopy(now) {
			b.wake()
		}
		return true
	}
	var blocked ether.Place
	if isOwn {
		blocked = ether.Place{Port: sent.watch.Port}
		if sent.watch.onReturn(sent, from, now) {
			b.wake()
		}
	}
	// A probe is flooded, so it also enters by links that are in no loop: from another
	// campus, or through a firewall from another label. Those have sent no copy.
	if body.blocked && from.IsLocal() {
		b.onBlockedProbe(here, blocked, isOwn || !in.Uplink && body.label == p.Label, body.newly, now)
	}
	return isOwn
}

// onBlockedProbe follows a blocked port's probe that has come in by a link. Whether or
// not the link is in the loop, a new block may have cut it off from its stations.
func (b *Breaker) onBlockedProbe(in Link, sender ether.Place, inLoop, newly bool, now time.Time) {
	w := b.watches[in]
	if w == nil && (inLoop || newly) {
		w = b.watch(in, now)
	}
	if w == nil {
		return
	}
	isNews := newly && w.forgetSoon(now)
	if (inLoop || w.isInvolved) && w.onBlockedProbe(sender, now) || isNews {
		b.wake()
	}
}

// onLoopBroken follows word that some port has broken a loop. What its storm has shown
// of other links no longer holds. That is done once: they may be in another loop too.
func (b *Breaker) onLoopBroken(label ether.Label, now time.Time) {
	wake := b.strays.releaseBy(now)
	if until, isWatched := b.brokenUntil[label]; isWatched {
		b.brokenUntil[label] = now.Add(linger)
		if !now.Before(until) {
			b.pardoned[label], wake = true, true
		}
	}
	if wake {
		b.wake()
	}
}
