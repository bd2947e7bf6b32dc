// Package stations is the loop that keeps the learning table and the proxy's
// bindings in step with the ports and the settings. Forgetting a port's stations
// means a search of both tables, which the routing loop has no time for.
package stations

import (
	"log/slog"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Config is what a [Keeper] is built from.
type Config struct {
	MAC  ether.MAC // The source of the proxy's probes.
	Log  *slog.Logger
	Path *datapath.Path
}

// Keeper is safe for concurrent use.
type Keeper struct {
	mac    ether.MAC
	log    *slog.Logger
	path   *datapath.Path
	tables *datapath.Tables
	news   *datapath.NewsQueue

	backlog backlog

	mu       sync.Mutex
	settings *config.Config
	ports    map[string]*port
	view     *datapath.View   // The last that it acted on.
	remote   []config.Station // The static ones behind other switches, as pinned.
}

// New configures the tables of a data plane that has no ports yet.
func New(cfg Config, settings *config.Config) (*Keeper, error) {
	k := &Keeper{
		mac: cfg.MAC, log: cfg.Log, path: cfg.Path, tables: &cfg.Path.Tables, news: cfg.Path.Queues.StationsNews,
		settings: settings, ports: map[string]*port{}, view: cfg.Path.View(),
	}
	return k, k.applySettings(time.Now())
}

// Run returns when done is closed.
func (k *Keeper) Run(done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case <-k.news.Bell:
			k.Sync()
		}
	}
}

// Sync does all the work that is waiting.
func (k *Keeper) Sync() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.step(time.Now())
}

func (k *Keeper) step(now time.Time) {
	for _, n := range k.news.Take() {
		k.onPortNews(n, now)
	}
	if v := k.path.View(); v != k.view {
		k.followAppointments(k.view, v, now)
		k.view = v
	}
	work := k.backlog.take()
	if len(work.forget) > 0 {
		k.forget(now, func(_ mactable.Key, at ether.Place) bool { return work.forget[at.Switch] })
	}
	for _, u := range work.updates {
		k.applyEndnodeUpdate(u, now)
	}
	if work.announce {
		k.announceAll()
	}
}

// forget searches the whole learning table.
func (k *Keeper) forget(now time.Time, match func(mactable.Key, ether.Place) bool) {
	k.tables.MACs.Forget(k.tables.MACs.Stamp(now), match)
}
