package datapath

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// Config is what a [Path] is built from.
type Config struct {
	MAC      ether.MAC // The source of the frames that the switch makes.
	Started  time.Time
	Events   *feed.Events
	Captures *feed.Captures
}

// Path is the data plane of one switch. It is safe for concurrent use.
type Path struct {
	// These are set once.
	Queues  Queues
	Tables  Tables
	Breaker *breaker.Breaker
	Tallies *tally.Counters
	Drops   *drop.Counters
	Bypass  Bypass

	cfg      Config
	role     role
	flowSeed uint64
	batches  sync.Pool
	floods   *floods

	view        atomic.Pointer[View]
	directories directories
	early       earlyFrames // Of a switch.
	moves       recentMoves // Of an endnode.
}

// NewSwitch returns the data plane of a switch, with no ports and tables that
// are yet to be configured. The services loop hears of its stations, for ESADI.
func NewSwitch(cfg Config) (*Path, error) {
	queues := newQueues()
	queues.Arrivals = &Arrivals{bell: queues.Services.Bell}
	p := &Path{Queues: queues, role: switchRole{}}
	p.early.queue.limits = firstFrameLimits
	return p, p.init(cfg)
}

// NewEndnode is [NewSwitch] for a Smart Endnode. The routing loop hears of its
// stations, for Smart-Hellos.
func NewEndnode(cfg Config) (*Path, error) {
	queues := newQueues()
	queues.Arrivals = &Arrivals{bell: queues.Routing.Bell}
	p := &Path{Queues: queues, role: newEndnodeRole(), moves: newRecentMoves()}
	return p, p.init(cfg)
}

func (p *Path) init(cfg Config) error {
	p.cfg, p.flowSeed, p.Bypass = cfg, rand.Uint64(), noBypass{}
	p.Tallies, p.Drops = tally.NewCounters(), drop.NewCounters()
	p.view.Store(NewView(&trill.Table{}, nil))
	p.Breaker = breaker.New(cfg.Started, p.Queues.Stations.Bell.Ring)
	p.directories.init()
	p.floods = newFloods()
	macs := mactable.New(mactable.Limits{}, 0, cfg.Started, p.Queues.Arrivals.note)
	bindings, err := proxy.New(proxy.Config{MAC: cfg.MAC}, proxyNetwork{p}, cfg.Started)
	p.Tables = Tables{MACs: macs, Proxy: bindings, path: p}
	return err
}

// View returns the view in force.
func (p *Path) View() *View { return p.view.Load() }

// Publish puts a view in force, and wakes the loops that follow it. Only the
// routing loop calls it.
func (p *Path) Publish(v *View) {
	p.role.publish(p, v)
	p.Bypass.Follow()
	p.Queues.Services.Bell.Ring()
	p.Queues.Stations.Bell.Ring()
}

// ExpireHeld settles the held frames that have waited long enough, and returns
// when the next will have, or zero. Holding a frame wakes the services loop.
func (p *Path) ExpireHeld() time.Time {
	b := p.newBatch()
	defer b.finish()
	return loop.Earliest(b.expireUnlocated(), p.role.expireHeld(b))
}
