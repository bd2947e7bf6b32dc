package routing

import (
	"log/slog"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// This file is the routing loop's part in loops: it names those that hellos break,
// and undoes what the others have taught the campus.

// noteStandbys says, in a view that is yet to be published, for whom each access
// port stands by.
func (r *switchRole) noteStandbys(v *datapath.View) {
	if !slices.ContainsFunc(v.Plain, (*datapath.Link).Yields) {
		return
	}
	for _, n := range r.isis.Neighbors() {
		if l := v.Link(n.Port); l.Yields() && (l.StandsByFor == feed.Where{}) {
			l.StandsByFor = rivalOf(v, n)
		}
	}
}

// rivalOf returns where a neighbor is, if it is one to which a port may yield.
func rivalOf(v *datapath.View, n isis.Neighbor) feed.Where {
	if n.Cause == isis.CauseAccessPort {
		return feed.Where{Nickname: n.Nickname, Switch: n.Name}
	}
	for _, l := range v.Plain {
		if n.Cause == isis.CauseLooped && l.MAC == n.MAC && !l.Appointed.IsEmpty() {
			return feed.Where{Port: l.Spec.Name}
		}
	}
	return feed.Where{}
}

// reportStandbys tells of the loops that hellos have begun or ceased to break.
func reportStandbys(before, after *datapath.View, events *feed.Events, log *slog.Logger) {
	for _, was := range before.Plain {
		if is := after.Link(was.ID); was.IsLooped() && (!is.IsLooped() || is.Port != was.Port) {
			feed.LoopNews{Port: was.Spec.Name, Labels: was.Yielded()}.Report(events, log)
		}
	}
	for _, is := range after.Plain {
		if was := before.Link(is.ID); is.IsLooped() && (!was.IsLooped() || is.Port != was.Port) {
			is.StandbyNews().Report(events, log)
		}
	}
}

func (r *switchRole) disownStations(now time.Time) { r.isis.ForgetStations(now) }

// disownStations does nothing: the edges withdraw what the endnode no longer announces.
func (*endnodeRole) disownStations(time.Time) {}
