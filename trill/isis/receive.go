package isis

import (
	"errors"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// rejectionMemory is how long a rejected hello's sender stays among the Neighbors.
const rejectionMemory = 10 * time.Second

// Receive takes what follows the Ethernet header of an L2-IS-IS frame, sent to
// All-IS-IS-RBridges or to the port's own MAC (MTU probes are unicast). vlan is
// the tag, or the port's Untagged. Receive keeps no reference to data.
func (in *Instance) Receive(id ether.PortID, src ether.MAC, vlan ether.VLAN, data []byte, now time.Time) {
	in.tick(now)
	outcome := dropPortDown
	if p := in.ports[id]; p != nil && p.up {
		outcome = p.receive(src, vlan, data, now)
	}
	in.counters.Inc(outcome)
}

func (p *port) receive(src ether.MAC, vlan ether.VLAN, data []byte, now time.Time) count {
	b, err := pdu.Parse(data)
	switch {
	case err != nil:
		return dropFor(err)
	case !src.IsStation():
		return dropSource
	case !p.PointToPoint && !p.carries(vlan):
		return dropVLAN
	case b.Type().IsHello():
		return p.receiveHello(src, vlan, b, now)
	case !p.formsAdjacencies():
		return dropAccessPort
	case p.in.keys.Verify(b) != nil:
		return dropAuthentication
	case !p.PointToPoint && vlan != p.designated:
		return dropVLAN
	}
	a := p.neighbor(src)
	switch {
	case a == nil:
		return dropNoAdjacency
	case b.Type() == pdu.TypeMTUProbe, b.Type() == pdu.TypeMTUAck:
		return a.receiveMTU(b, now)
	case !a.takesLSPs():
		return dropNoAdjacency
	case b.Scope() != pdu.Level1:
		return a.receiveScoped(b, now)
	}
	switch err := p.circuit.Receive(b, now); {
	case err != nil:
		return dropFor(err)
	case b.Type().IsLSP():
		return lspsReceived
	}
	return snpsReceived
}

// receiveHello makes the tests of RFC 7177 §8.3.
func (p *port) receiveHello(src ether.MAC, vlan ether.VLAN, b pdu.PDU, now time.Time) count {
	h, err := b.Hello()
	if err != nil {
		return dropFor(err)
	}
	if err := p.in.keys.Verify(b); err != nil {
		p.reject(src, h, CauseAuthentication, err, now)
		return dropAuthentication
	}
	if h.PointToPoint != p.PointToPoint {
		cause := CauseLinkType
		if !p.TRILL || h.Port.Access {
			cause = CauseAccessPort
		}
		p.reject(src, h, cause, nil, now)
		return dropLinkType
	}
	if !p.PointToPoint && p.hasChangedLabel(src, vlan, h) {
		p.suspectLoop(h, now)
		return otherLabelReceived
	}
	if h.Source == p.in.cfg.System && !p.isSibling(src, h) {
		p.reject(src, h, CauseDuplicateSystem, errOwnSystem, now)
		return dropOwnSystem
	}
	if p.PointToPoint {
		return p.receiveP2PHello(src, h, now)
	}
	return p.receiveLANHello(src, vlan, h, now)
}

var errOwnSystem = errors.New("the hello has this switch's system ID; give each switch its own")

// isSibling reports whether a hello in this switch's name fits another of its LAN ports.
func (p *port) isSibling(src ether.MAC, h *pdu.Hello) bool {
	sender := p.in.ports[h.Port.ID]
	return sender != nil && sender != p && sender.MAC == src && !sender.PointToPoint && !p.PointToPoint
}

// carries reports whether the port's link has the VLAN.
func (p *port) carries(vlan ether.VLAN) bool {
	return vlan == p.Untagged && (vlan != 0 || p.VLANs.IsEmpty()) || p.VLANs.Contains(vlan.Label())
}

// reject notes for the operator why a hello was dropped. Nothing acts on the note.
func (p *port) reject(src ether.MAC, h *pdu.Hello, cause Cause, detail error, now time.Time) {
	known := p.hasRejected(now) && p.rejected.MAC == src && p.rejected.Cause == cause
	p.rejectedAt = now
	if known {
		return
	}
	p.rejected = Neighbor{MAC: src, System: h.Source, State: StateDown, Cause: cause, Since: now}
	// On an access port the sender may be any guest.
	if p.TRILL && p.logs.Allow(now) {
		attrs := []any{"port", p.Name, "from", src, "system", h.Source}
		if detail != nil {
			attrs = append(attrs, "detail", detail)
		}
		p.in.log.Warn("no adjacency: "+string(cause), attrs...)
	}
}

func (p *port) hasRejected(now time.Time) bool {
	return p.rejected.Cause != "" && now.Sub(p.rejectedAt) < rejectionMemory
}
