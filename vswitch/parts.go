package vswitch

import (
	"errors"
	"log/slog"
	"time"

	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/dirserver"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
	"github.com/rbridge/rbridge/vswitch/internal/identity"
	"github.com/rbridge/rbridge/vswitch/internal/leasefile"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
	"github.com/rbridge/rbridge/vswitch/internal/report"
	"github.com/rbridge/rbridge/vswitch/internal/routing"
	"github.com/rbridge/rbridge/vswitch/internal/services"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
	"github.com/rbridge/rbridge/vswitch/internal/stations"
)

// parts are what a switch is made of. Each owns its state and its lock.
//
// # Lock order
//
// A goroutine that holds a lock takes only locks of later lines:
//
//  1. portset.Set
//  2. dirserver.Server, statefile.File or gateways.Set
//  3. One of the loops: routing.Loop, stations.Keeper or services.Loop
//  4. datapath's held frames: an edge's, then the directories', then an endnode's
//  5. One of the tables: mactable.Table, proxy.Proxy or breaker.Breaker
//  6. datapath.Plug, and the ports' own locks
//  7. fastpath.Path, or its copy of the learning table
//  8. One of the queues: datapath.NewsQueue, datapath.Arrivals, fair.Backlog, the keeper's backlog
//
// The routing loop takes nothing of line 5, and of line 4 only an endnode's, so
// BFD never waits for a table. The proxy calls out only after it has unlocked.
// Frames are written under the locks of lines 1 to 4, so a port's Write must not
// wait. A feed's lock is taken only to open or close it.
type parts struct {
	log       *slog.Logger
	tasks     *loop.Group
	path      *datapath.Path
	kernel    *fastpath.Path
	events    *feed.Events
	captures  *feed.Captures
	routing   *routing.Loop
	stations  *stations.Keeper
	services  *services.Loop
	directory *dirserver.Server
	state     *statefile.File
	leases    *leasefile.File
	gateways  *gateways.Set
	ports     *portset.Set
	report    *report.Reporter
}

// role is the one place where a switch and a Smart Endnode part ways. A switch is
// an edge on each port that has smart= set.
type role struct {
	isEndnode   bool
	newPath     func(datapath.Config) (*datapath.Path, error)
	newRouting  func(routing.Config) *routing.Loop
	newServices func(services.Config) *services.Loop
}

func chooseRole(cfg *config.Config) role {
	if cfg.IsEndnode() {
		return role{true, datapath.NewEndnode, routing.NewEndnode, services.NewEndnode}
	}
	return role{false, datapath.NewSwitch, routing.NewSwitch, services.NewSwitch}
}

// build makes each part from those before it.
func (p *parts) build(cfg *config.Config, keys routing.Keys, log *slog.Logger) error {
	role, id, started := chooseRole(cfg), identity.Choose(cfg), time.Now()
	p.log, p.tasks = log, loop.NewGroup()
	p.events, p.captures = feed.NewEvents(p.tasks.Done()), feed.NewCaptures(p.tasks.Done())

	path, err := role.newPath(datapath.Config{MAC: id.MAC, Started: started, Events: p.events, Captures: p.captures})
	if err != nil {
		return err
	}
	p.path = path
	p.kernel = fastpath.New(fastpath.Config{MAC: id.MAC, Started: started, Log: log, Data: path, Captures: p.captures}, cfg)
	if p.state, err = statefile.Open(statePath(cfg), cfg.Limits.WithDefaults().FileSize, log); err != nil {
		return err
	}
	smartHellos := endnode.Config{HoldingTime: time.Duration(cfg.HoldingTime), Keys: keys.SmartHello, Logger: log}
	p.stations, err = stations.New(stations.Config{MAC: id.MAC, Log: log, Path: path, Events: p.events, SmartHellos: smartHellos}, cfg)
	if err != nil {
		return err
	}
	p.leases = leasefile.Open(statePath(cfg), path.Tables.Proxy, log) // The proxy has its settings now.
	p.routing = role.newRouting(routing.Config{
		Identity: id, Settings: cfg, Keys: keys.ISIS, SmartHellos: smartHellos, Log: log, Events: p.events,
		Inbox: path.Queues.Routing, News: path.Queues.RoutingNews, Arrivals: path.Queues.Arrivals,
		Path: path, Stations: p.stations,
	})
	p.services = role.newServices(services.Config{Identity: id, Log: log, Path: path})
	p.directory = dirserver.New(dirserver.Config{
		Log: log, Tasks: p.tasks, Unresolved: p.services.Unresolved,
		Serve: func(s directory.Service) { p.routing.SetServed(p.services.Serve(s)) },
	})
	p.gateways = gateways.New(gateways.Config{StatePath: statePath(cfg), Log: log, Events: p.events, Tasks: p.tasks})
	p.ports = portset.New(portset.Config{
		Identity: id, Log: log, Events: p.events, Tasks: p.tasks,
		Path: path, Drops: path.Drops, Routing: p.routing, Stations: p.stations, State: p.state, Gateways: p.gateways,
		OnForget: path.Tables.Proxy.ForgetLeases,
		Fits:     func(spec config.Port) error { return spec.Fits(role.isEndnode) },
	}, cfg)
	p.report = &report.Reporter{
		Identity: id, Endnode: role.isEndnode, Started: started,
		Path: path, Kernel: p.kernel, Routing: p.routing, Stations: p.stations, Services: p.services, PortSet: p.ports, Directory: p.directory,
		Gateways: p.gateways, Unsaved: p.unsaved,
	}
	return nil
}

// unsaved returns why a stored file is behind, if one is.
func (p *parts) unsaved() error {
	return errors.Join(p.state.Behind(), p.leases.Behind(), p.gateways.Behind())
}

// statePath is empty if the switch stores nothing.
func statePath(cfg *config.Config) string {
	if cfg.State == config.NoState {
		return ""
	}
	return cfg.State
}

// run starts the three loops, the flood worker, the kernel path's keeper, and what writes files.
func (p *parts) run() {
	done := p.tasks.Done()
	p.tasks.Go(func() { p.routing.Run(done) })
	p.tasks.Go(func() { p.stations.Run(done) })
	p.tasks.Go(func() { p.services.Run(done) })
	p.tasks.Go(func() { p.path.RunFloods(done, p.log) })
	p.tasks.Go(func() { p.kernel.Run(done) })
	p.tasks.Go(func() { p.state.Run(done) })
	p.tasks.Go(func() { p.leases.Run(done) })
}
