package vswitch

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// portStatics are the stations that the settings put on a port.
type portStatics struct {
	allowed  atomic.Pointer[[]mactable.Key] // By the guard.
	announce atomic.Bool                    // The station is new, and the others are yet to hear of it.

	mu     sync.Mutex
	up     bool
	pinned []mactable.Key
	listed bool // The settings chose allowed, and not the port's first frame.
}

// portUp acts on a link that has come up. It may be repeated.
func (s *Switch) portUp(p *port, now time.Time) {
	s.proxy.PortUp(p.id)
	if !s.setStatics(p, true, now) {
		return
	}
	s.emit(Event{Kind: EventPortUp, Port: p.spec.Name})
	if p.static.announce.Swap(false) {
		s.announce(p)
	}
}

// forgetPort drops what was learned on a port whose link has gone down.
func (s *Switch) forgetPort(p *port, now time.Time) {
	if s.setStatics(p, false, now) {
		s.emit(Event{Kind: EventPortDown, Port: p.spec.Name})
	}
	s.macs.Forget(s.macs.Stamp(now), func(_ mactable.Key, at ether.Place) bool { return at.Port == p.id })
	s.proxy.PortDown(p.id)
}

// setStatics notes the state of a port's link, and reports whether that is news.
func (s *Switch) setStatics(p *port, up bool, now time.Time) bool {
	p.static.mu.Lock()
	defer p.static.mu.Unlock()
	if p.static.up == up {
		return false
	}
	p.static.up = up
	s.pin(p, now)
	return true
}

// refreshStatics applies new settings to a port.
func (s *Switch) refreshStatics(p *port, now time.Time) {
	p.static.mu.Lock()
	defer p.static.mu.Unlock()
	s.pin(p, now)
}

// pin makes the learning table hold a port's stations while it is up, and tells
// the guard of them. It needs p.static.mu.
func (s *Switch) pin(p *port, now time.Time) {
	cfg := s.settings.Load()
	var stations []mactable.Key
	if p.spec.MAC.IsStation() {
		stations = append(stations, mactable.Key{Label: p.spec.Untagged, MAC: p.spec.MAC})
	}
	for _, st := range cfg.Stations {
		if st.Port == p.spec.Name {
			stations = append(stations, stationKey(st))
		}
	}
	allowed := slices.Clone(stations)
	for _, b := range cfg.Bindings {
		if b.Port == p.spec.Name {
			allowed = append(allowed, stationKey(config.Station{Label: b.Label, MAC: b.MAC}))
		}
	}
	switch {
	case len(allowed) > 0:
		p.static.allowed.Store(&allowed)
	case p.static.listed || !p.static.up:
		p.static.allowed.Store(nil)
	}
	p.static.listed = len(allowed) > 0
	if !p.static.up {
		stations = nil
	}
	for _, k := range p.static.pinned {
		if !slices.Contains(stations, k) && s.macs.Lookup(k) == p.place() {
			s.macs.Unpin(k, mactable.Static, s.macs.Stamp(now))
		}
	}
	for _, k := range stations {
		if at := s.macs.Lookup(k); at.Port != 0 && at != p.place() && slices.Contains(p.static.pinned, k) {
			continue // A port that came up later has it, as in a migration.
		}
		s.placed(k, s.macs.Pin(k, p.place(), mactable.Static, s.macs.Stamp(now)), now)
	}
	p.static.pinned = stations
}

func stationKey(st config.Station) mactable.Key {
	return mactable.Key{Label: cmp.Or(st.Label, config.DefaultLabel), MAC: st.MAC}
}

// pinRemote replaces the static entries for stations behind other switches.
func (s *Switch) pinRemote(before, after []config.Station, now time.Time) {
	kept := map[config.Station]bool{}
	for _, st := range after {
		kept[st] = true
	}
	for _, st := range before {
		if st.Nickname != 0 && !kept[st] {
			s.macs.Unpin(stationKey(st), mactable.Static, s.macs.Stamp(now))
		}
	}
	for _, st := range after {
		if st.Nickname != 0 {
			s.macs.Pin(stationKey(st), ether.Place{Switch: st.Nickname}, mactable.Static, s.macs.Stamp(now))
		}
	}
}

// bind gives the proxy the addresses in a port's spec.
func (s *Switch) bind(p *port, now time.Time) {
	for _, ip := range p.spec.IPs {
		b := proxy.Binding{Label: p.spec.Untagged, IP: ip, MAC: p.spec.MAC, Place: p.place()}
		if err := s.proxy.Bind(b, now); err != nil {
			s.log.Warn("address not bound", "port", p.spec.Name, "ip", ip, "error", err)
		}
	}
}

// announce speaks for a new station, so that guests who knew the last owner of
// one of its addresses turn to it.
func (s *Switch) announce(p *port) {
	b := s.newBatch()
	defer b.finish()
	for _, ip := range p.spec.IPs {
		if ip.Is6() && ip.IsLinkLocalUnicast() {
			continue // It may be a router's, and to say otherwise would delete guests' default route.
		}
		b.frame = frame{Packet: proxy.Announcement(p.spec.Untagged, ip, p.spec.MAC)}
		b.bridge(&b.frame, p.place())
	}
}
