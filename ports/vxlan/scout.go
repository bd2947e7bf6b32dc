package vxlan

import (
	"net/netip"
	"sync"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/internal/hostpath"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file is the part of a survey that only the kernel path needs.

// sharedScout is a hub's, and open while any of its tunnels is watched.
type sharedScout struct {
	mu    sync.Mutex
	scout *hostpath.Scout
	users int
}

func (h *hub) acquireScout() (_ *hostpath.Scout, err error) {
	s := &h.scouting
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == 0 {
		if err := descriptors.Check(); err != nil {
			return nil, err
		}
		if s.scout, err = hostpath.Open(h.watch.Namespace, h.alarm); err != nil {
			return nil, err
		}
	}
	s.users++
	return s.scout, nil
}

func (h *hub) releaseScout() {
	s := &h.scouting
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users--; s.users == 0 {
		s.scout.Close()
		s.scout = nil
	}
}

func (h *hub) alarm(c hostpath.Change) {
	for _, t := range h.roster.Load().tunnels {
		t.alarm(c)
	}
}

// scouting is a monitor's share of that.
type scouting struct {
	scout *hostpath.Scout // Nil unless the tunnel is watched.
	// translated are the ends between which NAT was last seen. That holds while conntrack
	// shows nothing, as it does for an idle tunnel.
	translated [2]netip.AddrPort
}

func (m *monitor) dismissScout() {
	if m.scout != nil {
		m.scout = nil
		m.hub.releaseScout()
	}
}

// surveyBypass publishes the route, after the rest of a survey.
func (m *monitor) surveyBypass() {
	if !m.isWatched() {
		m.dismissScout()
		return
	}
	// Changes are judged by the ends of the last finding. So one with other ends
	// may have missed a change, and counts only when it is made again.
	for range 2 {
		var alarms uint64
		m.editBypass(func(b *bypass) { alarms = b.alarms })
		found, settled := m.find(), false
		m.editBypass(func(b *bypass) {
			if settled = found.Obstacle != "" || found.Ends == b.Ends && alarms == b.alarms; !settled {
				found.Obstacle = unsurveyed
			}
			b.finding = found
		})
		if settled {
			return
		}
	}
	m.poke()
}

func (m *monitor) find() finding {
	path := m.path.Load()
	switch {
	case !m.hub.endpoint.Segments():
		return obstructed("the tunnel's sockets have no offloads")
	case !m.offload:
		return obstructed("offload=off")
	case path == nil:
		return obstructed("the peer has no address")
	case m.routeFault != "":
		return obstructed(m.routeFault)
	case m.looped:
		return obstructed("tunnel loop")
	}
	if m.scout == nil {
		var err error
		if m.scout, err = m.hub.acquireScout(); err != nil {
			return obstructed("can't watch the underlay: " + err.Error())
		}
	}
	f := finding{Way: m.scout.Find(m.flow(path)), path: *path}
	f.room = min(int(m.room.Load()), f.MTU-outerLen(path))
	switch {
	case f.Obstacle != "":
	case m.hub.watch.IsPort(f.Index): // Only the writer would notice a loop.
		f.Obstacle = "the route leads through a port of this switch"
	case m.isTranslated(f.Way):
		f.Obstacle = "this host's NAT translates the tunnel"
	}
	return f
}

func (m *monitor) flow(path *udp.Path) hostpath.Flow {
	return hostpath.Flow{
		Local: netip.AddrPortFrom(m.hub.sourceOf(*path).WithZone(""), m.hub.addr.Port()), Remote: path.Remote, Scope: path.Scope,
		Lanes: m.lanePorts, DSCP: m.marking.DSCP, AnyDSCP: m.marking.InheritDSCP,
	}
}

func (m *monitor) isTranslated(w hostpath.Way) bool {
	ends := [2]netip.AddrPort{w.Local, w.Remote}
	switch w.NAT {
	case hostpath.Translated:
		m.translated = ends
	case hostpath.Untranslated:
		m.translated = [2]netip.AddrPort{}
	case hostpath.Untracked:
		if m.signs.greets.Load() { // It is never idle, so conntrack has gone, and NAT with it.
			m.translated = [2]netip.AddrPort{}
		}
	}
	return m.translated == ends
}
