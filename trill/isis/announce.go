package isis

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// nameWait is how long the news of an adjacency waits for the neighbor's name,
// which comes in its LSP and so after it.
const nameWait = 250 * time.Millisecond

// announce reports that the adjacency entered or left the Report state.
func (a *adjacency) announce(cause Cause, now time.Time) {
	in := a.port.in
	in.computation.due = true
	if a.isUp() {
		in.counters.Inc(adjacenciesUp)
		in.unnamed = append(in.unnamed, a)
		in.timers.New(func(time.Time) {}).Set(now.Add(nameWait)) // So that Advance is called then.
		return
	}
	in.computation.urgent = true // No Table may lead to a lost neighbor.
	in.counters.Inc(adjacenciesDown)
	if i := slices.Index(in.unnamed, a); i >= 0 {
		in.unnamed = slices.Delete(in.unnamed, i, i+1)
		a.report(AdjacencyUp, "")
	}
	a.report(AdjacencyDown, cause)
}

// reportNamed tells of the new adjacencies that need wait no longer.
func (in *Instance) reportNamed(now time.Time) {
	in.unnamed = slices.DeleteFunc(in.unnamed, func(a *adjacency) bool {
		if e := in.db.Lookup(pdu.Node(a.system, 0).LSP(0)); (e == nil || e.IsPurge()) && now.Sub(a.since) < nameWait {
			return false
		}
		a.report(AdjacencyUp, "")
		return true
	})
}

// attrs names the adjacency in the log.
func (a *adjacency) attrs() []any {
	a.name = cmp.Or(a.port.in.hostname(a.system), a.name) // A neighbor that shuts down purges its LSP first.
	return []any{"port", a.port.Name, "switch", a.name, "nickname", a.nickname, "system", a.system}
}

func (a *adjacency) report(kind EventKind, cause Cause) {
	in, attrs := a.port.in, a.attrs()
	level := slog.LevelWarn
	if cause == CauseGoodbye || cause == CauseLinkDown {
		level = slog.LevelInfo
	}
	if kind == AdjacencyUp {
		in.log.Info("adjacency up", attrs...)
	} else {
		in.log.Log(context.Background(), level, "adjacency down", append(attrs, "cause", string(cause))...)
	}
	a.emit(kind, cause)
}

func (a *adjacency) emit(kind EventKind, cause Cause) {
	in := a.port.in
	in.out.Events = append(in.out.Events, Event{
		Kind: kind, Neighbor: a.farEnd(), System: a.system, Name: a.name, Nickname: a.nickname, Cause: cause,
	})
}
