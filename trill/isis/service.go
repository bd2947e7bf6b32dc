package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// maxMappings bounds the mapped VLANs that are remembered for one neighbor.
const maxMappings = 16

// service is what a neighbor's hellos tell of the end stations that it serves.
// The sets are as the neighbor numbers VLANs.
type service struct {
	enabled   ether.LabelSet
	appointed ether.LabelSet
	// A neighbor that doesn't list its appointments shows them one VLAN at a time,
	// by the AF flag. These are the VLANs flagged in this holding time and the
	// last, which stand in for the inhibition timers of RFC 8139 §3.
	flagged, flaggedBefore ether.LabelSet
	flaggedSince           time.Time

	mappings []mapping
	// direct says that its Designated VLAN arrives as it is, whatever copies a
	// mapping makes. Without another such hello, that ends at directUntil.
	direct      bool
	directUntil time.Time
	// seesMapping is its VM flag.
	seesMapping bool
	// labels is set if both ports go by labels, and then overrides mappings.
	labels *labelMaps
}

type labelMaps struct{ theirs, ours labelMap }

// mapping records that the link turns one VLAN into another (RFC 8139 §2.5), as
// a cable does between ports whose untagged VLANs differ.
type mapping struct {
	theirs, ours ether.VLAN
	until        time.Time
}

func (s *service) hear(h *pdu.Hello, arrival ether.VLAN, now time.Time) {
	c := &h.Port
	outer := ether.Labels(c.Outer.Label())
	switch {
	case c.Trunk:
		s.enabled = ether.LabelSet{}
	case c.Enabled.IsEmpty():
		s.enabled = s.enabled.Union(outer)
	default:
		s.enabled = c.Enabled
	}
	s.hearMapping(h, arrival, now)

	if now.Sub(s.flaggedSince) > time.Duration(h.HoldingTime)*time.Second {
		s.flagged, s.flaggedBefore, s.flaggedSince = ether.LabelSet{}, s.flagged, now
	}
	if c.HasAppointed {
		s.appointed, s.flagged, s.flaggedBefore = c.Appointed, ether.LabelSet{}, ether.LabelSet{}
	}
	if c.Forwarder {
		s.flagged = s.flagged.Union(outer)
	} else {
		s.flagged, s.flaggedBefore = s.flagged.Without(outer), s.flaggedBefore.Without(outer)
	}
}

// hearMapping remembers a mapping for two holding times (RFC 6325 §4.4.5), and
// longer if the VLAN has to wait its turn for the next hello.
func (s *service) hearMapping(h *pdu.Hello, arrival ether.VLAN, now time.Time) {
	c, holding := &h.Port, time.Duration(h.HoldingTime)*time.Second
	unmapped, designated := c.Outer == arrival, c.Outer == c.Designated
	if unmapped && designated {
		s.directUntil = now.Add(holding)
	}
	s.direct, s.seesMapping = now.Before(s.directUntil), c.Mapping
	s.mappings = slices.DeleteFunc(s.mappings, func(m mapping) bool { return now.After(m.until) })
	if unmapped {
		return
	}
	if !designated {
		holding *= time.Duration(1 + countVLANs(s.enabled)/vlansPerHolding)
	}
	seen := mapping{c.Outer, arrival, now.Add(2 * holding)}
	switch i := slices.IndexFunc(s.mappings, func(m mapping) bool { return m.theirs == seen.theirs && m.ours == seen.ours }); {
	case i >= 0:
		s.mappings[i] = seen
	case len(s.mappings) < maxMappings:
		s.mappings = append(s.mappings, seen)
	}
}

// offers returns the VLANs, as we number them, that the neighbor could serve.
func (s *service) offers() ether.LabelSet { return s.translate(s.enabled) }

// claims returns the VLANs, as we number them, for which it says it is forwarder.
func (s *service) claims() ether.LabelSet {
	return s.translate(s.appointed.Union(s.flagged).Union(s.flaggedBefore))
}

// local returns our number for the neighbor's Designated VLAN.
func (s *service) local(theirs ether.VLAN) ether.VLAN {
	if i := slices.IndexFunc(s.mappings, func(m mapping) bool { return m.theirs == theirs }); i >= 0 && !s.direct {
		return s.mappings[i].ours
	}
	return theirs
}

// translate returns our VLANs in which frames from some of the neighbor's may
// arrive. A link that maps a VLAN may also pass it as it is (RFC 8139 §3, item 4).
func (s *service) translate(theirs ether.LabelSet) ether.LabelSet {
	if s.labels != nil {
		return s.labels.theirs.renumber(theirs, s.labels.ours)
	}
	var mapped []ether.Label
	for _, m := range s.mappings {
		if theirs.Contains(m.theirs.Label()) {
			mapped = append(mapped, m.ours.Label())
		}
	}
	return theirs.Union(ether.Labels(mapped...))
}

// mapped returns the VLANs that the link is known to map, from or to. Past the
// bound, any may be.
func (s *service) mapped() ether.LabelSet {
	if len(s.mappings) == maxMappings {
		return allVLANs
	}
	var vlans []ether.Label
	for _, m := range s.mappings {
		vlans = append(vlans, m.theirs.Label(), m.ours.Label())
	}
	return ether.Labels(vlans...)
}
