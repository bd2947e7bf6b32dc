package vswitch

import (
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// routing is the loop that drives IS-IS and publishes the view. It does nothing
// slow, since BFD depends on it: that is left to services.
type routing struct {
	sw    *Switch
	inbox inbox
	bell  bell

	flagMu  sync.Mutex
	flagged []*port // Ports with news.

	mu      sync.Mutex
	isis    *isis.Instance
	table   *trill.Table
	ports   []*port // By ID, with gaps.
	replan  bool    // The ports changed since the last view.
	stopped bool
}

func newRouting(s *Switch, cfg *config.Config, files loaded, now time.Time) *routing {
	settings := isis.Config{
		System: s.system, Name: s.name, Nickname: cfg.Nickname, Keys: files.keys,
		MaxLSPs: cfg.Limits.WithDefaults().LSPs, Trees: cfg.Trees, RootPriority: cfg.RootPriority,
		DisableBFD: cfg.BFD == config.Off, BFDInterval: time.Duration(cfg.BFDInterval), Logger: s.log,
	}
	return &routing{
		sw: s, inbox: newInbox(), bell: newBell(),
		isis: isis.New(settings, now), table: &trill.Table{}, ports: []*port{nil},
	}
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

// runLoop calls step for each message and ring, and at the time that it returns.
func runLoop(done <-chan struct{}, in inbox, b bell, step func(first *message) time.Time) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var first *message
		select {
		case <-done:
			return
		case first = <-in.queue:
		case <-b:
		case <-timer.C:
		}
		timer.Reset(time.Until(step(first)))
	}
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
			r.isis.SetLink(p.id, false, now)
			r.sw.forgetPort(p, now)
		}
		up := p.up.Load()
		r.isis.SetPortMTU(p.id, p.mtu(), now)
		r.isis.SetLink(p.id, up, now)
		if up {
			r.sw.portUp(p, now)
		}
		if p.suspect.Swap(false) {
			r.isis.Probe(p.id, now)
		}
	}
}

func (r *routing) receive(m *message, now time.Time) {
	switch {
	case !r.has(m.port):
	case m.kind == messageBFD:
		r.isis.ReceiveBFD(m.port.id, m.sender, m.data, now)
	default:
		r.isis.Receive(m.port.id, m.sender, m.vlan, m.data, now)
	}
}

// advance runs IS-IS, acts on its output, and returns when to run it next.
func (r *routing) advance(now time.Time) time.Time {
	if r.stopped {
		return now.Add(time.Hour)
	}
	for _, l := range r.sw.view.Load().trunks {
		for i, mac := range l.Neighbors {
			if at := l.heard[i].Swap(0); at != 0 {
				r.isis.Heard(trill.Neighbor{Port: l.id, MAC: mac}, r.sw.started.Add(time.Duration(at)))
			}
		}
	}
	out := r.isis.Advance(now)
	r.act(out, now)
	return out.Next
}

func (r *routing) act(out isis.Output, now time.Time) {
	before := r.sw.view.Load()
	if out.Table != nil {
		r.table = out.Table
	}
	if out.Table != nil || r.replan {
		r.replan = false
		after := newView(r.table, r.ports)
		r.sw.view.Store(after)
		r.forgetUnappointed(before, after, now)
		r.sw.services.bell.ring()
	}
	if len(out.HandedOver) > 0 { // RFC 6325 §4.8.3
		r.sw.macs.Forget(r.sw.macs.Stamp(now), func(_ mactable.Key, at ether.Place) bool {
			return slices.Contains(out.HandedOver, at.Switch)
		})
	}
	r.sw.emitRouting(out.Events, r.isis.Neighbors, before, r.sw.view.Load())
	if len(out.Frames) == 0 {
		return
	}
	b := r.sw.newBatch()
	defer b.finish()
	for _, f := range out.Frames {
		l := b.view.link(f.Port)
		if l == nil {
			l = before.link(f.Port) // A port that was just removed says goodbye.
		}
		if l != nil {
			b.sendControl(l, f)
		}
	}
}

func (b *batch) sendControl(out *link, c isis.Frame) {
	if c.Kind == isis.FrameBFD {
		b.sendBFD(out, c)
		return
	}
	h := ether.Header{Dst: c.Dst, Src: out.mac, VLAN: out.tagOf(c.VLAN), Priority: priorityCritical, Type: ether.TypeISIS}
	b.enqueue(out, h.Append(b.head()), &frame{control: true, Packet: ether.Packet{Payload: c.Payload}})
}

// forgetUnappointed forgets the stations of each VLAN for which a port is no
// longer the forwarder (RFC 6325 §4.8.3).
func (r *routing) forgetUnappointed(before, after *view, now time.Time) {
	for _, was := range before.stations {
		is := after.link(was.id)
		if is == nil || is.port != was.port || r.table.Links[is.id] == nil {
			continue // Removed or down, and forgotten for that.
		}
		lost := was.Appointed.Without(is.Appointed)
		if lost.IsEmpty() {
			continue
		}
		r.sw.macs.Forget(r.sw.macs.Stamp(now), func(k mactable.Key, at ether.Place) bool {
			vlan, _ := is.vlanOf(k.Label)
			return at.Port == is.id && lost.Contains(vlan.Label())
		})
		r.sw.proxy.PortDown(is.id)
	}
}

// add gives a port the lowest free ID, and puts it in the view.
func (r *routing) add(p *port) {
	r.change(func(now time.Time) {
		id := slices.Index(r.ports[1:], nil) + 1
		if id == 0 {
			id, r.ports = len(r.ports), append(r.ports, nil)
		}
		p.id, r.ports[id] = ether.PortID(id), p
		r.isis.AddPort(isis.PortConfig{
			ID: p.id, Name: p.spec.Name, MAC: p.mac,
			TRILL: p.spec.TRILL, PointToPoint: p.pointToPoint(), Shared: p.shared,
			Cost: p.spec.Cost, MTU: p.mtu(), Untagged: p.spec.VLAN, VLANs: p.vlans(),
		}, now)
		r.portsChanged(now)
	})
}

// remove takes a port out of the view, after its goodbye.
func (r *routing) remove(p *port) {
	r.change(func(now time.Time) {
		r.ports[p.id] = nil
		r.isis.RemovePort(p.id, now)
		r.portsChanged(now)
	})
}

func (r *routing) portsChanged(now time.Time) {
	r.replan = true
	r.isis.SetInterest(r.sw.interest(newView(r.table, r.ports)), now)
}

// reconfigure takes new keys.
func (r *routing) reconfigure(files loaded) {
	r.change(func(now time.Time) { r.isis.SetKeys(files.keys, now) })
	r.refreshInterest()
}

// refreshInterest follows a change in what [Switch.interest] returns.
func (r *routing) refreshInterest() { r.change(r.portsChanged) }

// counters returns those of the control plane, each with its prefix.
func (r *routing) counters() map[string]map[string]uint64 {
	return map[string]map[string]uint64{"isis_": r.isis.Counters()}
}

// stop says goodbye on every port, and ends forwarding.
func (r *routing) stop() {
	r.change(func(now time.Time) {
		r.act(r.isis.Shutdown(now), now)
		r.stopped = true
	})
}

// read calls look while IS-IS stands still.
func read[T any](r *routing, look func(*isis.Instance) T) T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return look(r.isis)
}
