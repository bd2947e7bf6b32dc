package judge

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/vswitch/config"
)

// A network is switches in virtual time.
type network interface {
	// send returns once the frame has got where it goes.
	send(in port, f ether.Frame)
	// take returns what the switch has written to a port since the last call.
	take(port) []ether.Frame
	setLink(p port, up bool)
	wait(time.Duration)
}

// playOnModel plays a scenario on the model of a bridge.
func playOnModel(sc scenario) *record { return playVirtual(sc, "the model bridge", newBridges(sc)) }

// playOnCampus plays a scenario on whole switches.
func playOnCampus(t *testing.T, sc scenario, adjust func(*config.Config)) (r *record) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		c.Defaults = adjust
		switch last := sc.switches - 1; {
		case sc.ring:
			c.Ring(sc.switches)
		case sc.endnode:
			c.Line(last)
			c.Endnode(campus.Name(last))
			c.Uplink(campus.Name(last), campus.Name(last-1), "smart=only").Quiet()
		default:
			c.Line(sc.switches)
		}
		n := switches{c, map[port]*campus.Segment{}}
		for _, p := range sc.ports() {
			n.segments[p] = c.Access(campus.Name(p.sw-1), "")
		}
		c.Settle()
		r = playVirtual(sc, "rbridge", n)
	})
	return r
}

type switches struct {
	campus   *campus.Campus
	segments map[port]*campus.Segment
}

func (n switches) send(in port, f ether.Frame) { n.segments[in].Send(f) }
func (n switches) take(p port) []ether.Frame   { return n.segments[p].Take() }
func (n switches) setLink(p port, up bool)     { n.segments[p].SetUp(up) }
func (n switches) wait(d time.Duration)        { n.campus.Wait(d) }

// virtual is a world of model guests. All of it runs on the caller's goroutine.
type virtual struct {
	network
	record *record
	now    time.Duration
	ports  []port
	guests []*guest
	// sent has the frames that guests have yet to put on their hubs.
	sent []transmission
}

type transmission struct {
	from  *guest
	frame ether.Frame
}

// tick is how long a frame may wait that a switch sends of its own accord.
const tick = 10 * time.Millisecond

func playVirtual(sc scenario, name string, n network) *record {
	w := &virtual{network: n, record: newRecord(sc, name), ports: sc.ports()}
	for _, s := range sc.stations() {
		w.guests = append(w.guests, &guest{
			station: s, place: sc.places[s], relays: slices.Contains(sc.relays, s),
			held:     map[netip.Addr]bool{s.ip4(): true, s.ip6(): true},
			transmit: func(p packet) { w.send(s, p.encode()) },
		})
	}
	for _, c := range sc.cues() {
		w.runUntil(c.at)
		w.now++ // So that no two cues share a time.
		w.record.done[c.step] = append(w.record.done[c.step], w.now)
		sc.perform(w, c)
		w.deliver()
	}
	w.runUntil(w.now + epilogue)
	return w.record
}

func (w *virtual) runUntil(end time.Duration) {
	for w.now < end {
		d := min(tick, end-w.now)
		w.wait(d)
		w.now += d
		for _, g := range w.guests {
			g.tick(w.now)
		}
		w.deliver()
	}
}

// deliver carries frames until the guests have no more to say.
func (w *virtual) deliver() {
	for {
		for _, p := range w.ports {
			for _, f := range w.take(p) {
				w.repeat(p, nil, f)
			}
		}
		if len(w.sent) == 0 {
			return
		}
		g, f := w.sent[0].from, w.sent[0].frame
		w.sent = w.sent[1:]
		w.record.seen = append(w.record.seen, sighting{w.now, g.station, true, decode(f)})
		if g.place != nowhere && g.place != w.record.private {
			w.repeat(g.place, g, f)
		}
		if g.place != nowhere {
			w.network.send(g.place, f)
		}
	}
}

// repeat gives a frame to the guests on a hub.
func (w *virtual) repeat(hub port, from *guest, f ether.Frame) {
	for _, g := range w.guests {
		if g.place == hub && g != from {
			p := decode(f)
			w.record.seen = append(w.record.seen, sighting{w.now, g.station, false, p})
			g.receive(p, w.now)
		}
	}
}

func (w *virtual) setAddress(who station, ip netip.Addr, held bool) {
	g := w.guests[who]
	if g.held[ip] != held && ip.Is6() {
		g.reportGroups()
	}
	g.held[ip] = held
}

func (w *virtual) setRouter(who station, on bool) {
	g := w.guests[who]
	if g.isRouter != on {
		g.reportGroups()
	}
	g.isRouter = on
}

func (w *virtual) move(who station, to port) { w.guests[who].place = to }

func (w *virtual) send(who station, f ether.Frame) {
	w.sent = append(w.sent, transmission{w.guests[who], f})
}

func (w *virtual) forget(who station, ip netip.Addr) {
	g := w.guests[who]
	g.neighbors = slices.DeleteFunc(g.neighbors, func(n *neighbor) bool { return n.ip == ip })
}

func (w *virtual) ping(who station, request packet) { w.guests[who].output(request, w.now) }
