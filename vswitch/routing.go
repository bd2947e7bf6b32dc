package vswitch

import (
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
)

// routing is the loop that drives the protocols and publishes the view. It does
// nothing slow, since BFD depends on it: that is left to services.
type routing struct {
	sw    *Switch
	inbox inbox
	bell  bell

	flagMu  sync.Mutex
	flagged []*port // Ports with news.

	// A switch has the first two, and a Smart Endnode the last.
	core      *core
	edge      *edge
	uplinks   *uplinks
	protocols []protocol

	mu      sync.Mutex
	table   *trill.Table
	ports   []*port // By ID, with gaps.
	replan  bool    // The ports changed since the last view.
	stopped bool
}

// protocol is a state machine as the routing loop drives it, with its lock held.
// Each hears of all ports and messages, and picks its own.
type protocol interface {
	addPort(p *port, now time.Time)
	removePort(p *port, now time.Time)
	setLink(p *port, up bool, now time.Time)
	receive(m *message, now time.Time)
	setKeys(files loaded, now time.Time)
	// advance acts on all of that, and returns when to call it next.
	advance(now time.Time) time.Time
	// stop says goodbye on every port.
	stop(now time.Time)
}

func newRouting(s *Switch, cfg *config.Config, files loaded, now time.Time) *routing {
	r := &routing{sw: s, inbox: newInbox(), bell: newBell(), table: &trill.Table{}, ports: []*port{nil}}
	smart := endnode.Config{HoldingTime: time.Duration(cfg.HoldingTime), Keys: files.smartKeys, Logger: s.log}
	if s.endnode {
		r.uplinks = newUplinks(r, smart)
		r.protocols = []protocol{r.uplinks}
	} else {
		r.core, r.edge = newCore(r, cfg, files, now), newEdge(r, smart)
		r.protocols = []protocol{r.core, r.edge}
	}
	return r
}

// flag asks the loop to look at a port. It never blocks for long.
func (r *routing) flag(p *port) {
	if p.flagged.Swap(true) {
		return
	}
	r.flagMu.Lock()
	r.flagged = append(r.flagged, p)
	r.flagMu.Unlock()
	r.bell.ring()
}

func (r *routing) run(done <-chan struct{}) {
	runLoop(done, r.inbox, r.bell, func(first *message) time.Time {
		r.mu.Lock()
		defer r.mu.Unlock()
		now := time.Now()
		r.serveFlagged(now) // First, since a hello counts only on a link that is up.
		r.inbox.drain(first, func(m *message) { r.receive(m, now) })
		return r.advance(now)
	})
}

// change applies a change from outside the loop. Its effects are published by
// the time that change returns.
func (r *routing) change(apply func(now time.Time)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	apply(now)
	r.serveFlagged(now)
	r.advance(now)
	r.bell.ring() // The next timer may be sooner now.
}

func (r *routing) has(p *port) bool { return r.ports[p.id] == p }

func (r *routing) serveFlagged(now time.Time) {
	r.flagMu.Lock()
	flagged := r.flagged
	r.flagged = nil
	r.flagMu.Unlock()
	for _, p := range flagged {
		p.flagged.Store(false)
		if !r.has(p) {
			continue
		}
		if p.wentDown.Swap(false) {
			r.setLink(p, false, now)
			r.sw.forgetPort(p, now)
		}
		up := p.up.Load()
		r.setLink(p, up, now)
		if up {
			r.sw.portUp(p, now)
		}
		if p.suspect.Swap(false) && r.core != nil {
			r.core.isis.Probe(p.id, now)
		}
	}
}

func (r *routing) setLink(p *port, up bool, now time.Time) {
	for _, proto := range r.protocols {
		proto.setLink(p, up, now)
	}
}

func (r *routing) receive(m *message, now time.Time) {
	if !r.has(m.port) {
		return
	}
	for _, proto := range r.protocols {
		proto.receive(m, now)
	}
}

// advance runs the protocols, and returns when to run them next.
func (r *routing) advance(now time.Time) time.Time {
	next := now.Add(time.Hour)
	if r.stopped {
		return next
	}
	for _, proto := range r.protocols {
		next = earliest(next, proto.advance(now))
	}
	return next
}

// publish gives the data plane a new view.
func (r *routing) publish(v *view) {
	r.replan = false
	r.sw.view.Store(v)
	r.sw.services.bell.ring()
}

// add gives a port the lowest free ID, and puts it in the view.
func (r *routing) add(p *port) {
	r.change(func(now time.Time) {
		id := slices.Index(r.ports[1:], nil) + 1
		if id == 0 {
			id, r.ports = len(r.ports), append(r.ports, nil)
		}
		p.id, r.ports[id] = ether.PortID(id), p
		for _, proto := range r.protocols {
			proto.addPort(p, now)
		}
		r.portsChanged(now)
	})
}

// remove takes a port out of the view, after its goodbye.
func (r *routing) remove(p *port) {
	r.change(func(now time.Time) {
		r.ports[p.id] = nil
		for _, proto := range r.protocols {
			proto.removePort(p, now)
		}
		r.portsChanged(now)
	})
}

func (r *routing) portsChanged(now time.Time) {
	r.replan = true
	if r.core != nil {
		r.core.setInterest(r.sw.interest(newView(r.table, r.ports)), now)
	}
}

// reconfigure takes new keys, and follows new settings in what the switch advertises.
func (r *routing) reconfigure(files loaded) {
	r.change(func(now time.Time) {
		for _, proto := range r.protocols {
			proto.setKeys(files, now)
		}
		r.portsChanged(now)
	})
}

// refreshInterest follows a change in what [Switch.interest] returns.
func (r *routing) refreshInterest() { r.change(r.portsChanged) }

// counters returns those of the control plane, each with its prefix.
func (r *routing) counters() map[string]map[string]uint64 {
	if r.uplinks != nil {
		return map[string]map[string]uint64{"smart_": r.uplinks.node.Counters()}
	}
	return map[string]map[string]uint64{"isis_": r.core.isis.Counters(), "smart_": r.edge.machine.Counters()}
}

// stop says goodbye on every port, and ends forwarding.
func (r *routing) stop() {
	r.change(func(now time.Time) {
		for _, proto := range r.protocols {
			proto.stop(now)
		}
		r.stopped = true
	})
}
