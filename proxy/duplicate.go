package proxy

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	maxDuplicates = 256
	// Events a second. Ten seconds' worth may come at once.
	duplicateEventRate = 10
	moveEventRate      = 100
	eventBurst         = 10 * time.Second
)

type duplicate struct {
	former, claimant Station
	first, last      instant
	overruled        bool // The former is static, or from a directory.
}

// foundDuplicate records that two stations both hold an address.
func (p *Proxy) foundDuplicate(answerer, rival *claim, now instant) {
	former, claimant := answerer, rival
	if rival.since < answerer.since {
		former, claimant = rival, answerer
	}
	if !answerer.duplicated && !rival.duplicated {
		delete(p.duplicates, former.address) // That was another conflict.
	}
	answerer.duplicated, rival.duplicated = true, true
	if rival.check == 0 {
		rival.check = now.add(recheckGap)
		p.reschedule(rival, now)
	}
	p.recordDuplicate(former.address, former.Station, claimant.Station, false, now)
}

// recordDuplicate logs and counts a conflict once for as long as it lasts
// (RFC 8302 §7).
func (p *Proxy) recordDuplicate(a address, former, claimant Station, overruled bool, now instant) {
	d := p.duplicates[a]
	if d != nil && d.overruled == overruled && p.lasts(a, d, now) {
		d.last = now
		return
	}
	if d == nil && len(p.duplicates) >= maxDuplicates {
		p.forgetOldestDuplicate()
	}
	d = &duplicate{former, claimant, now, now, overruled}
	p.duplicates[a] = d
	p.counters.Inc(duplicatesFound)
	if !p.duplicateRate.allow(now, duplicateEventRate, eventBurst) {
		p.counters.Inc(dropEvent)
		return
	}
	event, log, name := p.describe(a, d, now), p.cfg.Logger, p.cfg.PlaceName
	p.later(func() {
		log.Warn("duplicate address", "label", event.Label, "ip", event.IP,
			stationAttr("former", former, name), stationAttr("claimant", claimant, name))
		p.net.Duplicate(event)
	})
}

func (p *Proxy) forgetOldestDuplicate() {
	var oldest address
	var last instant
	for a, d := range p.duplicates {
		if sooner(last, d.last) == d.last {
			oldest, last = a, d.last
		}
	}
	delete(p.duplicates, oldest)
}

func (p *Proxy) lasts(a address, d *duplicate, now instant) bool {
	k := p.lookup(a, now)
	if d.overruled {
		return k.fixed && k.owner.MAC == d.former.MAC && now < d.last.add(p.cfg.Age)
	}
	return k.contested
}

func (p *Proxy) describe(a address, d *duplicate, now instant) Duplicate {
	return Duplicate{
		Label: a.label, IP: a.ip(), Former: d.former, Claimant: d.claimant,
		First: p.time(d.first), Last: p.time(d.last), Active: p.lasts(a, d, now),
	}
}

// Duplicates returns the latest conflict of each of the last 256 addresses that
// had one, by label and IP.
func (p *Proxy) Duplicates(now time.Time) []Duplicate {
	p.mu.RLock()
	defer p.mu.RUnlock()
	var all []Duplicate
	for _, a := range slices.SortedFunc(maps.Keys(p.duplicates), address.compare) {
		all = append(all, p.describe(a, p.duplicates[a], p.instant(now)))
	}
	return all
}

// stationAttr gives a station's MAC, and its port or its switch and nickname.
func stationAttr(role string, s Station, nameOf func(ether.Place) string) slog.Attr {
	attrs, name := []slog.Attr{slog.Any(role, s.MAC)}, nameOf(s.Place)
	switch {
	case s.Place.Switch != 0:
		if name != "" {
			attrs = append(attrs, slog.String(role+"_switch", name))
		}
		attrs = append(attrs, slog.Any(role+"_nickname", s.Place.Switch))
	case s.Place.Port != 0:
		attrs = append(attrs, slog.String(role+"_port", cmp.Or(name, fmt.Sprint(s.Place.Port))))
	}
	return slog.Attr{Value: slog.GroupValue(attrs...)} // Without a key, a group is inlined.
}
