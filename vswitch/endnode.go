package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
)

// uplinks is a Smart Endnode's side of its edges, as a [protocol].
type uplinks struct {
	routing  *routing
	node     *endnode.Node
	edges    *endnode.View // The last that the node gave.
	updates  []time.Time   // When to call Switch.rehome.
	arrivals arrivals
	waiting  waitingFrames
	moves    recentMoves
}

func newUplinks(r *routing, cfg endnode.Config) *uplinks {
	return &uplinks{routing: r, node: endnode.NewNode(cfg, r.sw.mac), edges: new(endnode.View), moves: newRecentMoves()}
}

func (u *uplinks) addPort(p *port, _ time.Time) {
	if p.spec.Uplink {
		u.node.AddPort(endnode.Port{ID: p.id, Name: p.spec.Name, MAC: p.mac, VLAN: p.spec.VLAN})
	}
}

func (u *uplinks) removePort(p *port, now time.Time) { u.node.RemovePort(p.id, now) }

func (u *uplinks) setLink(p *port, up bool, now time.Time) { u.node.SetLink(p.id, up, now) }

func (u *uplinks) setKeys(files loaded, _ time.Time) { u.node.SetKeys(files.smartKeys) }

func (u *uplinks) receive(m *message, now time.Time) {
	u.node.Receive(m.port.id, m.sender, m.data, now)
}

func (u *uplinks) stop(now time.Time) {
	for id := range u.routing.ports {
		u.node.RemovePort(ether.PortID(id), now)
	}
	u.advance(now)
}

func (u *uplinks) advance(now time.Time) time.Time {
	for k, port := range u.arrivals.take() {
		if port == 0 {
			u.node.Withdraw(endnode.Station(k))
		} else {
			u.node.Announce(endnode.Station(k), port)
		}
	}

	r, out := u.routing, u.node.Advance(now)
	before := r.sw.view.Load()
	r.sw.sendHellos(before, out.Frames) // A port that was just removed says goodbye.
	if out.View != nil {
		u.emitChanges(before, out.View)
		u.edges, r.table, r.replan = out.View, tableOf(out.View, r.ports), true
	}
	if r.replan {
		after := newView(r.table, r.ports)
		after.edges = u.edges
		u.waiting.release(r.sw, u.edges, func() { r.publish(after) })
	}
	if out.View != nil {
		r.sw.services.forgetDeparted(before.table, r.table, now)
		if out.View.Rehomed {
			// The campus may be converging from the same fault, and lose the first.
			u.updates = []time.Time{now, now.Add(250 * time.Millisecond), now.Add(1500 * time.Millisecond)}
		}
	}
	if len(u.edges.Attachments) == 0 {
		u.updates = nil
	}
	if len(u.updates) > 0 && !u.updates[0].After(now) {
		u.updates = u.updates[1:]
		r.sw.rehome()
	}
	return earliest(out.Next, earliest(u.updates...), u.waiting.expire(r.sw, now))
}

// tableOf returns the campus as an endnode knows it: its edges.
func tableOf(edges *endnode.View, all []*port) *trill.Table {
	table := &trill.Table{Routes: map[ether.Nickname]*trill.Route{}, Links: map[ether.PortID]*trill.Link{}}
	for _, a := range edges.Attachments {
		if table.Routes[a.Nickname] == nil {
			table.Routes[a.Nickname] = new(trill.Route)
		}
		route := table.Routes[a.Nickname]
		route.NextHops = append(route.NextHops, trill.Neighbor{Port: a.Port, MAC: a.MAC})
		table.Links[a.Port] = &trill.Link{Forwards: all[a.Port].vlans()}
	}
	return table
}

// A Layer 2 Update is a frame that only teaches bridges where its source is: an
// IEEE 802.2 XID response for the null SAP, with its length for an EtherType.
var layer2Update = [46]byte{0, 1, 0xaf, 0x81, 1, 0}

const layer2UpdateLen ether.Type = 6

func isLayer2Update(f *frame) bool {
	return f.Type == layer2UpdateLen && slices.Equal(f.Payload, layer2Update[:])
}

// rehome tells the campus by which edge an endnode's stations are reached now.
// ESADI would tell the switches that run it, but not other endnodes.
func (s *Switch) rehome() {
	b := s.newBatch()
	for st := range b.view.edges.Stations() {
		b.frame = frame{Packet: ether.Packet{
			Dst: ether.Broadcast, Src: st.MAC, Label: st.Label, Type: layer2UpdateLen, Payload: layer2Update[:],
		}}
		b.ascend(&b.frame, 0)
	}
	stations := b.view.stations
	b.finish()
	for _, l := range stations {
		if l.up.Load() {
			s.announce(l.port)
		}
	}
}
