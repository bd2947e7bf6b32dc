package fastpath

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
)

// routeTable is the routes as the map has them. The zero value is empty.
type routeTable struct {
	from    *trill.Table
	written map[ether.Nickname]program.Route
}

func (t *routeTable) follow(p *program.Program, v *datapath.View) {
	if t.from == v.Table {
		return
	}
	if t.from = v.Table; t.written == nil {
		t.written = map[ether.Nickname]program.Route{}
	}
	p.SetNickname(v.Table.Self)
	for to := range t.written {
		if v.Table.Routes[to] == nil {
			p.RemoveRoute(to)
			delete(t.written, to)
		}
	}
	for to, route := range v.Table.Routes {
		record := routeRecord(v, to, route)
		if record == t.written[to] {
			continue
		}
		if t.written[to] = record; p.SetRoute(&record) != nil {
			delete(t.written, to) // The data plane takes its frames.
		}
	}
}

// routeRecord keeps a place for each next hop, so that a flow takes the one that it
// takes in the data plane. A route with too many has none.
func routeRecord(v *datapath.View, to ether.Nickname, route *trill.Route) program.Route {
	r := program.Route{Key: to, HopCount: route.HopCount & trill.MaxHopCount}
	if len(route.NextHops) > program.MaxNextHops {
		return r
	}
	r.Len = uint8(len(route.NextHops))
	for i, hop := range route.NextHops {
		if l := v.Link(hop.Port); l != nil && (!l.IsPointToPoint() || slices.Contains(l.Finishers, hop.MAC)) {
			r.Hops[i] = program.Hop{Port: hop.Port, Address: hop.MAC}
		}
	}
	return r
}
