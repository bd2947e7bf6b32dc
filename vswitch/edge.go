package vswitch

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// edge is a switch's side of its Smart Endnodes, as a [protocol].
type edge struct {
	routing *routing
	machine *endnode.Edge

	ports    map[ether.PortID]*port // The smart ones.
	told     *view                  // The last that the machine knows of.
	pullable *ether.LabelSet        // Likewise.
}

func newEdge(r *routing, cfg endnode.Config) *edge {
	return &edge{routing: r, machine: endnode.NewEdge(cfg), ports: map[ether.PortID]*port{}}
}

func (e *edge) addPort(p *port, _ time.Time) {
	if !p.isSmart() {
		return
	}
	p.endnodes.Store(new(endnode.Link))
	e.ports[p.id] = p
	e.machine.AddPort(endnode.Port{
		ID: p.id, Name: p.spec.Name, MAC: p.mac, VLAN: p.spec.VLAN, Labels: p.spec.Labels(), Untagged: p.spec.Untagged,
		MaxStations: p.sw.settings.Load().Limits.WithDefaults().MACsPerPort,
	})
}

func (e *edge) removePort(p *port, now time.Time) {
	if p.isSmart() {
		e.machine.RemovePort(p.id, now)
		e.advance(now) // While the view still has the port.
		delete(e.ports, p.id)
	}
}

func (e *edge) setLink(p *port, up bool, now time.Time) { e.machine.SetLink(p.id, up, now) }

func (e *edge) setKeys(files loaded, _ time.Time) { e.machine.SetKeys(files.smartKeys) }

func (e *edge) receive(m *message, now time.Time) {
	if m.kind == messageSmart {
		e.machine.Receive(m.port.id, m.sender, m.data, now)
	}
}

func (e *edge) stop(now time.Time) {
	for id := range e.ports {
		e.machine.RemovePort(id, now)
	}
	e.advance(now)
}

func (e *edge) advance(now time.Time) time.Time {
	sw := e.routing.sw
	if len(e.ports) == 0 {
		return time.Time{}
	}
	v := sw.view.Load()
	if pullable := sw.services.directories.pullable.Load(); v != e.told || pullable != e.pullable {
		e.told, e.pullable = v, pullable
		e.machine.SetCampus(e.campus(v.table), now)
	}
	out := e.machine.Advance(now)
	for id, l := range out.Links {
		before := e.ports[id].endnodes.Swap(l)
		sw.emitNeighbors(EventEndnodeUp, EventEndnodeDown, e.ports[id], before.Endnodes, l.Endnodes)
	}
	for _, c := range out.Changes {
		e.pin(c, now)
	}
	sw.sendHellos(v, out.Frames)
	return out.Next
}

// campus returns what endnodes are told.
func (e *edge) campus(table *trill.Table) endnode.Campus {
	c := endnode.Campus{Nickname: table.Self, Multiattach: e.routing.core.interest.ESADI}
	if e.pullable != nil {
		c.Pull = *e.pullable
	}
	for _, tree := range table.IngressTrees {
		c.Trees = append(c.Trees, tree.Root)
	}
	for _, route := range table.Routes {
		// One switch that learns from frames alone rules it out (RFC 7782 §4.2).
		c.Multiattach = c.Multiattach.Without(route.Labels.Without(route.ESADI))
	}
	return c
}

func (e *edge) pin(c endnode.Change, now time.Time) {
	sw, k := e.routing.sw, mactable.Key(c.Station)
	if c.Port != 0 {
		sw.placed(k, sw.macs.Pin(k, ether.Place{Port: c.Port}, mactable.Endnode, sw.macs.Stamp(now)), now)
		return
	}
	if was := sw.macs.Lookup(k); was.IsLocal() {
		sw.proxy.StationGone(k.Label, k.MAC, was.Port)
	}
	sw.macs.Unpin(k, mactable.Endnode, sw.macs.Stamp(now))
}

// sendHellos sends Smart-Hellos on the links of a view.
func (s *Switch) sendHellos(v *view, hellos []endnode.Frame) {
	if len(hellos) == 0 {
		return
	}
	b := s.newBatch()
	defer b.finish()
	for _, f := range hellos {
		if out := v.link(f.Port); out != nil {
			b.sendOnLink(out, ether.Header{Dst: endnode.Group, Type: ether.TypeISIS}, f.Payload)
		}
	}
}
