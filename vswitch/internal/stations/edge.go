package stations

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// edge is a switch's side of its Smart Endnodes (RFC 8384 §5.2). Without smart
// ports it does nothing.
type edge struct {
	path    *datapath.Path
	machine *endnode.Edge
	ports   map[ether.PortID]*datapath.Port // The smart ones.
	// view and directories are the last that the machine was told of.
	view        *datapath.View
	directories *datapath.Directories
}

func newEdge(path *datapath.Path, cfg endnode.Config) *edge {
	return &edge{path: path, machine: endnode.NewEdge(cfg), ports: map[ether.PortID]*datapath.Port{}}
}

func (e *edge) addPort(p *datapath.Port, maxStations int) {
	e.ports[p.ID] = p
	e.machine.AddPort(endnode.Port{
		ID: p.ID, Name: p.Spec.Name, MAC: p.MAC, VLAN: p.Spec.VLAN, Labels: p.Spec.Labels(), Untagged: p.Spec.Untagged,
		MaxStations: maxStations,
	})
}

// removePorts says goodbye on some ports, and forgets their endnodes.
func (e *edge) removePorts(now time.Time, ids ...ether.PortID) {
	for _, id := range ids {
		e.machine.RemovePort(id, now)
	}
	e.advance(now)
	for _, id := range ids {
		delete(e.ports, id)
	}
}

// advance acts on what the machine was told, and returns when to call it next, or zero.
func (e *edge) advance(now time.Time) time.Time {
	if len(e.ports) == 0 {
		return time.Time{}
	}
	if v, directories := e.path.View(), e.path.Directories(); v != e.view || directories != e.directories {
		e.view, e.directories = v, directories
		e.machine.SetCampus(campusOf(v, directories), now)
	}
	out := e.machine.Advance(now)
	if len(out.Links) > 0 || len(out.Changes) > 0 {
		e.publish(out, now)
	}
	send := e.path.NewSender()
	defer send.Finish()
	for _, f := range out.Frames { // Last, since they tell the endnodes that their stations may send.
		send.SmartHello(e.ports[f.Port], f.Payload)
	}
	for _, d := range out.Displaced {
		send.Displaced(d)
	}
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

func (e *edge) publish(out endnode.EdgeOutput, now time.Time) {
	links := map[*datapath.Port]*endnode.Link{}
	for id, l := range out.Links {
		links[e.ports[id]] = l
	}
	e.path.PublishEndnodes(links, func() {
		for _, c := range out.Changes {
			e.place(mactable.Key(c.Station), c.Port, now)
		}
	})
}

// place takes a port of zero for a station that no endnode has any more.
func (e *edge) place(station mactable.Key, port ether.PortID, now time.Time) {
	tables := &e.path.Tables
	macs := tables.MACs
	if port != 0 {
		tables.OnStationSeen(station, macs.Pin(station, ether.Place{Port: port}, mactable.Endnode, macs.Stamp(now)), now)
		return
	}
	if was := macs.Lookup(station); was.IsLocal() {
		tables.Proxy.StationGone(station.Label, station.MAC, was.Port)
	}
	macs.Unpin(station, mactable.Endnode, macs.Stamp(now))
}
