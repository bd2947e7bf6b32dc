package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// cadence is how often a port says hello, and for how many seconds that holds.
type cadence struct {
	interval time.Duration
	holding  uint16
}

var (
	trillCadence     = cadence{time.Second, 4}
	troubledCadence  = cadence{250 * time.Millisecond, 4} // So that loss can't take all of a holding time's.
	accessCadence    = cadence{2 * time.Second, 8}
	contestedCadence = cadence{500 * time.Millisecond, 3}
)

const (
	// listenTime is how long a shared port listens before it forwards. It says
	// hello several times meanwhile, in case one is lost.
	listenTime     = 300 * time.Millisecond
	listenInterval = 100 * time.Millisecond

	// Hellos in the Designated VLAN list all of the port's VLANs. The others get
	// hellos in turn, to find ports that lack that VLAN: so many with each periodic
	// hello, and so many on suspicion of a loop. A shared port goes through all of
	// them at link-up, a batch at a time.
	periodicVLANs = 4
	probeVLANs    = 16
	sweepBatch    = 64
	sweepGap      = 10 * time.Millisecond

	// vlansPerHolding have their turn in a holding time, at any cadence.
	vlansPerHolding = 4 * periodicVLANs
)

// greeter schedules a port's hellos.
type greeter struct {
	periodic, triggered, sweep *timer.Timer
	triggers, sweeps           timer.Throttle

	helloDue, sweepDue bool
	turn               ether.Label // The VLAN that last had its turn.
	owed               int         // How many VLANs are to have theirs.
	// suspects are VLANs in which the link may make a loop. They get every hello.
	suspects []ether.VLAN
}

func (p *port) initGreeter() {
	p.triggers = timer.Throttle{Burst: 8, Every: 50 * time.Millisecond}
	p.sweeps = timer.Throttle{Burst: 1, Every: 100 * time.Millisecond}
	p.periodic = p.in.timers.New(func(time.Time) { p.queueHellos(true, periodicVLANs) })
	p.triggered = p.in.timers.New(func(now time.Time) {
		p.triggers.Allow(now)
		p.queueHellos(true, 0)
	})
	p.sweep = p.in.timers.New(func(now time.Time) {
		probing := p.owed == 0
		if probing {
			p.sweeps.Allow(now)
		}
		p.queueHellos(probing, probeVLANs)
	})
}

func (p *port) startGreeting(now time.Time) {
	if !p.Shared {
		p.queueHellos(true, probeVLANs)
		return
	}
	p.queueHellos(true, int(ether.MaxVLAN))
	p.listening.Set(now.Add(listenTime + time.Duration(p.owed/sweepBatch)*sweepGap))
}

func (p *port) stopGreeting() {
	p.periodic.Stop()
	p.triggered.Stop()
	p.sweep.Stop()
	p.owed, p.suspects = 0, nil
}

// Probe sends a hello soon, because the data plane suspects a loop on the port.
func (in *Instance) Probe(id ether.PortID, now time.Time) {
	in.tick(now)
	if p := in.ports[id]; p != nil && p.isActive() && !p.sweep.IsSet() {
		p.sweep.Set(p.sweeps.Next(now))
	}
}

// greetSoon sends a hello as soon as the port's rate limit allows.
func (p *port) greetSoon(now time.Time) {
	if p.isActive() && !p.helloDue {
		p.triggered.SetBy(p.triggers.Next(now))
	}
}

// queueHellos has Advance send hellos once it has decided what they should say.
func (p *port) queueHellos(designated bool, others int) {
	if !p.helloDue && !p.sweepDue {
		p.in.greeting = append(p.in.greeting, p)
	}
	p.helloDue, p.sweepDue = p.helloDue || designated, p.sweepDue || others > 0
	p.owed = max(p.owed, min(others, countVLANs(p.VLANs)))
}

func countVLANs(vlans ether.LabelSet) (n int) {
	for r := range vlans.Ranges() {
		n += int(r.Last-r.First) + 1
	}
	return n
}

// greet sends the hellos that are queued.
func (p *port) greet(now time.Time) {
	helloDue, sweepDue := p.helloDue, p.sweepDue
	p.helloDue, p.sweepDue = false, false
	if !p.isActive() {
		return
	}
	var vlans []ether.VLAN
	if helloDue {
		vlans = p.helloVLANs()
		p.triggered.Stop()
		// A triggered hello doesn't put off the other VLANs' turns.
		p.periodic.SetBy(p.in.jittered(p.cadence().interval, now))
	}
	if sweepDue {
		for range min(p.owed, sweepBatch) {
			p.owed--
			if v := p.nextTurn(); !slices.Contains(vlans, v) {
				vlans = append(vlans, v)
			}
		}
		if p.owed > 0 {
			p.sweep.SetBy(now.Add(sweepGap))
		}
	}
	h := p.hello()
	for _, vlan := range vlans {
		p.sendHello(h, vlan)
	}
}

func (p *port) cadence() cadence {
	c := accessCadence
	switch {
	case p.isTroubled():
		c = troubledCadence
	case p.formsAdjacencies():
		c = trillCadence
	case p.contested:
		c = contestedCadence
	}
	if p.listening.IsSet() {
		c.interval = listenInterval
	}
	return c
}

// helloVLANs returns the Designated VLAN, one more for each neighbor that isn't
// heard in it, and the suspects.
func (p *port) helloVLANs() []ether.VLAN {
	var vlans []ether.VLAN
	if p.PointToPoint || p.carries(p.designated) {
		vlans = append(vlans, p.designated)
	}
	for _, a := range p.adjacencies {
		if !a.inDesignated && !slices.Contains(vlans, a.vlan) {
			vlans = append(vlans, a.vlan)
		}
	}
	for _, vlan := range p.suspects {
		if !slices.Contains(vlans, vlan) {
			vlans = append(vlans, vlan)
		}
	}
	return vlans
}

// nextTurn returns the port's VLANs one after another, round and round.
func (p *port) nextTurn() ether.VLAN {
	var next ether.Label
	for r := range p.VLANs.Ranges() {
		if next == 0 {
			next = r.First
		}
		if r.Last > p.turn {
			next = max(r.First, p.turn+1)
			break
		}
	}
	p.turn = next
	return ether.VLAN(next)
}

// wireVLAN returns the number by which hellos name a VLAN. A link without VLANs
// is in the default one.
func wireVLAN(v ether.VLAN) ether.VLAN { return max(v, 1) }

// hello returns what the port's hellos say in every VLAN (RFC 7177 §8.1).
func (p *port) hello() pdu.Hello {
	h := pdu.Hello{
		PointToPoint: p.PointToPoint,
		Source:       p.in.cfg.System,
		HoldingTime:  p.cadence().holding,
		BFD:          p.formsAdjacencies() && !p.in.cfg.DisableBFD,
		Port: pdu.PortCapability{
			ID: p.ID, Nickname: p.in.nickname.value, Designated: wireVLAN(0),
			Access: !p.formsAdjacencies(), Trunk: p.VLANs.IsEmpty(), Finisher: p.Finisher,
		},
		ExtendedLevel1: true,
	}
	if p.PointToPoint {
		h.ThreeWay = p.threeWay()
		return h
	}
	h.Priority, h.LANID, h.Neighbors = p.rank().priority, p.lanID(), p.neighborLists()
	if h.Port.Access {
		h.FGLs = p.labels
	}
	c := &h.Port
	c.Designated, c.Bypass = wireVLAN(p.desiredVLAN()), p.drb == nil && !p.crowded
	c.Mapping = slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return len(a.service.mappings) > 0 })
	c.Enabled, c.Appointed, c.HasAppointed, c.Appointments = p.VLANs, p.appointed, true, p.appointments
	return h
}

// sendHello sends h in a VLAN: in two parts if it is too long (RFC 7177 §8.2),
// the first with the neighbors and appointments and the second with the VLANs.
func (p *port) sendHello(h pdu.Hello, vlan ether.VLAN) {
	h.Port.Outer, h.Port.Forwarder = wireVLAN(vlan), h.Port.Appointed.Contains(vlan.Label())
	// The list of adjacencies is true of the Designated VLAN only (RFC 7177 §8.2.1).
	if vlan != p.designated && p.hasAdjacency() {
		h.Neighbors = nil
	}
	parts := []pdu.PDU{p.in.keys.Sign(h.Encode())}
	if len(parts[0]) > min(p.MTU, pdu.MaxSize-ether.HeaderLen) && !p.PointToPoint {
		first, second := h, h
		first.Port.Enabled, first.Port.Appointed, first.Port.HasAppointed = ether.LabelSet{}, ether.LabelSet{}, false
		second.Neighbors, second.Port.Appointments = nil, nil
		parts = []pdu.PDU{p.in.keys.Sign(first.Encode()), p.in.keys.Sign(second.Encode())}
	}
	for _, b := range parts {
		p.in.counters.Inc(hellosSent)
		p.in.out.Frames = append(p.in.out.Frames, Frame{Port: p.ID, Dst: trill.AllISISRBridges, VLAN: vlan, Payload: b})
	}
}

// sayGoodbye sends a hello that holds for no time, hears nobody and claims
// nothing (RFC 8139 §6.1).
func (p *port) sayGoodbye() {
	for _, a := range p.adjacencies {
		a.stopBFD(true)
	}
	h := p.hello()
	h.HoldingTime, h.ThreeWay = 0, pdu.ThreeWay{State: pdu.ThreeWayDown, Circuit: p.circuitID}
	h.Port.Appointed, h.Port.Appointments = ether.LabelSet{}, nil
	if !p.PointToPoint {
		h.Neighbors = pdu.NeighborLists(nil)
	}
	for _, vlan := range p.helloVLANs() {
		p.sendHello(h, vlan)
	}
}
