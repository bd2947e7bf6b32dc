package endnode

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// Edge is a switch's side of its Smart Endnodes.
type Edge struct {
	speaker
	campus Campus
	ports  map[ether.PortID]*edgePort
	// claimants are the endnodes that claim each station. The last to have begun
	// is last, and gets its frames.
	claimants map[Station][]*member

	stale map[ether.PortID]bool    // Ports whose Link is out of date.
	moved map[Station]ether.PortID // With the port that the owner was last told of.

	displaced []Displaced
}

type edgePort struct {
	*circuit
	members map[ether.MAC]*member
	claims  int // Of all members.
}

// member is an endnode as its edge knows it.
type member struct {
	lease
	port       *edgePort
	stations   map[Station]bool
	labels     ether.LabelSet // Of stations.
	esadi      ether.LabelSet // Those of labels in which it asks for ESADI.
	refused    int
	multihomed bool
}

// EdgeOutput is the result of the events since the last call of [Edge.Advance].
type EdgeOutput struct {
	// Links has the new snapshot of each port for which the last no longer
	// holds. Publish them and act on Changes before sending Frames.
	Links   map[ether.PortID]*Link
	Changes []Change
	Frames  []Frame
	// Displaced are the claims that another endnode's have just outranked.
	Displaced []Displaced
	// Next is the latest time for the next call of Advance.
	Next time.Time
}

// Displaced names an endnode that still announces a station which has left it.
type Displaced struct {
	Station
	Port    ether.PortID
	Endnode ether.MAC
}

// Change says that a station is now behind an endnode on a port or, if Port is
// zero, behind none.
type Change struct {
	Station
	Port ether.PortID
}

// NewEdge returns an edge without ports.
func NewEdge(cfg Config) *Edge {
	return &Edge{
		speaker: newSpeaker(cfg), ports: map[ether.PortID]*edgePort{}, claimants: map[Station][]*member{},
		stale: map[ether.PortID]bool{}, moved: map[Station]ether.PortID{},
	}
}

// SetCampus sets what the edge tells its endnodes. They hear of a change at once.
func (e *Edge) SetCampus(c Campus, now time.Time) {
	if c.equal(&e.campus) {
		return
	}
	e.campus, e.campus.Trees = c, slices.Clone(c.Trees)
	for _, id := range slices.Sorted(maps.Keys(e.ports)) {
		e.ports[id].greetSoon(now)
	}
}

// AddPort adds a port, whose link is down.
func (e *Edge) AddPort(cfg Port) {
	p := &edgePort{members: map[ether.MAC]*member{}}
	p.circuit = e.newCircuit(cfg, func() *pdu.SmartHello { return e.compose(p) })
	e.ports[cfg.ID] = p
}

// RemovePort says goodbye on a port, and forgets it.
func (e *Edge) RemovePort(id ether.PortID, now time.Time) {
	if p := e.ports[id]; p != nil {
		p.sayGoodbye()
		e.SetLink(id, false, now)
		delete(e.ports, id)
	}
}

// SetLink reports the state of a port's link.
func (e *Edge) SetLink(id ether.PortID, up bool, now time.Time) {
	if p := e.ports[id]; p != nil && p.setUp(up, now) {
		for _, m := range p.members {
			e.dismiss(m, causeLinkDown, now)
		}
	}
}

// Receive takes what follows the Ethernet header of a Smart-Hello. It keeps no
// reference to data.
func (e *Edge) Receive(id ether.PortID, src ether.MAC, data []byte, now time.Time) {
	outcome := dropPortDown
	if p := e.ports[id]; p != nil {
		var h *pdu.SmartHello
		if h, outcome = p.check(src, data, now); h != nil {
			outcome = e.hear(p, h, now)
		}
	}
	e.counters.Inc(outcome)
}

func (e *Edge) hear(p *edgePort, h *pdu.SmartHello, now time.Time) count {
	m := p.members[h.Source]
	switch {
	case h.Nickname != 0:
		return ignoredOwnKind
	case h.HoldingTime == 0:
		if m != nil {
			e.dismiss(m, causeGoodbye, now)
		}
		return hellosReceived
	case m == nil && len(p.members) == MaxEndnodes:
		p.warn(now, "endnode refused: the port has as many as it can list; use another port", "endnode", h.Source, "limit", MaxEndnodes)
		return dropNeighborLimit
	case m == nil:
		m = e.admit(p, h.Source, now)
	}
	m.renew(h, now)
	e.review(m, h.MACs, now)
	if esadi := requested(h).Intersect(m.labels); !esadi.Equal(m.esadi) {
		m.esadi, e.stale[p.ID] = esadi, true
	}
	if listed, covered := h.Lists(p.MAC); covered && !listed { // It has restarted.
		p.greetSoon(now)
	}
	return hellosReceived
}

func (e *Edge) admit(p *edgePort, mac ether.MAC, now time.Time) *member {
	m := &member{port: p}
	m.lease = e.newLease(mac, now, func(now time.Time) { e.dismiss(m, causeExpired, now) })
	p.members[mac], e.stale[p.ID] = m, true
	p.greetSoon(now)
	e.counters.Inc(neighborsUp)
	p.tell(now, "endnode up", "endnode", mac)
	return m
}

func (e *Edge) dismiss(m *member, why cause, now time.Time) {
	p := m.port
	m.expiry.Stop()
	e.setClaims(m, nil)
	delete(p.members, m.mac)
	e.stale[p.ID] = true
	p.greetSoon(now) // If only one way is broken, the endnode learns of it so.
	e.counters.Inc(neighborsDown)
	p.tell(now, "endnode down: "+string(why), "endnode", m.mac)
}

// compose builds the hello of RFC 8384 §4.2.
func (e *Edge) compose(p *edgePort) *pdu.SmartHello {
	if e.campus.Nickname == 0 {
		return nil
	}
	h := &pdu.SmartHello{Nickname: e.campus.Nickname, Trees: e.campus.Trees, Neighbors: neighborLists(p.members)}
	multiattach, pull := e.campus.Multiattach.Intersect(p.Labels), e.campus.Pull.Intersect(p.Labels)
	for r := range pull.Ranges() {
		h.Interests = append(h.Interests, pdu.Interest{Labels: r, PullDirectory: true})
	}
	for r := range multiattach.Ranges() {
		h.Interests = append(h.Interests, pdu.Interest{Labels: r, ESADI: true})
	}
	// In a label that is left out, endnodes flood and use one uplink, which is safe.
	h.Interests = h.Interests[:min(len(h.Interests), maxInterests)]
	return h
}

// maxInterests fit in a signed hello beside MaxEndnodes and 16 trees.
const maxInterests = 32

// Advance acts on the events reported since the last call, and on the timers
// that are due. Call it after each batch of events, and at EdgeOutput.Next.
func (e *Edge) Advance(now time.Time) EdgeOutput {
	e.timers.Run(now)
	var out EdgeOutput
	out.Frames, out.Next = e.flush(now)
	out.Displaced, e.displaced = e.displaced, nil
	for s, was := range e.moved {
		if is := e.portOf(s); is != was {
			out.Changes = append(out.Changes, Change{s, is})
		}
	}
	slices.SortFunc(out.Changes, func(a, b Change) int { return compareStations(a.Station, b.Station) })
	if len(e.stale) > 0 {
		out.Links = map[ether.PortID]*Link{}
	}
	for id := range e.stale {
		out.Links[id] = e.snapshot(e.ports[id])
	}
	clear(e.moved)
	clear(e.stale)
	return out
}
