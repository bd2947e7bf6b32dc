package isis

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// maxAppointments is how many ranges fit in a hello beside a full neighbor list.
const maxAppointments = 100

// delegate returns the appointments that the port makes as DRB, and the VLANs
// that they give to others. It keeps the VLANs that it has, unless it is
// overloaded (RFC 8139 §2.4), and gives each other one to the best neighbor that has it.
func (p *port) delegate() (appointments []pdu.Appointment, given ether.LabelSet) {
	if p.drb != nil || p.PointToPoint || !p.hasAdjacency() {
		return nil, given
	}
	// VLANs that the link maps to each other must not have two forwarders (§2.5).
	var mapped ether.LabelSet
	for _, a := range p.adjacencies {
		if a.isHeeded() {
			mapped = mapped.Union(a.service.mapped())
		}
	}
	c, candidates := p.in.campus, p.candidates()
	overloaded, hiddenServed := c.isOverloaded(p.in.cfg.System), false
	for _, a := range candidates {
		vlans := a.service.enabled.Without(mapped).Without(given)
		if !overloaded || !c.reaches(a.system) || c.isOverloaded(a.system) {
			vlans = vlans.Without(p.VLANs)
		}
		// The flag doesn't say which VLANs are mapped, so of the neighbors that
		// see a mapping which this port can't, only one serves (RFC 6325 §4.4.5).
		if a.service.seesMapping && len(a.service.mappings) == 0 && !vlans.IsEmpty() {
			if hiddenServed {
				continue
			}
			hiddenServed = true
		}
		for r := range vlans.Ranges() {
			if len(appointments) == maxAppointments {
				return appointments, given
			}
			appointments = append(appointments, pdu.Appointment{Nickname: a.nickname, VLANs: r})
			given = given.Union(ether.LabelRanges(r))
		}
	}
	if len(appointments) == 0 && len(candidates)+len(p.appointments) > 0 {
		// A hello without appointments revokes none, so the DRB appoints itself.
		own := wireVLAN(p.designated).Label()
		return []pdu.Appointment{{Nickname: p.in.nickname.value, VLANs: ether.LabelRange{First: own, Last: own}}}, given
	}
	return appointments, given
}

// candidates returns the neighbors that can be appointed, the best first.
func (p *port) candidates() (all []*adjacency) {
	for _, a := range p.adjacencies {
		if a.isTwoWay() && a.nickname.Valid() {
			all = append(all, a)
		}
	}
	c := p.in.campus
	slices.SortFunc(all, func(a, b *adjacency) int {
		return cmp.Or(compareBool(c.isOverloaded(a.system), c.isOverloaded(b.system)), b.compare(a.rank))
	})
	return all
}
