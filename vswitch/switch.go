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
	"github.com/rbridge/rbridge/internal/counter"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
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
	done     chan struct{}
	tasks    sync.WaitGroup

	// manage is held while ports come and go. The data plane and the loops
	// never wait for it.
	manage    sync.Mutex
	cfg       config.Config
	ports     map[string]*port
	listeners map[string]*listener
	sockets   vxlan.Sockets
	closed    bool
}

// New starts a switch with the ports of cfg. If one can't be opened, it closes
// the others. log may be nil. New doesn't serve cfg.Control: package control does.
func New(cfg config.Config, log *slog.Logger) (*Switch, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	keys, err := readKeys(&cfg)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	s := &Switch{
		name: cmp.Or(cfg.Name, host, "rbridge"), system: chooseSystemID(&cfg),
		log: cmp.Or(log, slog.New(slog.DiscardHandler)), started: time.Now(),
		flowSeed: rand.Uint64(), tallies: counter.New[tally](tallyNames), drops: counter.New[drop](dropNames),
		done: make(chan struct{}),
		cfg:  cfg, ports: map[string]*port{}, listeners: map[string]*listener{},
	}
	s.mac = deriveMAC(s.system.String())
	s.view.Store(&view{table: &trill.Table{}})
	s.services = newServices(s)
	s.macs = mactable.New(macLimits(&cfg), cfg.AgeingTime(), s.started, s.services.stationChanged)
	if s.proxy, err = proxy.New(s.proxyConfig(), proxyNetwork{s}, s.started); err != nil {
		return nil, err
	}
	s.routing = newRouting(s, isis.Config{
		System: s.system, Name: s.name, Nickname: cfg.Nickname, Keys: keys,
		MaxLSPs: cfg.Limits.WithDefaults().LSPs, Trees: cfg.Trees, RootPriority: cfg.RootPriority,
		DisableBFD: cfg.BFD == config.Off, BFDInterval: time.Duration(cfg.BFDInterval), Logger: s.log,
	}, s.started)
	s.routing.change(func(time.Time) {}) // Chooses the nickname.
	s.tasks.Go(func() { s.routing.run(s.done) })
	s.tasks.Go(func() { s.services.run(s.done) })
	if err := s.addPorts(cfg.Ports); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func readKeys(cfg *config.Config) ([]isis.Key, error) {
	if cfg.KeyFile == "" {
		return nil, nil
	}
	return config.ReadKeys(cfg.KeyFile)
}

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
	return errors.Join(errs...)
}
