package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// forwarder is a LAN port's part in deciding who serves the link's end stations
// (RFC 8139).
type forwarder struct {
	// appointed are the VLANs for which the port is Appointed Forwarder, and
	// forwards those of them that are not inhibited.
	appointed, forwards ether.LabelSet
	// served are those of appointed that have been forwarded at some time.
	served ether.LabelSet
	// delegation is what the DRB last appointed, and appointments what this port
	// appoints as DRB.
	delegation, appointments []pdu.Appointment
	// contested says that the port hears another that it heeds.
	contested bool
	// listening is the DRB inhibition timer of RFC 8139 §3.
	listening *timer.Timer
	// wary is when a new DRB may begin to forward. Until then the old one, if it
	// lives, can answer the hello that tells of the change.
	wary time.Time
	// gains limits how often the port takes VLANs back, so that hellos can't
	// make the switch publish tables at their own rate. retry ends the wait.
	gains timer.Throttle
	retry *timer.Timer
}

func (p *port) initForwarder() {
	touch := func(time.Time) { p.touch() }
	p.listening, p.retry = p.in.timers.New(touch), p.in.timers.New(touch)
	p.gains = timer.Throttle{Burst: 8, Every: 250 * time.Millisecond}
}

// isHeeded reports whether the neighbor has a say in who forwards. A peer has
// only if a frame could come back through it: it is this switch, or in this campus.
func (a *adjacency) isHeeded() bool {
	return !a.isPeer() || a.isSibling() || a.port.in.campus.reaches(a.system)
}

// appoint decides which VLANs the port forwards.
func (p *port) appoint(now time.Time) {
	appointments, given := p.delegate()
	appointed, contested := p.VLANs.Without(given), false
	var inhibited ether.LabelSet
	switch {
	case !p.isActive():
		appointed = ether.LabelSet{}
	case p.drb != nil:
		appointed = appointed.Intersect(p.delegated())
	}
	for _, a := range p.adjacencies {
		if !a.isHeeded() {
			continue
		}
		contested = true
		// Without an adjacency nobody appoints: each VLAN goes to the highest port
		// that has it.
		if !p.formsAdjacencies() && a.compare(p.rank()) > 0 {
			appointed = appointed.Without(a.service.offers())
		}
		switch {
		case p.Shared && a.isPeer() && a.priority == guestPriority:
			continue // Or a guest could silence a LAN by passing hellos one way. Probes find its loop.
		case !p.formsAdjacencies() && a.staysDeaf: // It will never let go.
			appointed = appointed.Without(a.service.claims())
		}
		// No VLAN is taken over before its last forwarder has let go (RFC 8139 §3, item 4).
		inhibited = inhibited.Union(a.service.claims())
	}
	if p.listening.IsSet() {
		inhibited = appointed
	}
	forwards := appointed.Without(inhibited)
	if now.Before(p.wary) {
		forwards = forwards.Intersect(p.forwards)
		p.retry.SetBy(p.wary)
	}
	gains := !appointed.Without(p.appointed).IsEmpty() || !forwards.Without(p.forwards).IsEmpty()
	if gains && (contested || p.contested || p.retry.IsSet()) && !p.gains.Allow(now) {
		appointed, forwards = appointed.Intersect(p.appointed), forwards.Intersect(p.forwards)
		p.retry.SetBy(p.gains.Next(now))
	}

	if !appointed.Equal(p.appointed) || contested != p.contested || !slices.Equal(appointments, p.appointments) {
		p.greetSoon(now)
	}
	if !appointed.Equal(p.appointed) && p.isActive() && (contested || p.contested) && len(p.adjacencies) > 0 && p.logs.Allow(now) {
		p.in.log.Info("forwarder changed on a shared link", "port", p.Name,
			"forwards", appointed.String(), "yields", p.VLANs.Without(appointed).String())
	}
	p.appointed, p.forwards = appointed, forwards
	if p.Shared && (contested || p.contested) && !p.served.Without(appointed).IsEmpty() {
		p.in.handOver(now)
	}
	p.served = p.served.Intersect(appointed).Union(p.forwards)
	p.contested, p.appointments = contested, appointments
}

// delegated returns the VLANs for which the DRB has appointed this switch.
func (p *port) delegated() ether.LabelSet {
	var ranges []ether.LabelRange
	for _, a := range p.delegation {
		if a.Nickname == p.in.nickname.value {
			ranges = append(ranges, a.VLANs)
		}
	}
	return ether.LabelRanges(ranges...)
}
