package endnode

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Node is a Smart Endnode's side of its uplinks.
type Node struct {
	speaker
	uplinks map[ether.PortID]*uplink
	// attached are the edges that list this node, the longest-serving first.
	attached []*edge
	roster   roster
	primary  *edge // As of the last View.
	stale    bool  // That View is out of date.
}

type uplink struct {
	*circuit
	edges map[ether.MAC]*edge
}

// edge is a switch as an endnode knows it.
type edge struct {
	lease
	uplink *uplink
	vlan   ether.VLAN
	campus Campus
	// settled is when the campus will know of the stations behind it.
	settled time.Time
}

// NodeOutput is the result of the events since the last call of [Node.Advance].
type NodeOutput struct {
	// View is nil if the last one still holds. Send Frames before publishing it,
	// so that no station's frame overtakes its announcement.
	View   *View
	Frames []Frame
	// Next is the latest time for the next call of Advance.
	Next time.Time
}

// NewNode returns an endnode without uplinks or stations. own is the source of
// the frames that it makes itself. It is announced in each label that has a station.
func NewNode(cfg Config, own ether.MAC) *Node {
	return &Node{speaker: newSpeaker(cfg), uplinks: map[ether.PortID]*uplink{}, roster: newRoster(own), stale: true}
}

// AddPort adds an uplink, whose link is down.
func (n *Node) AddPort(cfg Port) {
	u := &uplink{edges: map[ether.MAC]*edge{}}
	u.circuit = n.newCircuit(cfg, func() *pdu.SmartHello { // RFC 8384 §4.3
		return &pdu.SmartHello{Neighbors: neighborLists(u.edges), MACs: n.roster.lists(len(n.uplinks) > 1 || len(u.edges) > 1)}
	})
	n.uplinks[cfg.ID] = u
}

// RemovePort says goodbye on an uplink, and forgets it.
func (n *Node) RemovePort(id ether.PortID, now time.Time) {
	if u := n.uplinks[id]; u != nil {
		u.sayGoodbye()
		n.SetLink(id, false, now)
		delete(n.uplinks, id)
	}
}

// SetLink reports the state of an uplink's link.
func (n *Node) SetLink(id ether.PortID, up bool, now time.Time) {
	if u := n.uplinks[id]; u != nil && u.setUp(up, now) {
		for _, e := range u.edges {
			n.forget(e, causeLinkDown, now)
		}
	}
}

// Announce adds a station that is on a local port. If there are more than a
// hello holds, the ports get equal shares, and on each the oldest stations.
func (n *Node) Announce(s Station, on ether.PortID) { n.roster.add(s, on) }

// Withdraw undoes Announce.
func (n *Node) Withdraw(s Station) { n.roster.remove(s) }

// Receive takes what follows the Ethernet header of a frame to [Group], and the
// VLAN in which it came. It keeps no reference to data.
func (n *Node) Receive(id ether.PortID, src ether.MAC, vlan ether.VLAN, data []byte, now time.Time) {
	outcome := dropPortDown
	if u := n.uplinks[id]; u != nil {
		var h *pdu.SmartHello
		if h, outcome = u.check(src, data, now); h != nil {
			outcome = n.hear(u, h, vlan, now)
		}
	}
	n.counters.Inc(outcome)
}

func (n *Node) hear(u *uplink, h *pdu.SmartHello, vlan ether.VLAN, now time.Time) count {
	e := u.edges[h.Source]
	switch {
	case h.Nickname == 0:
		return ignoredOwnKind
	case h.HoldingTime == 0:
		if e != nil {
			n.forget(e, causeGoodbye, now)
		}
		return hellosReceived
	case e == nil && len(u.edges) == MaxEdges:
		return dropNeighborLimit
	case e == nil:
		e = &edge{uplink: u}
		e.lease = n.newLease(h.Source, now, func(now time.Time) { n.forget(e, causeExpired, now) })
		u.edges[h.Source] = e
	}
	e.renew(h, now)
	campus := campusOf(h)
	if campus.Nickname != e.campus.Nickname {
		e.settled = now.Add(settleTime)
		u.greetSoon(now)
	}
	if !campus.equal(&e.campus) || vlan != e.vlan {
		e.campus, e.vlan, u.VLAN, n.stale = campus, vlan, vlan, true
	}
	switch listed, covered := h.Lists(u.MAC); {
	case listed:
		n.attach(e, now)
	case covered: // It has restarted, or has stopped hearing us (RFC 8384 §5.1).
		n.detach(e, causeUnlisted, now)
		u.greetSoon(now)
	}
	return hellosReceived
}

func campusOf(h *pdu.SmartHello) Campus {
	var multiattach, pull []ether.LabelRange
	for _, i := range h.Interests {
		if i.ESADI {
			multiattach = append(multiattach, i.Labels)
		}
		if i.PullDirectory {
			pull = append(pull, i.Labels)
		}
	}
	return Campus{h.Nickname, h.Trees, ether.LabelRanges(multiattach...), ether.LabelRanges(pull...)}
}

func (n *Node) attach(e *edge, now time.Time) {
	if slices.Contains(n.attached, e) {
		return
	}
	n.attached, n.stale, e.settled = append(n.attached, e), true, now.Add(settleTime)
	n.counters.Inc(neighborsUp)
	e.uplink.tell(now, "edge up", "edge", e.mac, "nickname", e.campus.Nickname)
}

func (n *Node) detach(e *edge, why cause, now time.Time) {
	i := slices.Index(n.attached, e)
	if i < 0 {
		return
	}
	n.attached, n.stale = slices.Delete(n.attached, i, i+1), true
	n.counters.Inc(neighborsDown)
	e.uplink.warn(now, "edge down: "+string(why), "edge", e.mac, "nickname", e.campus.Nickname)
}

func (n *Node) forget(e *edge, why cause, now time.Time) {
	e.expiry.Stop()
	n.detach(e, why, now)
	delete(e.uplink.edges, e.mac)
}

// Advance acts on the events reported since the last call, and on the timers
// that are due. Call it after each batch of events, and at NodeOutput.Next.
func (n *Node) Advance(now time.Time) NodeOutput {
	n.reviewRoster(now)
	n.timers.Run(now)
	var out NodeOutput
	out.Frames, out.Next = n.flush(now)
	if n.stale {
		out.View, n.stale = n.snapshot(), false
	}
	return out
}

func (n *Node) reviewRoster(now time.Time) {
	before := n.roster.waiting
	if n.roster.review(now) {
		n.stale = true
		for _, id := range slices.Sorted(maps.Keys(n.uplinks)) {
			n.uplinks[id].greetSoon(now)
		}
	}
	if more := n.roster.waiting - before; more > 0 {
		n.counters.Add(stationsOverLimit, more)
		if n.roster.logs.Allow(now) {
			n.log.Warn("stations are cut off from the campus: a Smart-Hello holds no more; run a full switch here",
				"stations", n.roster.waiting, "limit", MaxStations)
		}
	}
}
