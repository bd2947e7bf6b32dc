package vswitch

import (
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// macConfidence is that of an address learned from frames (RFC 6325 §4.8.1).
const macConfidence = 0x20

// arrivals are the stations that have come to a local port or left, since a
// loop last looked.
type arrivals struct {
	mu   sync.Mutex
	here map[mactable.Key]ether.PortID // Zero for one that has left.
}

func (a *arrivals) note(k mactable.Key, port ether.PortID) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.here == nil {
		a.here = map[mactable.Key]ether.PortID{}
	}
	a.here[k] = port
}

func (a *arrivals) take() map[mactable.Key]ether.PortID {
	a.mu.Lock()
	defer a.mu.Unlock()
	here := a.here
	a.here = nil
	return here
}

// stationChanged runs under the learning table's lock.
func (sv *services) stationChanged(k mactable.Key, at ether.Place) {
	if sv.sw.endnode { // Its edges advertise for it.
		sv.sw.routing.uplinks.arrivals.note(k, at.Port)
		sv.sw.routing.bell.ring()
		return
	}
	sv.arrivals.note(k, at.Port)
	sv.bell.ring()
}

// advertise gives ESADI the news of local stations and bindings.
func (sv *services) advertise(now time.Time) {
	set := func(e esadi.Entry, present bool) {
		if present {
			sv.esadi.Advertise(e, now) // It counts what it has no room for.
		} else {
			sv.esadi.Withdraw(e, now)
		}
	}
	for k, port := range sv.arrivals.take() {
		set(esadi.Entry{Label: k.Label, MAC: k.MAC, Confidence: macConfidence}, port != 0)
	}
	for _, c := range sv.sw.proxy.Changes(now) {
		if !sv.sw.endnode {
			set(esadi.Entry{Label: c.Label, IP: c.IP, MAC: c.MAC, Confidence: uint8(c.Confidence)}, !c.Withdrawn)
		}
	}
}

// runESADI sends what is due and takes in what other switches advertise.
func (sv *services) runESADI(b *batch, now time.Time) esadi.Output {
	out := sv.esadi.Advance(now)
	for _, f := range out.Frames {
		b.encapsulateMulti(sv.sw.egressFrame(f.Label, ether.TypeISIS, f.Payload))
	}
	for _, c := range out.Changes {
		if c.IP.IsValid() {
			sv.importBinding(c, now)
		} else {
			sv.importStation(b, c)
		}
	}
	return out
}

func (sv *services) importBinding(c esadi.Change, now time.Time) {
	b := proxy.Binding{
		Label: c.Label, IP: c.IP, MAC: c.MAC, Place: ether.Place{Switch: c.Switch},
		Source: proxy.SourceESADI, Confidence: proxy.Confidence(c.Confidence),
	}
	if c.Withdrawn {
		sv.sw.proxy.Withdraw(b, now)
	} else {
		sv.sw.proxy.Import(b, now) // It counts what it has no room for.
	}
}

func (sv *services) importStation(b *batch, c esadi.Change) {
	s, k := sv.sw, mactable.Key{Label: c.Label, MAC: c.MAC}
	if c.Withdrawn || !b.view.plainLabels.Contains(c.Label) { // Smart Endnodes keep tables of their own.
		s.claimed(k, s.macs.Withdraw(k, c.Switch, b.stamp))
	} else {
		s.claimed(k, s.macs.Advertise(k, c.Switch, b.stamp))
	}
}

// claimed is [Switch.placed] for a change that no frame made. The proxy is not
// told, since such news may be older than what it has seen.
func (s *Switch) claimed(k mactable.Key, outcome mactable.Outcome) {
	if outcome == mactable.Full {
		s.tallies.Inc(tallyMACsRefused)
	} else if place := s.macs.Lookup(k); place != (ether.Place{}) {
		s.emitMove(k, outcome, place)
	}
}
