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
	// labels is set if both ports go by labels, and then overrides mappings.
	labels *labelMaps
}

type labelMaps struct{ theirs, ours labelMap }

// mapping records that the link turns one VLAN into another (RFC 8139 §2.5), as
// a cable does between ports whose untagged VLANs differ.
type mapping struct{ theirs, ours ether.VLAN }

func (s *service) hear(h *pdu.Hello, arrival ether.VLAN, now time.Time) {
	c := &h.Port
	s.mappings = slices.DeleteFunc(s.mappings, func(m mapping) bool { return m.theirs == c.Outer })
	if c.Outer != arrival && len(s.mappings) < maxMappings {
		s.mappings = append(s.mappings, mapping{c.Outer, arrival})
	}

	outer := ether.Labels(c.Outer.Label())
	switch {
	case c.Trunk:
		s.enabled = ether.LabelSet{}
	case c.Enabled.IsEmpty():
		s.enabled = s.enabled.Union(outer)
	default:
		s.enabled = c.Enabled
	}

	if now.Sub(s.flaggedSince) > time.Duration(h.HoldingTime)*time.Second {
		s.flagged, s.flaggedBefore, s.flaggedSince = ether.LabelSet{}, s.flagged, now
	}
	switch {
	case c.HasAppointed:
		s.appointed, s.flagged, s.flaggedBefore = c.Appointed, ether.LabelSet{}, ether.LabelSet{}
	case c.Forwarder:
		s.flagged = s.flagged.Union(outer)
	default:
		s.flagged, s.flaggedBefore = s.flagged.Without(outer), s.flaggedBefore.Without(outer)
	}
}

// offers returns the VLANs, as we number them, that the neighbor could serve.
func (s *service) offers() ether.LabelSet { return s.translate(s.enabled) }

// claims returns the VLANs, as we number them, for which it says it is forwarder.
func (s *service) claims() ether.LabelSet {
	return s.translate(s.appointed.Union(s.flagged).Union(s.flaggedBefore))
}

// local returns our number for one of the neighbor's VLANs.
func (s *service) local(theirs ether.VLAN) ether.VLAN {
	for _, m := range s.mappings {
		if m.theirs == theirs {
			return m.ours
		}
	}
	return theirs
}

func (s *service) translate(theirs ether.LabelSet) ether.LabelSet {
	if s.labels != nil {
		return s.labels.theirs.renumber(theirs, s.labels.ours)
	}
	return remap(theirs, s.mappings, func(m mapping) (from, to ether.VLAN) { return m.theirs, m.ours })
}

// remote returns the neighbor's numbers for some of our VLANs.
func (s *service) remote(ours ether.LabelSet) ether.LabelSet {
	return remap(ours, s.mappings, func(m mapping) (from, to ether.VLAN) { return m.ours, m.theirs })
}

func remap(set ether.LabelSet, mappings []mapping, direction func(mapping) (from, to ether.VLAN)) ether.LabelSet {
	if len(mappings) == 0 {
		return set
	}
	var out, in []ether.Label
	for _, m := range mappings {
		from, to := direction(m)
		// Neither number means on the other side what it means here.
		out = append(out, from.Label(), to.Label())
		if set.Contains(from.Label()) {
			in = append(in, to.Label())
		}
	}
	return set.Without(ether.Labels(out...)).Union(ether.Labels(in...))
}
