package doctor

import (
	"cmp"
	"context"
	"time"

	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

// Watch is how long counters are watched, to tell what goes on from what is over.
const Watch = time.Second

// Symptoms are a switch's reports.
type Symptoms struct {
	status     vswitch.Status
	before     traffic
	traffic    // After the Watch.
	neighbors  []isis.Neighbor
	endnodes   []endnode.Neighbor
	duplicates []vswitch.Duplicate
	lsdb       []isis.LSP

	// These are zero for a switch that is too old to give them.
	health    vswitch.Health
	forwards  []vswitch.Forward
	resources control.Resources
	docker    control.DockerStatus
	reload    control.ReloadStatus
	unchecked error // Why they are.
}

type traffic struct {
	ports    []vswitch.PortStatus
	counters map[string]uint64
}

// Gather asks a switch, and changes nothing in it. That takes a [Watch].
func Gather(ctx context.Context, c *control.Client) (*Symptoms, error) {
	s := new(Symptoms)
	g := gatherer{ctx: ctx}
	ask(&g, c.Ports, &s.before.ports)
	ask(&g, c.Counters, &s.before.counters)
	if g.err != nil {
		return nil, g.err
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(Watch):
	}
	ask(&g, c.Ports, &s.ports)
	ask(&g, c.Counters, &s.counters)
	ask(&g, c.Status, &s.status)
	ask(&g, c.Neighbors, &s.neighbors)
	ask(&g, c.Endnodes, &s.endnodes)
	ask(&g, c.Duplicates, &s.duplicates)
	ask(&g, c.LSDB, &s.lsdb)
	if g.err != nil {
		return nil, g.err
	}
	var noResources error
	s.health, s.unchecked = c.Health(ctx)
	s.resources, noResources = c.Resources(ctx)
	s.unchecked = cmp.Or(s.unchecked, noResources)
	s.forwards, _ = c.Forwards(ctx) // One that is too old for them has none.
	s.docker, _ = c.Docker(ctx)
	s.reload, _ = c.LastReload(ctx) // A switch that can't be told to reload has refused none.
	return s, nil
}

// gatherer stops at the first error.
type gatherer struct {
	ctx context.Context
	err error
}

func ask[T any](g *gatherer, get func(context.Context) (T, error), into *T) {
	if g.err == nil {
		*into, g.err = get(g.ctx)
	}
}

// growth returns how much a counter grew during the Watch.
func growth(before, after map[string]uint64, name string) uint64 {
	return after[name] - min(before[name], after[name])
}

func (s *Symptoms) grew(counter string) uint64 { return growth(s.before.counters, s.counters, counter) }
