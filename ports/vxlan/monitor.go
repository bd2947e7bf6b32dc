package vxlan

import (
	"cmp"
	"fmt"
	"time"

	"github.com/rbridge/rbridge/ports/internal/udp"
)

const (
	// assumedMTU stands in where the system doesn't tell.
	assumedMTU = 1500
	// surveyGap bounds the work that failing sends can cause.
	surveyGap = 20 * time.Millisecond

	// Times, counted in rounds.
	strandedAfter = 2  // Without an answer from the next hop, until that is reported.
	goneAfter     = 10 // Of silence, until an accepted peer is gone.
	retryAfter    = 20 // Until a refused kind of send is tried again.
)

// monitor follows a tunnel's underlay and peer. One goroutine owns it.
type monitor struct {
	*tunnel
	resolver
	loopWatch
	sourceChoice
	scouting
	routeFault string // Why the peer's address can't be reached, as of the last survey.
	silent     int    // Rounds in which nothing was heard.
	refused    int    // Rounds in which datagrams were sent singly.
}

func (m *monitor) run() {
	rounds := time.NewTicker(m.hub.env.round)
	defer rounds.Stop()
	defer m.dismissScout()
	m.resolve()
	for {
		select {
		case <-m.ctx.Done():
			return
		case <-m.poked:
		case a := <-m.answers:
			m.resolved(a)
		case <-rounds.C:
			m.endRound()
		}
		if m.listener != nil && (m.silent >= goneAfter || m.path.Load() == nil) {
			m.out.Gone()
			return
		}
		again := m.bypass.again.Swap(false)
		m.surveyLink()
		m.surveyBypass()
		if again {
			m.poke()
		}
		select {
		case <-m.ctx.Done():
		case <-time.After(surveyGap):
		}
	}
}

func (m *monitor) endRound() {
	if m.silent++; m.heard.Swap(false) {
		m.silent = 0
	}
	if m.silent > 0 {
		m.resolve()
		m.bypass.awaited.Store(m.isWatched())
	}
	if m.silent == goneAfter {
		m.source.Store(0) // It may come back as another.
	}
	if m.refusedAt.Load() == 0 {
		m.refused = 0
	} else if m.refused++; m.refused >= retryAfter {
		m.refusedAt.Store(0)
	}
	m.probed.Store(0)
	m.endSourceRound()
	m.endFirewallRound()
	m.reviewLoop()
	m.reviewNextHop()
}

// surveyLink asks the kernel about the way to the peer, and acts on the answer.
func (m *monitor) surveyLink() {
	path := m.path.Load()
	if path == nil {
		if m.fault != "" {
			m.describe(m.fault)
		}
		m.out.LinkChanged(false)
		return
	}
	path = m.chooseSource(path)
	route := m.hub.route(*path)
	m.followLoop(path, route.Exit)
	if m.routeFault = route.Fault; route.Fault != "" {
		m.describe(m.peer(path) + ": " + route.Fault)
		m.out.LinkChanged(false)
		return
	}
	mtu := min(cmp.Or(route.MTU, m.mtu, assumedMTU), cmp.Or(m.mtu, maxMTU))
	if path.Remote.Addr().Is6() && m.sharesSocket() {
		mtu = min(mtu, cmp.Or(int(m.hub.mtu.Load()), maxMTU)) // That socket refuses longer segments.
	}
	if room := int64(min(mtu-outerLen(path), udp.MaxLen)); m.room.Swap(room) != room {
		m.probed.Store(0)
	}
	if advice := m.loopAdvice(); advice != "" {
		m.describe(m.peer(path) + ": " + advice)
	} else {
		m.describe(fmt.Sprintf("%s, path MTU %d", m.peer(path), mtu))
	}
	m.out.LinkChanged(true)
}

// peer returns the peer's address for people, after its name if it has one.
func (m *monitor) peer(path *udp.Path) string {
	if m.name == "" {
		return path.Remote.String()
	}
	return m.name + " at " + path.Remote.String()
}

// outerLen returns the length of the IP and UDP headers on a path.
func outerLen(path *udp.Path) int {
	if path.Remote.Addr().Is4() {
		return 20 + 8
	}
	return 40 + 8
}
