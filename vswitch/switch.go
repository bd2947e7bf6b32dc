// Package vswitch is the switch. It joins ports, the learning table, the ARP
// and ND proxy and TRILL into one whole that a program can run.
package vswitch

import (
	"cmp"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/ratelog"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Switch is a running switch. Its methods are safe for concurrent use.
type Switch struct {
	name    string
	system  trill.SystemID
	mac     ether.MAC // The source of the frames that the switch makes.
	log     *slog.Logger
	started time.Time
	endnode bool

	settings atomic.Pointer[config.Config] // Replaced under manage.
	events   feeds[*Event]
	captures feeds[Captured]

	// The data plane.
	view     atomic.Pointer[view]
	macs     *mactable.Table
	proxy    *proxy.Proxy
	flowSeed uint64
	batches  sync.Pool
	tallies  *counter.Set[tally]
	drops    *counter.Set[drop]

	// The control plane.
	routing  *routing
	services *services
	server   directoryServer
	done     chan struct{}
	tasks    sync.WaitGroup

	// manage is held while ports come and go. The data plane and the loops
	// never wait for it.
	manage     sync.Mutex
	ports      map[string]*port
	listeners  map[string]*listener
	remembered []config.Port // Those added at run time.
	missing    map[string]missingPort
	retrying   bool // A goroutine is trying the missing ones.
	sockets    vxlan.Sockets
	closed     bool
}

// New starts a switch, or a Smart Endnode, with the ports of cfg and of its state
// file. If one of cfg's can't be opened, it closes the others. log may be nil.
// New doesn't serve cfg.Control or cfg.Metrics: package control does.
func New(cfg config.Config, log *slog.Logger) (*Switch, error) {
	files, err := load(&cfg)
	if err != nil {
		return nil, err
	}
	remembered, err := readState(&cfg)
	if err != nil {
		return nil, err
	}
	s, err := assemble(&cfg, files, log)
	if err != nil {
		return nil, err
	}
	s.tasks.Go(func() { s.routing.run(s.done) })
	s.tasks.Go(func() { s.services.run(s.done) })
	if err := s.startPorts(cfg.AllPorts(), remembered); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func assemble(cfg *config.Config, files loaded, log *slog.Logger) (s *Switch, err error) {
	host, _ := os.Hostname()
	s = &Switch{
		name: cmp.Or(cfg.Name, host, "rbridge"), system: chooseSystemID(cfg), endnode: cfg.IsEndnode(),
		log: ratelog.Limit(cmp.Or(log, slog.New(slog.DiscardHandler))), started: time.Now(),
		flowSeed: rand.Uint64(), tallies: counter.New[tally](tallyNames), drops: counter.New[drop](dropNames),
		done:  make(chan struct{}),
		ports: map[string]*port{}, listeners: map[string]*listener{}, missing: map[string]missingPort{},
	}
	s.mac = deriveMAC(s.system.String())
	s.settings.Store(cfg)
	s.view.Store(&view{table: &trill.Table{}})
	s.services = newServices(s)
	s.macs = mactable.New(macLimits(cfg), cfg.AgeingTime(), s.started, s.services.stationChanged)
	if s.proxy, err = proxy.New(s.proxyConfig(), proxyNetwork{s}, s.started); err != nil {
		return nil, err
	}
	s.routing = newRouting(s, cfg, files, s.started)
	s.apply(&config.Config{}, files) // This also chooses the nickname.
	return s, nil
}

func (s *Switch) startPorts(configured, remembered []config.Port) error {
	s.manage.Lock()
	defer s.manage.Unlock()
	all, err := s.openAll(s.settings.Load(), configured, s.admit)
	if err != nil {
		return err
	}
	for _, o := range all {
		s.start(o)
	}
	return s.restore(remembered)
}

// Config returns the settings in force. The caller must not alter their lists.
func (s *Switch) Config() config.Config { return *s.settings.Load() }

func macLimits(cfg *config.Config) mactable.Limits {
	limits := cfg.Limits.WithDefaults()
	return mactable.Limits{Total: limits.MACs, PerPort: limits.MACsPerPort}
}

// sinceStart is a time that fits in an atomic integer.
func (s *Switch) sinceStart(now time.Time) int64 { return int64(now.Sub(s.started)) }

// Close tells the neighbors that the switch is going, and closes its ports. It
// may be repeated.
func (s *Switch) Close() error {
	err := s.shutDown()
	s.tasks.Wait()
	return err
}

func (s *Switch) shutDown() error {
	s.manage.Lock()
	defer s.manage.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.routing.stop()
	close(s.done)
	var errs []error
	for _, l := range s.listeners {
		errs = append(errs, l.dev.Close())
	}
	// The kernel takes tens of milliseconds to delete a device, but can do many at once.
	results := make(chan error, len(s.ports))
	for _, p := range s.ports {
		go func() { results <- p.dev.Close() }()
	}
	for range len(s.ports) {
		errs = append(errs, <-results)
	}
	clear(s.ports)
	clear(s.listeners)
	clear(s.missing)
	return errors.Join(errs...)
}
