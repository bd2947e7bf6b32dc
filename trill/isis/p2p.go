package isis

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// receiveP2PHello runs the three-way handshake (RFC 7177 §3.3, RFC 5303 §3.2).
func (p *port) receiveP2PHello(src ether.MAC, h *pdu.Hello, now time.Time) count {
	w := h.ThreeWay
	hearsUs := w.State != pdu.ThreeWayDown && w.HasNeighbor &&
		w.Neighbor == p.in.cfg.System && w.NeighborCircuit == p.circuitID
	a := p.find(src, h.Source, h.Port.ID)
	same := a != nil && a.circuit == w.Circuit
	goodbye := h.HoldingTime == 0

	if len(p.adjacencies) > 0 {
		switch old := p.adjacencies[0]; {
		case same && hearsUs && !goodbye && h.BFD == old.wantsBFD:
		case old.isProvenAlive():
			if old.finisher && !h.Port.Finisher { // If it is a replay, this costs only speed.
				old.finisher = false
				p.update(now)
			}
			return dropReplay
		case goodbye && !same:
			return dropNoAdjacency
		case goodbye:
			old.remove(CauseGoodbye, now)
			p.update(now)
		case !same:
			old.remove(CauseRestart, now)
		}
	}
	if goodbye {
		return hellosReceived
	}
	if !same {
		a = p.add(rank{mac: src, id: h.Port.ID, system: h.Source}, now)
		a.circuit = w.Circuit
	}
	a.hear(h, true, now)
	if hearsUs {
		a.confirm(now)
	} else {
		a.enter(StateDetect, CauseOneWay, now) // Event A3.
	}
	if !hearsUs || w.State != pdu.ThreeWayUp {
		p.greetSoon(now)
	}
	p.update(now)
	return hellosReceived
}

// threeWay returns what the port's hellos say of the handshake.
func (p *port) threeWay() pdu.ThreeWay {
	w := pdu.ThreeWay{State: pdu.ThreeWayDown, Circuit: p.circuitID}
	for _, a := range p.adjacencies {
		w.State, w.HasNeighbor, w.Neighbor, w.NeighborCircuit = pdu.ThreeWayInitializing, true, a.system, a.circuit
		if a.isTwoWay() {
			w.State = pdu.ThreeWayUp
		}
	}
	return w
}
