// Package stations is the loop that keeps the learning table and the proxy's
// bindings in step with the ports, the settings, and what Smart Endnodes announce.
// That work grows with the number of stations, so the routing loop has no time for it.
package stations

import (
	"iter"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Config is what a [Keeper] is built from.
type Config struct {
	MAC         ether.MAC // The source of the proxy's probes.
	Log         *slog.Logger
	Path        *datapath.Path
	Events      *feed.Events
	SmartHellos endnode.Config
}

// Keeper is safe for concurrent use.
type Keeper struct {
	mac    ether.MAC
	log    *slog.Logger
	events *feed.Events
	path   *datapath.Path
	tables *datapath.Tables
	inbox  *datapath.Inbox
	news   *datapath.NewsQueue

	backlog backlog

	mu       sync.Mutex
	settings *config.Config
	ports    map[string]*port
	edge     *edge
	view     *datapath.View          // The last that it acted on.
	remote   []config.Station        // The static ones behind other switches, as pinned.
	looped   map[breaker.Link]string // The names of the ports that have been reported in a loop.
}

// New configures the tables of a data plane that has no ports yet.
func New(cfg Config, settings *config.Config) (*Keeper, error) {
	path := cfg.Path
	k := &Keeper{
		mac: cfg.MAC, log: cfg.Log, events: cfg.Events, path: path, tables: &path.Tables, inbox: path.Queues.Stations, news: path.Queues.StationsNews,
		settings: settings, ports: map[string]*port{}, edge: newEdge(path, cfg.SmartHellos), view: path.View(),
		looped: map[breaker.Link]string{},
	}
	return k, k.applySettings(time.Now())
}

// Run returns when done is closed.
func (k *Keeper) Run(done <-chan struct{}) { k.inbox.Run(done, k.step) }

func (k *Keeper) step(hellos iter.Seq[*datapath.Message]) time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := time.Now()
	k.catchUp(now) // First, since a hello counts only on a link that is up.
	for m := range hellos {
		if k.find(m.Port) != nil {
			k.edge.machine.Receive(m.Port.ID, m.Sender, m.Data, now)
		}
	}
	return loop.Earliest(now.Add(time.Hour), k.edge.advance(now), k.breakLoops(now))
}

// change is a step from outside the loop. It acts on what is waiting first.
func (k *Keeper) change(apply func(now time.Time)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := time.Now()
	k.catchUp(now)
	apply(now)
	k.edge.advance(now)
	k.inbox.Bell.Ring() // The next timer may be sooner now.
}

// catchUp acts on the news of ports, the view and the backlog.
func (k *Keeper) catchUp(now time.Time) {
	k.followLinks(k.news.Take(), now)
	if v := k.path.View(); v != k.view {
		k.followAppointments(k.view, v, now)
		k.view = v
	}
	work := k.backlog.take()
	if len(work.forget) > 0 {
		k.forget(now, func(_ mactable.Key, at ether.Place) bool { return work.forget[at.Switch] })
	}
	if work.announce {
		k.announceAll()
	}
}

// forget searches the whole learning table.
func (k *Keeper) forget(now time.Time, match func(mactable.Key, ether.Place) bool) {
	k.tables.MACs.Forget(k.tables.MACs.Stamp(now), match)
}

// Sync does the work that is waiting.
func (k *Keeper) Sync() { k.change(func(time.Time) {}) }

// SetKeys replaces those of Smart-Hellos.
func (k *Keeper) SetKeys(keys []isis.Key) { k.change(func(time.Time) { k.edge.machine.SetKeys(keys) }) }

// Stop says goodbye to the Smart Endnodes.
func (k *Keeper) Stop() {
	k.change(func(now time.Time) { k.edge.removePorts(now, slices.Collect(maps.Keys(k.edge.ports))...) })
}

// Endnodes lists the switch's Smart Endnodes.
func (k *Keeper) Endnodes() []endnode.Neighbor {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.edge.machine.Neighbors()
}

// Counters returns those of Smart-Hellos, by their prefix. It takes no lock.
func (k *Keeper) Counters() map[string]map[string]uint64 {
	return map[string]map[string]uint64{"smart_": k.edge.machine.Counters()}
}
