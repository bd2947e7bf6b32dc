package endnode

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// review grants the claims of a hello that the port allows. They replace those
// of the last hello.
func (e *Edge) review(m *member, lists []pdu.SmartMACs, now time.Time) {
	p := m.port
	granted, refused := make(map[Station]bool, len(m.stations)), 0
	var fresh []Station
	m.multihomed = false
	for _, list := range lists {
		m.multihomed = m.multihomed || list.Multihomed
		for _, mac := range list.MACs {
			switch s := (Station{cmp.Or(list.Label, p.Untagged), mac}); {
			case !p.Labels.Contains(s.Label), !mac.IsStation():
				refused++
			case m.stations[s]:
				granted[s] = true
			default:
				fresh = append(fresh, s)
			}
		}
	}
	// At the limit, the stations that are served already keep their place.
	others := p.claims - len(m.stations)
	for _, s := range fresh {
		if p.MaxStations != 0 && others+len(granted) >= p.MaxStations {
			refused++
		} else {
			granted[s] = true
		}
	}
	if refused > m.refused {
		e.counters.Add(claimsRefused, refused-m.refused)
		p.warn(now, "endnode's stations refused: their label isn't the port's, or they are over limits.macs-per-port",
			"endnode", m.mac, "stations", refused, "labels", p.Labels.String())
	}
	if refused != m.refused || !maps.Equal(granted, m.stations) {
		p.greetSoon(now) // The endnode holds a new station's frames until then.
		e.displace(m, fresh, granted)
		e.setClaims(m, granted)
	}
	m.refused = refused
}

// displace notes from which other endnodes a member takes its fresh stations.
func (e *Edge) displace(m *member, fresh []Station, granted map[Station]bool) {
	twins := map[*member]bool{m: true}
	for _, s := range fresh {
		for _, other := range e.claimants[s] {
			if _, known := twins[other]; !known {
				twins[other] = areTwins(granted, other.stations)
			}
			if granted[s] && !twins[other] {
				e.displaced = append(e.displaced, Displaced{s, other.port.ID, other.mac})
			}
		}
	}
}

// areTwins reports whether two sets of claims look like one endnode's, by two
// uplinks: one has all of the other. Each endnode claims an address of its own.
func areTwins(a, b map[Station]bool) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	for s := range a {
		if !b[s] {
			return false
		}
	}
	return true
}

func (e *Edge) setClaims(m *member, stations map[Station]bool) {
	for s := range m.stations {
		if !stations[s] {
			e.setClaimants(s, slices.DeleteFunc(slices.Clone(e.claimants[s]), func(o *member) bool { return o == m }))
		}
	}
	for s := range stations {
		if !m.stations[s] {
			e.setClaimants(s, append(e.claimants[s], m))
		}
	}
	m.port.claims += len(stations) - len(m.stations)
	m.stations, m.labels = stations, labelsOf(stations)
}

func labelsOf[T any](stations map[Station]T) ether.LabelSet {
	var labels []ether.Label
	for s := range stations {
		labels = append(labels, s.Label)
	}
	return ether.Labels(labels...)
}

func (e *Edge) setClaimants(s Station, claimants []*member) {
	if _, noted := e.moved[s]; !noted {
		e.moved[s] = e.portOf(s)
	}
	for _, m := range slices.Concat(e.claimants[s], claimants) {
		e.stale[m.port.ID] = true
	}
	if e.claimants[s] = claimants; len(claimants) == 0 {
		delete(e.claimants, s)
	}
}

func (e *Edge) portOf(s Station) ether.PortID {
	if claimants := e.claimants[s]; len(claimants) > 0 {
		return claimants[len(claimants)-1].port.ID
	}
	return 0
}

// Link is the endnodes of one port, for the data plane. It is immutable, and
// its zero value has none.
type Link struct {
	// Endnodes are their port addresses, sorted.
	Endnodes []ether.MAC
	// Labels are those in which each has stations, and ESADI those of them in
	// which it asks for ESADI.
	Labels, ESADI []ether.LabelSet

	claims []map[Station]bool // Of each of Endnodes.
	owners map[Station]ether.MAC
}

func (e *Edge) snapshot(p *edgePort) *Link {
	if p == nil {
		return new(Link)
	}
	l := &Link{Endnodes: slices.SortedFunc(maps.Keys(p.members), compareMACs), owners: make(map[Station]ether.MAC, p.claims)}
	for _, mac := range l.Endnodes {
		// A member's map is replaced, never changed.
		l.claims = append(l.claims, p.members[mac].stations)
		l.Labels, l.ESADI = append(l.Labels, p.members[mac].labels), append(l.ESADI, p.members[mac].esadi)
		for s := range p.members[mac].stations {
			for _, m := range e.claimants[s] {
				if m.port == p {
					l.owners[s] = m.mac
				}
			}
		}
	}
	return l
}

// Announced reports whether sender is an endnode of the link, and whether it
// has announced a station.
func (l *Link) Announced(sender ether.MAC, s Station) (listed, announced bool) {
	i := slices.Index(l.Endnodes, sender)
	return i >= 0, i >= 0 && l.claims[i][s]
}

// Owner returns the endnode of the link that takes a station's frames.
func (l *Link) Owner(s Station) (ether.MAC, bool) {
	mac, ok := l.owners[s]
	return mac, ok
}
