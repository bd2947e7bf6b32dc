// Package routing is the loop that drives IS-IS, BFD and Smart-Hellos, and
// publishes the data plane's view.
//
// BFD depends on it, so none of its work grows with the number of stations, and it
// takes no lock of the learning table or the proxy: it has no way to reach them.
// What must change there it leaves with [Stations].
package routing

import (
	"iter"
	"log/slog"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/identity"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/stations"
)

// Config is what a [Loop] is built from.
type Config struct {
	Identity identity.Identity
	Settings *config.Config
	Keys     Keys
	Log      *slog.Logger
	Events   *feed.Events
	Queues   datapath.Queues
	Path     DataPath
	Stations Stations
}

// Keys authenticate the protocols.
type Keys struct{ ISIS, SmartHello []isis.Key }

// DataPath is the part of a [datapath.Path] that never waits for a table.
type DataPath interface {
	View() *datapath.View
	Publish(*datapath.View)
	Directories() *datapath.Directories
	TakeHeard(func(trill.Neighbor, time.Time))
	NewSender() datapath.Sender
	SendSmartHellos(*datapath.View, []endnode.Frame)
	SendLayer2Updates()
}

// Stations takes work that is to be done on the tables. Its methods only note it.
type Stations interface {
	ForgetBehind([]ether.Nickname)
	UpdateEndnodes(stations.EndnodeUpdate)
	AnnounceAgain()
}

// Loop is safe for concurrent use. A method that changes something has published
// the effect when it returns.
type Loop struct {
	queues datapath.Queues
	events *feed.Events

	mu       sync.Mutex
	role     role
	ports    *portTable
	settings *config.Config
	served   isis.Interest // What serving a directory adds to the switch's own.
	stopped  bool
}

// role is the protocols of a switch, or of a Smart Endnode. The loop calls it with
// its lock held, but for counters.
type role interface {
	addPort(p *datapath.Port, settings *config.Config, now time.Time)
	removePort(p *datapath.Port, now time.Time)
	setLink(p *datapath.Port, up bool, now time.Time)
	probeForLoop(p *datapath.Port, now time.Time)
	receive(m *datapath.Message, now time.Time)
	setKeys(keys Keys, now time.Time)
	// replan follows a change of the ports or the settings.
	replan(settings *config.Config, served isis.Interest, now time.Time)
	// advance acts on all of that, and returns when to call it next.
	advance(now time.Time) time.Time
	// stop says goodbye on every port.
	stop(now time.Time)

	neighbors() []isis.Neighbor
	lsdb(now time.Time) []isis.LSP
	topology() isis.Topology
	smartNeighbors() []endnode.Neighbor
	counters() map[string]map[string]uint64
}

// NewSwitch returns the loop of a switch, which is also an edge on its smart ports.
func NewSwitch(cfg Config) *Loop {
	l := newLoop(cfg)
	l.role = newSwitchRole(cfg, l.ports)
	return l
}

// NewEndnode returns the loop of a Smart Endnode.
func NewEndnode(cfg Config) *Loop {
	l := newLoop(cfg)
	l.role = newEndnodeRole(cfg, l.ports)
	return l
}

func newLoop(cfg Config) *Loop {
	return &Loop{queues: cfg.Queues, events: cfg.Events, ports: newPortTable(), settings: cfg.Settings}
}

func (cfg *Config) smartHellos() endnode.Config {
	return endnode.Config{HoldingTime: time.Duration(cfg.Settings.HoldingTime), Keys: cfg.Keys.SmartHello, Logger: cfg.Log}
}

// Run returns when done is closed.
func (l *Loop) Run(done <-chan struct{}) { l.queues.Routing.Run(done, l.step) }

func (l *Loop) step(messages iter.Seq[*datapath.Message]) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.takeNews(now) // First, since a hello counts only on a link that is up.
	for m := range messages {
		if l.ports.has(m.Port) {
			l.role.receive(m, now)
		}
	}
	return l.advance(now)
}

// change is a step from outside the loop.
func (l *Loop) change(apply func(now time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	apply(now)
	l.takeNews(now)
	l.advance(now)
	l.queues.Routing.Bell.Ring() // The next timer may be sooner now.
}

func (l *Loop) takeNews(now time.Time) {
	for _, n := range l.queues.RoutingNews.Take() {
		if !l.ports.has(n.Port) {
			continue
		}
		if n.WentDown {
			l.setLink(n.Port, false, now)
		}
		l.setLink(n.Port, n.Port.IsUp(), now)
		if n.MayLoop {
			l.role.probeForLoop(n.Port, now)
		}
	}
}

func (l *Loop) setLink(p *datapath.Port, up bool, now time.Time) {
	l.role.setLink(p, up, now)
	l.emitLink(p, up)
}

// emitLink reports the state of a link, if that is news.
func (l *Loop) emitLink(p *datapath.Port, up bool) {
	switch was := l.ports.up[p]; {
	case up && !was:
		l.ports.up[p] = true
		l.events.Emit(feed.Event{Kind: feed.PortUp, Port: p.Spec.Name})
	case was && !up:
		delete(l.ports.up, p)
		l.events.Emit(feed.Event{Kind: feed.PortDown, Port: p.Spec.Name})
	}
}

func (l *Loop) advance(now time.Time) time.Time {
	latest := now.Add(time.Hour)
	if l.stopped {
		return latest
	}
	return loop.Earliest(latest, l.role.advance(now))
}

func (l *Loop) replan(now time.Time) { l.role.replan(l.settings, l.served, now) }

// AddPort gives a port the lowest free ID, and puts it in the view.
func (l *Loop) AddPort(p *datapath.Port) {
	l.change(func(now time.Time) {
		l.ports.add(p)
		l.role.addPort(p, l.settings, now)
		l.replan(now)
	})
}

// RemovePort takes a port out of the view. Its goodbye may be left with [Stations].
func (l *Loop) RemovePort(p *datapath.Port) {
	l.change(func(now time.Time) {
		l.ports.remove(p)
		l.role.removePort(p, now)
		l.replan(now)
		l.advance(now) // Its adjacencies go down before it does.
		l.emitLink(p, false)
	})
}

// Reconfigure takes new settings and keys.
func (l *Loop) Reconfigure(settings *config.Config, keys Keys) {
	l.change(func(now time.Time) {
		l.settings = settings
		l.role.setKeys(keys, now)
		l.replan(now)
	})
}

// SetServed sets the labels in which the switch serves a directory.
func (l *Loop) SetServed(served isis.Interest) {
	l.change(func(now time.Time) {
		l.served = served
		l.replan(now)
	})
}

// Sync acts on the news of ports that is waiting.
func (l *Loop) Sync() { l.change(func(time.Time) {}) }

// Stop says goodbye on every port, and ends the protocols.
func (l *Loop) Stop() {
	l.change(func(now time.Time) {
		l.role.stop(now)
		l.stopped = true
	})
}
