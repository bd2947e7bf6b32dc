// Package routing is the loop that drives IS-IS and BFD or, on a Smart Endnode,
// Smart-Hellos, and publishes the data plane's view.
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
)

// Config is what a [Loop] is built from.
type Config struct {
	Identity    identity.Identity
	Settings    *config.Config
	Keys        []isis.Key // Of IS-IS.
	SmartHellos endnode.Config
	Log         *slog.Logger
	Events      *feed.Events
	Inbox       *datapath.Inbox
	News        *datapath.NewsQueue
	Arrivals    *datapath.Arrivals // Only an endnode takes them.
	Path        DataPath
	Stations    Stations
}

// Keys authenticate the protocols.
type Keys struct{ ISIS, SmartHello []isis.Key }

// DataPath is the part of a [datapath.Path] that never waits for a table.
type DataPath interface {
	View() *datapath.View
	Publish(*datapath.View)
	TakeHeard(func(trill.Neighbor, time.Time))
	NewSender() datapath.Sender
	SendLayer2Updates()
}

// Stations takes work that is to be done on the tables. Its methods only note it.
type Stations interface {
	ForgetBehind([]ether.Nickname)
	AnnounceAgain()
}

// Loop is safe for concurrent use. A method that changes something has published
// the effect when it returns.
type Loop struct {
	inbox  *datapath.Inbox
	news   *datapath.NewsQueue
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
	addPort(p *datapath.Port, now time.Time)
	removePort(p *datapath.Port, now time.Time)
	setLink(p *datapath.Port, up bool, now time.Time)
	probeForLoop(p *datapath.Port, now time.Time)
	// disownStations has the campus forget what this switch's frames have taught it.
	disownStations(now time.Time)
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
	edges() []endnode.Neighbor
	counters() map[string]map[string]uint64
}

// NewSwitch returns the loop of a switch.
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
	return &Loop{inbox: cfg.Inbox, news: cfg.News, events: cfg.Events, ports: newPortTable(), settings: cfg.Settings}
}

// Run returns when done is closed.
func (l *Loop) Run(done <-chan struct{}) { l.inbox.Run(done, l.step) }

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
	l.inbox.Bell.Ring() // The next timer may be sooner now.
}

func (l *Loop) takeNews(now time.Time) {
	for _, n := range l.news.Take() {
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
		if n.Misled {
			l.role.disownStations(now)
		}
	}
}

// setLink also reports the state of the link, if that is news.
func (l *Loop) setLink(p *datapath.Port, up bool, now time.Time) {
	l.role.setLink(p, up, now)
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
		l.role.addPort(p, now)
		l.replan(now)
	})
}

// RemovePort takes a port out of the view, after its goodbye. wasUp says that the
// last event of its link was that it is up.
func (l *Loop) RemovePort(p *datapath.Port) (wasUp bool) {
	l.change(func(now time.Time) {
		wasUp = l.ports.up[p]
		l.ports.remove(p)
		l.role.removePort(p, now)
		l.replan(now)
	})
	return wasUp
}

// SetKeys replaces those of the role's protocols.
func (l *Loop) SetKeys(keys Keys) { l.change(func(now time.Time) { l.role.setKeys(keys, now) }) }

// Reconfigure takes new settings.
func (l *Loop) Reconfigure(settings *config.Config) {
	l.change(func(now time.Time) {
		l.settings = settings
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
