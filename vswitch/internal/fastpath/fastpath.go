// Package fastpath is the kernel path: it keeps the maps of package program in step
// with the data plane's view and learning table, so that the kernel forwards known
// unicast as the data plane would.
//
// What is not in the maps goes to the data plane, which is always right. So a change
// that could send a frame the wrong way is written at once, by whoever makes it
// (members.go, routes.go). What only adds speed and takes long, like loading and
// attaching, is left to a goroutine (keeper.go).
package fastpath

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// Config is what a [Path] is built from.
type Config struct {
	MAC      ether.MAC // The switch's own.
	Started  time.Time // As the data plane has it.
	Log      *slog.Logger
	Data     *datapath.Path
	Captures *feed.Captures
}

// Path is the kernel path of one switch. It is safe for concurrent use.
type Path struct {
	cfg     Config
	wake    loop.Bell
	crowded atomic.Bool // The stations need a new table.

	mu       sync.Mutex // Unexported methods need it, but for the keeper's.
	off      string     // Why the switch has no kernel path, if that is by choice.
	maxPorts int
	foreign  bool // See [Path.NoteCaller].
	members  map[ports.Port]*member
	byID     []*member
	census   census
	attached map[int]error // By device: the outcome, once the keeper has tried.
	settled  chan struct{} // Closed when the keeper has caught up; nil if it has.
	fault    error         // Why the programs can't be loaded.
	noDetour error

	program *program.Program // Nil until it is needed.
	senders senderTable
	routes  routeTable
}

// New returns a path that serves the data plane from now on.
func New(cfg Config, settings *config.Config) *Path {
	p := &Path{cfg: cfg, wake: loop.NewBell(), members: map[ports.Port]*member{}, attached: map[int]error{}}
	p.census.onDevice = map[int]int{}
	cfg.Data.Bypass = p
	cfg.Captures.Watch(p.Follow)
	p.Reconfigure(settings)
	return p
}

// Reconfigure takes new settings.
func (p *Path) Reconfigure(settings *config.Config) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.maxPorts = settings.Limits.WithDefaults().Ports
	var off string
	if settings.FastPath == config.FastPathOff {
		off = `the switch has fastpath = "off"`
	}
	if p.off == closed || p.off == off && p.fault == nil && p.noDetour == nil {
		return
	}
	p.off, p.fault, p.noDetour = off, nil, nil // What has failed is worth another try.
	p.refreshAll()
	p.rouse()
}

// NoteCaller comes before a port is opened. A program that embeds the switch may do that
// on a thread in another network namespace, where a device's index means another device.
func (p *Path) NoteCaller() {
	if !isAway() {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.foreign = true
	p.refreshAll()
}

// Follow implements [datapath.Bypass]. It also follows captures.
func (p *Path) Follow() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.follow()
}

// TakeHeard implements [datapath.Bypass].
func (p *Path) TakeHeard(report func(trill.Neighbor, time.Time)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.program == nil {
		return
	}
	for key, s := range p.senders.all {
		if key.Address == (ether.MAC{}) {
			continue
		}
		if at, heard := s.takeHeard(p.program); heard {
			report(trill.Neighbor{Port: s.member.link.ID, MAC: key.Address}, at)
		}
	}
	p.followPathMTU() // The routing loop comes by far more often than the keeper.
}

// followPathMTU has tunnels notice a smaller path MTU, which their own sends no longer tell them.
func (p *Path) followPathMTU() {
	if !p.program.TakeTooBig() {
		return
	}
	for _, m := range p.members {
		if m.routed != nil {
			m.routed.Resurvey()
		}
	}
}

// Collect implements [datapath.Bypass].
func (p *Path) Collect(port *datapath.Port) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if m := p.memberOf(port); m != nil {
		p.collect(m)
	}
}

// CollectAll is [Path.Collect] for every port, and so for the switch's own counters.
func (p *Path) CollectAll() {
	for _, l := range p.cfg.Data.View().Links {
		if l != nil {
			p.Collect(l.Port) // The routing loop may need the lock meanwhile.
		}
	}
}
