package vxlan

import (
	"cmp"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/hostpath"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file tells the kernel path how to send what the tunnel's writer would.

var _ ports.Routed = (*tunnel)(nil)

// unsurveyed is the obstacle from a change until the monitor has had its look.
const unsurveyed = "checking the underlay"

// bypass is a tunnel's state as a [ports.Routed].
type bypass struct {
	watcher atomic.Pointer[func()]
	route   atomic.Pointer[ports.Route] // As last published. Nil while nobody watches.
	again   atomic.Bool                 // The next survey is to be followed by another.
	awaited atomic.Bool                 // The next frame from the peer calls for a survey.

	mu sync.Mutex // Guards the rest, and changes of watcher and route.
	finding
	// alarms counts the changes that have voided the finding, and any survey under way.
	alarms uint64
}

// finding is the result of a survey.
type finding struct {
	hostpath.Way
	path udp.Path // For which it was made.
	room int
}

func obstructed(why string) finding { return finding{Way: hostpath.Way{Obstacle: why}} }

// WatchBypass implements [ports.Bypassable]. Calls of changed may overlap, and one
// that is under way is not awaited.
func (t *tunnel) WatchBypass(changed func()) {
	b := &t.bypass
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case changed == nil:
		b.watcher.Store(nil)
		b.route.Store(nil)
	case b.watcher.Swap(&changed) == nil:
		b.alarms++
		b.finding = obstructed(unsurveyed)
		b.awaited.Store(true)
	}
	t.poke()
}

// Route implements [ports.Routed].
func (t *tunnel) Route() ports.Route {
	if r := t.bypass.route.Load(); r != nil {
		return *r
	}
	return ports.Route{Obstacle: unsurveyed}
}

// Resurvey implements [ports.Routed]. The host may not yet have acted on the cause.
func (t *tunnel) Resurvey() {
	t.bypass.again.Store(true)
	t.poke()
}

// NoteHeard implements [ports.Routed].
func (t *tunnel) NoteHeard() {
	if t.heard.Load() {
		return
	}
	t.heard.Store(true)
	if t.bypass.awaited.Swap(false) { // Conntrack may only now show NAT.
		t.poke()
	}
}

func (t *tunnel) isWatched() bool { return t.bypass.watcher.Load() != nil }

// editBypass calls edit with the lock held, and then the watcher if the route is news.
func (t *tunnel) editBypass(edit func(*bypass)) {
	if !t.isWatched() {
		return
	}
	b := &t.bypass
	b.mu.Lock()
	edit(b)
	watcher, route := b.watcher.Load(), t.routeBy(&b.finding)
	isNews := watcher != nil && route != t.Route()
	if isNews {
		b.route.Store(new(route))
	}
	b.mu.Unlock()
	if isNews {
		(*watcher)()
	}
}

// reviewRoute follows a change to something that needs no survey.
func (t *tunnel) reviewRoute() { t.editBypass(func(*bypass) {}) }

// alarm stops the kernel path at once if a change may concern it. A survey then judges.
func (t *tunnel) alarm(c hostpath.Change) {
	t.editBypass(func(b *bypass) {
		if c.Concerns(b.Ends) {
			b.alarms++
			b.Obstacle = cmp.Or(b.Obstacle, unsurveyed)
			t.poke()
		} else if c.Relaxes && b.Obstacle != "" {
			t.poke()
		}
	})
}

// routeBy joins a finding with what the writer would use now.
func (t *tunnel) routeBy(f *finding) ports.Route {
	switch path := t.path.Load(); {
	case t.ctx.Err() != nil:
		return ports.Route{Obstacle: "the tunnel is closed"}
	case f.Obstacle != "":
		return ports.Route{Obstacle: f.Obstacle}
	case t.firewall.drops():
		return ports.Route{Obstacle: firewalled}
	case path == nil || *path != f.path:
		return ports.Route{Obstacle: unsurveyed}
	}
	r := ports.Route{
		Index: f.Index, NextHop: f.NextHop, Local: f.Local, Remote: f.Remote, VNI: t.vni, Room: f.room,
		MayFragment: f.Remote.Addr().Is4() && (f.MTULocked || t.assumesMTU()), HopLimit: f.HopLimit,
		DSCP: t.marking.DSCP, InheritDSCP: t.marking.InheritDSCP, NoECN: t.marking.NoECN,
		NativeSpreads: !t.sharesSocket(), Alone: t.isAlone(f.Remote.Addr()),
	}
	if copy(r.Lanes[:], t.lanePorts) > 0 {
		r.ClosedLanes = uint16(t.closedLanes.Load())
	}
	return r
}

// assumesMTU reports whether the sockets that carry the data have been given an MTU.
func (t *tunnel) assumesMTU() bool {
	if t.lanes == nil || t.sharesSocket() && !t.signs.greets.Load() {
		return t.hub.mtu.Load() != 0
	}
	return t.mtu != 0
}

func (t *tunnel) isAlone(peer netip.Addr) bool {
	for _, h := range *t.hub.owner.own.hubs.Load() {
		if h.addr.Port() != t.hub.addr.Port() {
			continue
		}
		for _, e := range h.roster.Load().byIP[peer] {
			if e.tunnel != t && e.vni == t.vni {
				return false
			}
		}
	}
	return true
}

// reviewRoutes follows a change of the hub's roster.
func (h *hub) reviewRoutes() {
	for _, other := range *h.owner.own.hubs.Load() {
		if other.addr.Port() == h.addr.Port() {
			for _, t := range other.roster.Load().tunnels {
				t.reviewRoute()
			}
		}
	}
}
