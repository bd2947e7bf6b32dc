package routing

import (
	"time"

	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
)

// look calls read while the protocols stand still.
func look[T any](l *Loop, read func(role) T) T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return read(l.role)
}

// Neighbors lists the switches heard on each port. An endnode hears none.
func (l *Loop) Neighbors() []isis.Neighbor { return look(l, role.neighbors) }

// LSDB lists the link-state database. An endnode has none.
func (l *Loop) LSDB() []isis.LSP {
	return look(l, func(r role) []isis.LSP { return r.lsdb(time.Now()) })
}

// Topology returns the reachable part of the campus. An endnode knows none of it.
func (l *Loop) Topology() isis.Topology { return look(l, role.topology) }

// Edges lists an endnode's edges. A switch has none.
func (l *Loop) Edges() []endnode.Neighbor { return look(l, role.edges) }

// Counters returns those of each protocol, by its prefix. It takes no lock.
func (l *Loop) Counters() map[string]map[string]uint64 { return l.role.counters() }
