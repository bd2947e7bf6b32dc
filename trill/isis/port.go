package isis

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// noPseudonode is in the LAN ID of a port that never makes a pseudonode.
const noPseudonode = 0xff

// port is the state of one port (RFC 7177 §4).
type port struct {
	PortConfig
	in *Instance
	// pseudonode numbers the link when this port is its DRB.
	pseudonode uint8
	labels     labelMap

	up    bool
	since time.Time
	// circuitID is new at each link-up, so a neighbor can tell a restart, and
	// can't be imitated with its old hellos.
	circuitID   uint32
	adjacencies []*adjacency
	circuit     *lsdb.Circuit[*advert] // Nil without a two-way adjacency.
	extended    *lsdb.Circuit[*advert] // For E-L1FS; nil unless one of those has it.
	// reach is what the port adds to the switch's LSPs, or zero; members is the
	// content of its pseudonode's.
	reach     pdu.NodeID
	members   []pdu.Reach
	reachCost uint32
	// fenced keeps paths off the link, because of a neighbor that isn't FGL-safe.
	fenced bool

	records    []*record
	lastLoaded time.Time

	election
	forwarder
	greeter
	touched bool // The port is in in.changed.

	// rejected and lost explain why there is no adjacency.
	rejected, lost Neighbor
	rejectedAt     time.Time
	logs           timer.Throttle
}

// AddPort adds a port whose link is down, in place of any with the same ID.
func (in *Instance) AddPort(cfg PortConfig, now time.Time) {
	in.RemovePort(cfg.ID, now)
	p := &port{
		PortConfig: cfg.withDefaults(), in: in, since: now, pseudonode: noPseudonode, labels: cfg.labelMap(),
		logs: timer.Throttle{Burst: 5, Every: 10 * time.Second},
	}
	if p.TRILL && !p.PointToPoint {
		if p.pseudonode = in.freePseudonode(); p.pseudonode == noPseudonode {
			in.log.Error("TRILL stays off on this port: a switch can have 254 shared links with TRILL on", "port", p.Name)
			p.TRILL = false
		}
	}
	p.suspension = in.timers.New(p.start)
	p.initForwarder()
	p.initGreeter()
	in.ports[p.ID] = p
	if p.TRILL {
		i, _ := slices.BinarySearchFunc(in.trillPorts, p, byID)
		in.trillPorts = slices.Insert(in.trillPorts, i, p)
	}
}

func (in *Instance) freePseudonode() uint8 {
	var used [noPseudonode + 1]bool
	for _, p := range in.trillPorts {
		used[p.pseudonode] = true
	}
	n := uint8(1)
	for n < noPseudonode && used[n] {
		n++
	}
	return n
}

// RemovePort removes a port. The next Output may hold goodbyes to send on it.
func (in *Instance) RemovePort(id ether.PortID, now time.Time) {
	in.tick(now)
	p := in.ports[id]
	if p == nil {
		return
	}
	if p.isActive() {
		p.sayGoodbye()
	}
	in.SetLink(id, false, now)
	delete(in.ports, id)
	if p.TRILL {
		in.trillPorts = slices.DeleteFunc(in.trillPorts, func(o *port) bool { return o == p })
	}
}

// SetLink reports whether a port's link is up.
func (in *Instance) SetLink(id ether.PortID, up bool, now time.Time) {
	in.tick(now)
	p := in.ports[id]
	if p == nil || p.up == up {
		return
	}
	p.up, p.since = up, now
	if up {
		p.start(now)
	} else {
		p.suspension.Stop()
		p.stop(CauseLinkDown, now)
	}
}

// SetPortMTU replaces PortConfig.MTU.
func (in *Instance) SetPortMTU(id ether.PortID, mtu int, now time.Time) {
	in.tick(now)
	p := in.ports[id]
	if p == nil {
		return
	}
	fitted := p.MTU >= MinMTU
	if p.MTU = cmp.Or(mtu, DefaultMTU); fitted == (p.MTU >= MinMTU) {
		return
	}
	for _, a := range p.adjacencies {
		if a.mtu != nil {
			a.mtu.restart(now)
		}
	}
	p.update(now)
}

// isActive reports whether the port is neither Down nor Suspended.
func (p *port) isActive() bool { return p.up && !p.suspension.IsSet() }

// formsAdjacencies reports whether the port acts as a TRILL port at present.
func (p *port) formsAdjacencies() bool { return p.TRILL && !p.standby }

// start is event D1 of RFC 7177 §4.2.
func (p *port) start(now time.Time) {
	p.circuitID = uint32(p.ID)<<16 | p.in.random.Uint32()>>16
	p.lost = Neighbor{}
	p.forgive()
	p.startGreeting(now)
	p.update(now)
}

// stop follows the port's going down or being suspended.
func (p *port) stop(cause Cause, now time.Time) {
	for len(p.adjacencies) > 0 {
		p.adjacencies[0].remove(cause, now)
	}
	p.crowded = false
	p.listening.Stop()
	p.retry.Stop()
	p.stopGreeting()
	p.update(now)
	// Our other ports on the same link need not wait to find out.
	for _, other := range sortedPorts(p.in.peered) {
		if a := other.find(p.MAC, p.in.cfg.System, p.ID); a != nil {
			a.remove(cause, now)
			other.update(now)
		}
	}
}

// update derives the port's state from its adjacencies, after any has changed.
func (p *port) update(now time.Time) {
	if !p.PointToPoint {
		p.elect(now)
	}
	for _, a := range p.adjacencies {
		a.applyTests(now)
	}
	p.updateReach(now)
	p.updateCircuit(now)
	if slices.ContainsFunc(p.adjacencies, (*adjacency).isPeer) {
		p.in.peered[p.ID] = p
	} else {
		delete(p.in.peered, p.ID)
	}
	p.touch()
}

// updateCircuit floods on the port while it has a two-way adjacency (RFC 7177 §3.2).
func (p *port) updateCircuit(now time.Time) {
	switch wanted := slices.ContainsFunc(p.adjacencies, (*adjacency).takesLSPs); {
	case wanted && p.circuit == nil:
		p.circuit = p.in.db.Open(p.PointToPoint, p.sendUpdate, now)
	case !wanted && p.circuit != nil:
		p.closeCircuit()
	}
	if p.circuit != nil && !p.PointToPoint {
		p.circuit.SetDesignated(p.drb == nil, now)
	}
	p.updateExtended(now)
}

func (p *port) closeCircuit() {
	if p.circuit != nil {
		p.circuit.Close()
		p.circuit = nil
	}
	p.closeExtended()
}

// touch has the port's Link looked at before the next Table is published.
func (p *port) touch() {
	if !p.touched {
		p.touched = true
		p.in.changed = append(p.in.changed, p)
	}
}

// sendUpdate sends a signed LSP or SNP.
func (p *port) sendUpdate(b pdu.PDU) {
	sent := snpsSent
	if b.Type().IsLSP() {
		sent = lspsSent
	}
	p.send(trill.AllISISRBridges, b, sent)
}

// send sends a signed PDU other than a hello.
func (p *port) send(dst ether.MAC, b pdu.PDU, sent count) {
	p.in.counters.Inc(sent)
	p.in.afterHellos = append(p.in.afterHellos, Frame{Port: p.ID, Dst: dst, VLAN: p.designated, Payload: b})
}

func byID(a, b *port) int { return cmp.Compare(a.ID, b.ID) }

func sortedPorts(ports map[ether.PortID]*port) []*port {
	return slices.SortedFunc(maps.Values(ports), byID)
}
