package routing

import (
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/stations"
)

// edge is a switch's side of its Smart Endnodes.
type edge struct {
	path     DataPath
	stations Stations
	bell     loop.Bell

	machine *endnode.Edge
	ports   map[ether.PortID]*datapath.Port // The smart ones.
	// view and directories are the last that the machine was told of.
	view        *datapath.View
	directories *datapath.Directories
	// updating counts the updates that stations is yet to apply.
	updating atomic.Int32
}

func newEdge(cfg Config) *edge {
	return &edge{
		path: cfg.Path, stations: cfg.Stations, bell: cfg.Queues.Routing.Bell,
		machine: endnode.NewEdge(cfg.smartHellos()), ports: map[ether.PortID]*datapath.Port{},
	}
}

func (e *edge) addPort(p *datapath.Port, maxStations int) {
	e.ports[p.ID] = p
	e.machine.AddPort(endnode.Port{
		ID: p.ID, Name: p.Spec.Name, MAC: p.MAC, VLAN: p.Spec.VLAN, Labels: p.Spec.Labels(), Untagged: p.Spec.Untagged,
		MaxStations: maxStations,
	})
}

func (e *edge) removePort(p *datapath.Port, now time.Time) {
	e.machine.RemovePort(p.ID, now)
	e.run(now) // While the view still has the port.
	delete(e.ports, p.ID)
}

func (e *edge) stop(now time.Time) {
	for id := range e.ports {
		e.machine.RemovePort(id, now)
	}
	e.run(now)
}

// advance leaves changes to gather in the machine while an update is under way.
// That bounds what waits for the tables.
func (e *edge) advance(now time.Time) time.Time {
	if len(e.ports) == 0 || e.updating.Load() > 0 {
		return time.Time{}
	}
	return e.run(now)
}

func (e *edge) run(now time.Time) time.Time {
	v, directories := e.path.View(), e.path.Directories()
	if v != e.view || directories != e.directories {
		e.view, e.directories = v, directories
		e.machine.SetCampus(campusOf(v, directories), now)
	}
	out := e.machine.Advance(now)
	if len(out.Links) == 0 && len(out.Changes) == 0 && e.updating.Load() == 0 {
		e.path.SendSmartHellos(v, out.Frames)
		return out.Next
	}
	links := map[*datapath.Port]*endnode.Link{}
	for id, l := range out.Links {
		links[e.ports[id]] = l
	}
	e.updating.Add(1)
	e.stations.UpdateEndnodes(stations.EndnodeUpdate{Links: links, Changes: out.Changes, Then: func() {
		e.path.SendSmartHellos(v, out.Frames) // They tell the endnodes that their stations may send.
		e.updating.Add(-1)
		e.bell.Ring()
	}})
	return out.Next
}

// campusOf returns what endnodes are told.
func campusOf(v *datapath.View, directories *datapath.Directories) endnode.Campus {
	c := endnode.Campus{Nickname: v.Table.Self, Multiattach: v.ESADI, Pull: directories.Pullable}
	for _, tree := range v.Table.IngressTrees {
		c.Trees = append(c.Trees, tree.Root)
	}
	for _, route := range v.Table.Routes {
		// One switch that learns from frames alone rules it out (RFC 7782 §4.2).
		c.Multiattach = c.Multiattach.Without(route.Labels.Without(route.ESADI))
	}
	return c
}
