package routing

import (
	"cmp"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// endnodeRole runs a Smart Endnode's side of Smart-Hellos.
type endnodeRole struct {
	path     DataPath
	stations Stations
	events   *feed.Events
	arrivals *datapath.Arrivals
	ports    *portTable

	node     *endnode.Node
	attached *endnode.View // The last that the node gave.
	stale    bool          // The ports have changed since the last view.
	rehomes  []time.Time   // When to tell the campus where the stations are now.
}

func newEndnodeRole(cfg Config, ports *portTable) *endnodeRole {
	return &endnodeRole{
		path: cfg.Path, stations: cfg.Stations, events: cfg.Events, arrivals: cfg.Arrivals, ports: ports,
		node: endnode.NewNode(cfg.SmartHellos, cfg.Identity.MAC), attached: new(endnode.View),
	}
}

func (r *endnodeRole) addPort(p *datapath.Port, _ time.Time) {
	if p.Spec.Uplink {
		r.node.AddPort(endnode.Port{ID: p.ID, Name: p.Spec.Name, MAC: p.MAC, VLAN: p.Spec.VLAN, ESADI: p.Spec.ESADI})
	}
}

func (r *endnodeRole) removePort(p *datapath.Port, now time.Time) { r.node.RemovePort(p.ID, now) }

func (r *endnodeRole) setLink(p *datapath.Port, up bool, now time.Time) {
	r.node.SetLink(p.ID, up, now)
}

// probeForLoop does nothing: the probes are IS-IS hellos.
func (*endnodeRole) probeForLoop(*datapath.Port, time.Time) {}

func (r *endnodeRole) receive(m *datapath.Message, now time.Time) {
	r.node.Receive(m.Port.ID, m.Sender, m.Data, now)
}

func (r *endnodeRole) setKeys(keys Keys, _ time.Time) { r.node.SetKeys(keys.SmartHello) }

func (r *endnodeRole) replan(*config.Config, isis.Interest, time.Time) { r.stale = true }

func (r *endnodeRole) stop(now time.Time) {
	for p := range r.ports.all {
		r.node.RemovePort(p.ID, now)
	}
	r.advance(now)
}

func (r *endnodeRole) advance(now time.Time) time.Time {
	for k, port := range r.arrivals.Take() {
		if port == 0 {
			r.node.Withdraw(endnode.Station(k))
		} else {
			r.node.Announce(endnode.Station(k), port)
		}
	}
	out, before := r.node.Advance(now), r.path.View()
	r.sendHellos(before, out.Frames)
	if out.View != nil {
		r.emitChanges(before, out.View)
		r.attached, r.stale = out.View, true
		if out.View.Rehomed {
			// The campus may be converging from the same fault, and lose the first.
			r.rehomes = []time.Time{now, now.Add(250 * time.Millisecond), now.Add(1500 * time.Millisecond)}
		}
	}
	if r.stale {
		after := datapath.NewView(r.table(), r.ports.byID)
		after.Edges, r.stale = r.attached, false
		r.path.Publish(after)
	}
	return loop.Earliest(out.Next, r.rehome(now))
}

// sendHellos goes by the last view, so that a port that was just removed says goodbye.
func (r *endnodeRole) sendHellos(v *datapath.View, hellos []endnode.Frame) {
	send := r.path.NewSender()
	defer send.Finish()
	for _, f := range hellos {
		if out := v.Link(f.Port); out != nil {
			send.SmartHello(out.Port, f.Payload)
		}
	}
}

// table returns the campus as an endnode knows it: its edges.
func (r *endnodeRole) table() *trill.Table {
	table := &trill.Table{Routes: map[ether.Nickname]*trill.Route{}, Links: map[ether.PortID]*trill.Link{}}
	for p := range r.ports.all {
		table.Links[p.ID] = new(trill.Link)
		if p.IsPlain() { // No other switch is asked.
			table.Links[p.ID].Forwards = p.VLANs()
		}
	}
	for _, a := range r.attached.Attachments {
		route := cmp.Or(table.Routes[a.Nickname], new(trill.Route))
		route.NextHops = append(route.NextHops, trill.Neighbor{Port: a.Port, MAC: a.MAC})
		table.Routes[a.Nickname] = route
		table.Links[a.Port].Forwards = r.ports.byID[a.Port].VLANs()
	}
	return table
}

// rehome tells the campus, if that is due, by which edge the stations are reached.
// It returns when it is due next.
func (r *endnodeRole) rehome(now time.Time) time.Time {
	if len(r.attached.Attachments) == 0 {
		r.rehomes = nil
	}
	if len(r.rehomes) > 0 && !r.rehomes[0].After(now) {
		r.rehomes = r.rehomes[1:]
		r.path.SendLayer2Updates()
		r.stations.AnnounceAgain()
	}
	return loop.Earliest(r.rehomes...)
}

// emitChanges reports how the next edges differ from the present ones.
func (r *endnodeRole) emitChanges(v *datapath.View, next *endnode.View) {
	on := func(edges *endnode.View, id ether.PortID) (macs []ether.MAC) {
		for _, a := range edges.Attachments {
			if a.Port == id {
				macs = append(macs, a.MAC)
			}
		}
		return macs
	}
	for _, l := range v.Links {
		if l != nil && l.Spec.Uplink {
			r.events.EmitNeighbors(feed.EdgeUp, feed.EdgeDown, l.Spec.Name, on(r.attached, l.ID), on(next, l.ID))
		}
	}
}

func (*endnodeRole) neighbors() []isis.Neighbor { return nil }

func (*endnodeRole) lsdb(time.Time) []isis.LSP { return nil }

func (*endnodeRole) topology() isis.Topology { return isis.Topology{} }

func (r *endnodeRole) edges() []endnode.Neighbor { return r.node.Neighbors() }

func (r *endnodeRole) counters() map[string]map[string]uint64 {
	return map[string]map[string]uint64{"smart_": r.node.Counters()}
}
