package isis

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The priorities to be DRB. The first is the standard's default. A guest's port has
// the least, so that a guest that bridges it to a LAN doesn't displace the LAN's port.
const (
	trillPriority  = 64
	accessPriority = 63
	guestPriority  = 62
)

// rank names a port, and orders it for the election of RFC 7177 §4.2.1. Ports
// that carry TRILL come before all access ports.
type rank struct {
	trill    bool
	priority uint8
	mac      ether.MAC
	id       ether.PortID
	system   trill.SystemID
}

func (r rank) compare(o rank) int {
	return cmp.Or(compareBool(r.trill, o.trill), cmp.Compare(r.priority, o.priority),
		bytes.Compare(r.mac[:], o.mac[:]), cmp.Compare(r.id, o.id), bytes.Compare(r.system[:], o.system[:]))
}

func compareBool(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

func (p *port) rank() rank { return p.rankAs(p.formsAdjacencies()) }

func (p *port) rankAs(trill bool) rank {
	r := rank{trill, accessPriority, p.MAC, p.ID, p.in.cfg.System}
	switch {
	case trill:
		r.priority = trillPriority
	case !p.Shared:
		r.priority = guestPriority
	}
	return r
}

// election is a LAN port's view of who leads its link.
type election struct {
	// drb is nil if this port is the DRB, or forms no adjacencies.
	drb *adjacency
	// designated is the Designated VLAN as this port numbers it.
	designated ether.VLAN
	// crowded says that the link has had two adjacencies at once, and so is worth
	// a pseudonode (RFC 7177 §7).
	crowded bool
	// standby says that a higher TRILL port of this switch is on the same link.
	// This one then acts as an access port (RFC 6325 §4.4.4).
	standby        bool
	suspension     *timer.Timer
	suspendedUntil time.Time
}

// elect is events D2 and D3 of RFC 7177 §4.2.
func (p *port) elect(now time.Time) {
	if standby := p.TRILL && slices.ContainsFunc(p.adjacencies, p.standsByFor); standby != p.standby {
		p.standby = standby
		for _, a := range p.adjacencies {
			a.enter(StatePeer, CauseLooped, now)
		}
		p.greetSoon(now)
	}

	var drb *adjacency
	best := p.rank()
	for _, a := range p.adjacencies {
		if !a.isPeer() && a.compare(best) > 0 {
			drb, best = a, a.rank
		}
	}
	if drb != p.drb {
		p.drb, p.delegation = drb, nil // RFC 8139 §2.2.
		if drb == nil && p.isActive() {
			p.wary = now.Add(listenInterval)
		}
		p.greetSoon(now)
	}

	designated := p.desiredVLAN()
	if drb != nil {
		designated = drb.service.local(drb.desired)
	}
	if designated != p.designated { // RFC 7177 §4.2.3.
		p.designated = designated
		for _, a := range p.adjacencies {
			a.loseDesignated(now)
		}
		p.greetSoon(now)
	}
}

func (p *port) standsByFor(a *adjacency) bool {
	if !a.isSibling() {
		return false
	}
	sibling := p.in.ports[a.id]
	return sibling != nil && sibling.TRILL && sibling.rankAs(true).compare(p.rankAs(true)) > 0
}

// isSibling reports whether the far end is another port of this switch.
func (a *adjacency) isSibling() bool { return a.system == a.port.in.cfg.System }

// desiredVLAN is the Designated VLAN when this port is DRB: the untagged one,
// which the most links pass, or else the lowest.
func (p *port) desiredVLAN() ether.VLAN {
	if p.Untagged == 0 {
		for l := range p.VLANs.All() {
			return ether.VLAN(l)
		}
	}
	return p.Untagged
}

// lanID returns the ID of the port's link, which its DRB gives it.
func (p *port) lanID() pdu.NodeID {
	if p.drb != nil {
		return p.drb.lanID
	}
	return pdu.Node(p.in.cfg.System, p.pseudonode)
}

// updateReach works out what LSPs should say of the link (RFC 7177 §7).
func (p *port) updateReach(now time.Time) {
	var up []pdu.Reach
	for _, a := range p.adjacencies {
		if a.isUp() {
			up = append(up, pdu.Reach{Node: pdu.Node(a.system, 0)})
		}
	}
	if len(up) > 1 && !p.crowded {
		p.crowded = true
		p.greetSoon(now)
	}

	var reach pdu.NodeID
	var members []pdu.Reach
	switch drb := p.drb; {
	case len(up) == 0, drb != nil && !drb.isUp():
	case drb == nil && !p.crowded:
		reach = up[0].Node
	case drb == nil:
		reach, members = p.lanID(), up
		members = append(members, pdu.Reach{Node: pdu.Node(p.in.cfg.System, 0)})
		slices.SortFunc(members, func(a, b pdu.Reach) int { return cmp.Compare(a.Node, b.Node) })
	case drb.bypass:
		// Only the DRB is reported: a tree that had two edges on one link would
		// send frames back out of the port by which they came.
		reach = pdu.Node(drb.system, 0)
	case drb.lanID.IsPseudonode() && drb.lanID.System() == drb.system:
		reach = drb.lanID
	}
	if reach != p.reach || reach != 0 && p.cost() != p.reachCost || !slices.Equal(members, p.members) {
		p.reach, p.reachCost, p.members = reach, p.cost(), members
		p.in.origination.due, p.in.computation.due = true, true
	}
}
