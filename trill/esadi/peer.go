package esadi

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// peer is what another switch advertises in one label. When the switch leaves,
// an empty peer stays for a while, as a reminder to ask if it returns.
type peer struct {
	link     *link
	system   trill.SystemID
	nickname ether.Nickname // Zero while it is no neighbor.
	since    time.Time      // When it was first heard of, or left.

	lsps       map[number]*held
	parameters parameters

	// parting are the items that have left their fragments, oldest first.
	parting []parting
	parts   *timer.Timer

	// wanted are the versions that are known to exist, and are not here.
	wanted      map[number]pdu.Summary
	requests    *timer.Timer
	requestWait time.Duration
	// described is how many fragment numbers, from zero, CSNPs have covered.
	described int
	polls     series // CSNPs of lsps.
	// introduced is when it last described all its LSPs in one CSNP.
	introduced time.Time

	// offers are LSPs that another switch lacks, with when to pass them on.
	offers map[number]time.Time
	relays *timer.Timer
}

// held is another switch's LSP, as it came.
type held struct {
	pdu     pdu.PDU
	expires time.Time
}

func (h *held) summary(now time.Time) pdu.Summary { return remaining(h.pdu.Summary(), h.expires, now) }

// weight is what an LSP counts for against the limits.
func weight(p pdu.PDU) int { return (len(p) + pdu.MaxSize - 1) / pdu.MaxSize }

// makePeer returns the peer of a neighbor, which may be new.
func (l *link) makePeer(system trill.SystemID, now time.Time) *peer {
	i, ok := l.searchPeers(system)
	if !ok {
		p := &peer{link: l, system: system, nickname: l.in.neighbors[system].nickname, since: now, parameters: defaultParameters}
		timers := &l.in.timers
		p.parts, p.requests, p.relays = timers.New(p.part), timers.New(p.request), timers.New(p.relay)
		p.polls.init(timers, p.poll)
		l.peers = slices.Insert(l.peers, i, p)
	}
	return l.peers[i]
}

func (p *peer) numbers() []number { return slices.Sorted(maps.Keys(p.lsps)) }

func (p *peer) summaries(now time.Time) (entries []pdu.Summary) {
	for _, n := range p.numbers() {
		entries = append(entries, p.lsps[n].summary(now))
	}
	return entries
}

// charge counts fragments against the limits.
func (p *peer) charge(fragments int) {
	p.link.in.heldFragments += fragments
	if n := p.link.in.neighbors[p.system]; n != nil {
		n.fragments += fragments
	}
}

// hasRoom reports whether a neighbor may have more fragments, or counts why not.
func (in *Instance) hasRoom(system trill.SystemID, more int) bool {
	switch {
	case more <= 0:
		return true
	case in.neighbors[system].fragments+more > in.cfg.SwitchFragments:
		in.counters.Inc(dropSwitchLimit)
	case in.heldFragments+more > in.cfg.TotalFragments:
		in.counters.Inc(dropTotalLimit)
	default:
		return true
	}
	return false
}

// leave withdraws and forgets all that the switch advertised.
func (p *peer) leave(now time.Time) {
	if p.nickname == 0 {
		return
	}
	p.hide()
	for _, h := range p.lsps {
		p.charge(-weight(h.pdu))
	}
	p.lsps, p.wanted, p.offers, p.described = nil, nil, nil, 0
	p.nickname, p.since, p.parameters = 0, now, defaultParameters
	p.stop()
	p.link.in.touched[p.link] = true
}

func (p *peer) stop() {
	p.requests.Stop()
	p.relays.Stop()
	p.polls.stop()
}

func (p *peer) discardIf(unfit func(*held) bool, now time.Time) {
	for _, n := range p.numbers() {
		if h := p.lsps[n]; unfit(h) {
			if !h.pdu.Summary().IsPurge() {
				p.doubt(now)
			}
			p.replace(n, nil, now)
		}
	}
}

// age drops the LSPs that have expired, and reports whether the peer can go.
// Each switch does so for itself: only an originator purges.
func (p *peer) age(now time.Time) bool {
	p.discardIf(func(h *held) bool {
		expired := !h.expires.After(now)
		if expired && !h.pdu.Summary().IsPurge() {
			p.link.in.counters.Inc(lspsExpired)
		}
		return expired
	}, now)
	busy := len(p.lsps) > 0 || len(p.parting) > 0 || p.polls.isRunning()
	if busy || now.Sub(p.since) < maxAge && (p.nickname == 0 || len(p.wanted) > 0) {
		return false
	}
	p.stop()
	return true
}
