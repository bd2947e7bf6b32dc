package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// The sizes of a port's adjacency table.
const (
	maxAdjacencies = 64
	maxAccessPeers = 16
)

// receiveLANHello follows RFC 7177 §3.3. Whatever the hello says, it changes
// nothing but this port.
func (p *port) receiveLANHello(src ether.MAC, vlan ether.VLAN, h *pdu.Hello, now time.Time) count {
	r := rank{trill: !h.Port.Access, priority: h.Priority, mac: src, id: h.Port.ID, system: h.Source}
	sibling := h.Source == p.in.cfg.System
	peer := sibling || h.Port.Access || !p.formsAdjacencies()
	switch {
	case sibling && !p.in.ports[r.id].isActive():
		return dropOwnSystem
	case src == p.MAC && !peer:
		p.meetTwin(r, h, now)
		return dropDuplicateMAC
	case !p.isActive():
		return dropSuspended
	}

	a := p.find(src, r.system, r.id)
	listed, covered := h.Lists(p.MAC)
	goodbye, deaf := h.HoldingTime == 0, covered && !listed
	if old := p.neighbor(src); old != nil {
		harmful := old != a || goodbye || peer || h.BFD != old.wantsBFD || deaf && vlan == p.designated
		switch {
		case harmful && old.isProvenAlive():
			// If the sender has in truth restarted, it must hear of us before it forwards.
			p.greetSoon(now)
			return dropReplay
		case old != a && !goodbye:
			old.remove(CauseRestart, now)
		}
	}
	if a == nil && !goodbye {
		p.forgetRenumbered(r, now)
	}
	switch {
	case goodbye && a == nil:
		return hellosReceived
	case goodbye:
		a.remove(CauseGoodbye, now)
		p.update(now)
		return hellosReceived
	case a == nil:
		if room := p.makeRoom(r, peer, now); !room {
			return dropNeighborLimit
		}
		a = p.add(r, now)
	}

	a.rank, a.vlan = r, vlan
	a.lanID, a.bypass, a.desired = h.LANID, h.Port.Bypass, h.Port.Designated
	a.service.hear(h, vlan, now)
	a.service.labels = nil
	if p.comparesLabels(h) {
		a.service.labels = &labelMaps{theirs: h.FGLs, ours: p.labels}
	}
	switch {
	case peer:
		a.enter(StatePeer, CauseAccessPort, now)
	case !a.isTwoWay():
		a.enter(StateDetect, "", now)
	}
	// The sender may be the DRB, and so decide which VLAN is designated.
	p.elect(now)
	designated := vlan == p.designated
	if designated && !a.inDesignated {
		p.greetSoon(now) // To list it.
	}
	a.hear(h, designated, now)
	a.noteDeafness(deaf, now)
	if deaf && (designated || a.isPeer()) {
		p.greetSoon(now)
	}
	if designated && !a.isPeer() {
		switch {
		case listed:
			a.confirm(now)
		case deaf:
			a.enter(StateDetect, CauseOneWay, now) // Event A3.
		}
	}
	// Only the DRB appoints (RFC 8139 §2.2.1).
	if a == p.drb && (len(h.Port.Appointments) > 0 || h.Port.Revokes) {
		p.delegation = h.Port.Appointments
	}
	p.update(now)
	return hellosReceived
}

// noteDeafness follows a hello that lists this port, or fails to.
func (a *adjacency) noteDeafness(deaf bool, now time.Time) {
	switch {
	case !deaf:
		a.deafSince = time.Time{}
	case a.deafSince.IsZero():
		a.deafSince = now
	}
	a.staysDeaf = deaf && now.Sub(a.deafSince) >= time.Second
}

// forgetRenumbered drops the entry of a peer that has restarted with another
// port ID. Its old claims would inhibit this port until they expired.
func (p *port) forgetRenumbered(r rank, now time.Time) {
	i := slices.IndexFunc(p.adjacencies, func(a *adjacency) bool { return a.mac == r.mac && a.system == r.system })
	if i >= 0 {
		p.adjacencies[i].remove(CauseRestart, now)
	}
}

// meetTwin is event A0: another port has this one's address, and the lower of
// the two falls silent.
func (p *port) meetTwin(r rank, h *pdu.Hello, now time.Time) {
	p.reject(r.mac, h, CauseDuplicateMAC, nil, now)
	if r.compare(p.rank()) < 0 {
		p.greetSoon(now) // It listens only briefly before it forwards.
		return
	}
	wasActive, until := p.isActive(), now.Add(time.Duration(h.HoldingTime)*time.Second)
	if h.HoldingTime == 0 || !wasActive && until.Before(p.suspendedUntil) { // RFC 7177 §4.2, event D4.
		return
	}
	p.suspendedUntil = until
	p.suspension.Set(until)
	if wasActive {
		p.stop(CauseDuplicateMAC, now)
	}
}

// makeRoom reports whether a new entry fits, dropping a lesser one if need be
// (RFC 7177 §3.6). Strangers come last, so that made-up names crowd nobody out.
func (p *port) makeRoom(r rank, peer bool, now time.Time) bool {
	limit := maxAccessPeers
	if p.TRILL {
		limit = maxAdjacencies
	}
	if len(p.adjacencies) < limit {
		return true
	}
	newcomer := &adjacency{port: p, rank: r, state: StateDetect}
	if peer {
		newcomer.state = StatePeer
	}
	least := slices.MinFunc(p.adjacencies, byWorth)
	if byWorth(newcomer, least) < 0 {
		return false
	}
	least.remove(CauseNeighborLimit, now)
	return true
}

func byWorth(a, b *adjacency) int {
	if order := compareBool(a.isHeeded(), b.isHeeded()); order != 0 {
		return order
	}
	return a.compare(b.rank)
}

// neighborLists returns what the port's hellos say of who it hears (RFC 7177 §8.2.1).
func (p *port) neighborLists() []pdu.NeighborList {
	var records []pdu.Neighbor
	for _, a := range p.adjacencies {
		n := pdu.Neighbor{MAC: a.mac}
		if a.mtu != nil {
			n.FailedMTU = a.mtu.result == mtuFailed
			if a.mtu.result == mtuPassed {
				n.MTU = MinMTU
			}
		}
		if a.inDesignated || a.isPeer() {
			records = append(records, n)
		}
	}
	return pdu.NeighborLists(records)
}
