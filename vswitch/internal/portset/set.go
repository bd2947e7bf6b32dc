// Package portset is the life of a switch's ports: it opens them, puts them to
// work, remembers them, and closes them.
package portset

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/rbridge/rbridge/internal/host/threads"
	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
	"github.com/rbridge/rbridge/vswitch/internal/identity"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
)

// Config is what a [Set] is built from.
type Config struct {
	Identity identity.Identity
	Log      *slog.Logger
	Events   *feed.Events
	Tasks    *loop.Group
	Path     DataPath
	Drops    *drop.Counters // Of the whole switch.
	Routing  Routing
	Stations Stations
	State    *statefile.File // The ports that were added at run time.
	Gateways *gateways.Set
	// OnForget is told of each port or listener that has ended for good.
	OnForget func(name string)
	// Fits refuses a spec that the switch's role has no use for.
	Fits func(config.Port) error
}

// DataPath makes the ports that frames pass through.
type DataPath interface {
	NewPort(datapath.PortConfig) *datapath.Port
	View() *datapath.View
}

// Routing is the loop that puts ports in the view.
type Routing interface {
	AddPort(*datapath.Port)
	RemovePort(*datapath.Port) (wasUp bool)
	Sync()
}

// Stations is the loop that keeps the tables in step with the ports.
type Stations interface {
	AddPort(p *datapath.Port, isNew bool)
	RemovePort(p *datapath.Port, release func())
	Sync()
}

// Set is safe for concurrent use. Neither a frame nor a loop ever waits for it.
type Set struct {
	Config

	mu        sync.Mutex // Unexported methods need it, unless they say otherwise.
	settings  *config.Config
	opener    *portkind.Opener
	ports     map[string]*port
	listeners map[string]*listener
	missing   map[string]missingPort
	retrying  bool // A goroutine is trying the missing ones.
	closed    bool
}

// ErrNoPort is the error for a port name that the switch doesn't have.
var ErrNoPort = errors.New("no such port")

var errClosed = errors.New("the switch is closed")

// New returns an empty set.
func New(cfg Config, settings *config.Config) *Set {
	return &Set{
		Config: cfg, settings: settings, opener: portkind.NewOpener(cfg.Identity.System.String(), cfg.Gateways),
		ports: map[string]*port{}, listeners: map[string]*listener{}, missing: map[string]missingPort{},
	}
}

// Add opens a port, and notes it in the state file. If it fails, nothing has changed.
func (s *Set) Add(spec config.Port) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if portkind.IsTunnel(spec.Kind) {
		s.publishTunnels(spec)
		defer s.publishTunnels()
	}
	change := s.opener.Begin()
	o, err := s.open(change, s.settings, spec, s.checkNew, nil)
	if err != nil {
		return errors.Join(err, change.Undo())
	}
	was, replaces := s.State.Find(spec.Name) // One that is missing.
	if err := s.remember(o); err != nil {
		return errors.Join(err, change.Undo())
	}
	o.isNew = true
	if err = s.startAlone(change, o); err != nil && replaces {
		s.State.Amend(was)
	} else if err != nil {
		s.State.Remove(spec.Name)
	}
	if replaces {
		s.settleGateways()
	}
	return err
}

// Attach adds a port whose device the caller made.
func (s *Set) Attach(spec config.Port, dev ports.Port) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkNew(spec); err != nil {
		return fmt.Errorf("port %s: %w", spec.Name, err)
	}
	s.start(opened{Device: portkind.Device{Port: dev}, spec: spec, isNew: true})
	return nil
}

// Remove closes a port, or a listener with the ports that it accepted.
func (s *Set) Remove(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkExists(name); err != nil {
		return err
	}
	if spec, _ := s.specOf(name); spec.Kind == config.Gateway || portkind.IsTunnel(spec.Kind) {
		defer s.settleGateways()
	}
	s.forget(name)
	return s.stop(name)
}

// CheckExists returns [ErrNoPort], with a hint, unless the set has a port of a name.
func (s *Set) CheckExists(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkExists(name)
}

func (s *Set) checkExists(name string) error {
	if _, ok := s.specOf(name); ok {
		return nil
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.ports)), maps.Keys(s.listeners))
	if len(names) == 0 || len(names) > 20 {
		return fmt.Errorf("%w: %q; `rbridge show ports` lists them", ErrNoPort, name)
	}
	slices.Sort(names)
	return fmt.Errorf("%w: %q; %s", ErrNoPort, name, suggest.Hint(name, names))
}

// checkNew tests whether the set can take one more port.
func (s *Set) checkNew(spec config.Port) error {
	switch limit := s.settings.Limits.WithDefaults().Ports; {
	case s.closed:
		return errClosed
	case s.ports[spec.Name] != nil || s.listeners[spec.Name] != nil:
		return fmt.Errorf("a port named %q exists; delete it first, or add name= to this one", spec.Name)
	case len(s.ports)+len(s.listeners) >= limit:
		return fmt.Errorf("the switch has its limit of %d ports; raise limits.ports", limit)
	}
	return errors.Join(s.checkSpec(spec), s.checkBeside(spec, func(name string) bool { return name == spec.Name }))
}

func (s *Set) checkSpec(spec config.Port) error {
	return errors.Join(config.CheckName(spec.Name), s.Fits(spec))
}

// deviceOf returns the device of a port or a listener.
func (s *Set) deviceOf(name string) (portkind.Device, bool) {
	if p := s.ports[name]; p != nil {
		return p.dev, true
	}
	if l := s.listeners[name]; l != nil {
		return l.dev, true
	}
	return portkind.Device{}, false
}

// specOf returns the settings of a port, of a listener, or of one that is missing.
func (s *Set) specOf(name string) (config.Port, bool) {
	if p := s.ports[name]; p != nil {
		return p.Spec, true
	}
	if l := s.listeners[name]; l != nil {
		return l.spec, true
	}
	m, ok := s.missing[name]
	return m.spec, ok
}

// Entry is a port, a listener, or a spec that can't be opened now.
type Entry struct {
	Spec     config.Port
	Link     *datapath.Link // Of a port.
	Drops    *drop.Counters // Of a port or a listener.
	Listener ports.Listener // Of a listener.
	Missing  error          // Why it can't be opened, or its peer's name gives no address.
}

// Visit shows each entry to a function, in no order, while none comes or goes.
func (s *Set) Visit(visit func(Entry)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.Path.View()
	for _, p := range s.ports {
		visit(Entry{Spec: p.Spec, Link: v.Link(p.ID), Drops: p.Drops, Missing: p.dev.Missing()})
	}
	for _, l := range s.listeners {
		visit(Entry{Spec: l.spec, Drops: l.drops, Listener: l.dev.Listener})
	}
	for _, m := range s.missing {
		visit(Entry{Spec: m.spec, Missing: m.cause})
	}
}

// Close refuses new ports, calls sayGoodbye, and closes every device. It does
// nothing the second time.
func (s *Set) Close(sayGoodbye func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	var errs []error
	for _, p := range s.ports {
		if p.dev.Gateway != nil { // Its resets must still reach the guests.
			errs = append(errs, p.dev.Close())
		}
	}
	sayGoodbye()
	for _, l := range s.listeners {
		errs = append(errs, l.dev.Close())
	}
	// The kernel takes tens of milliseconds to delete a device, but can do many at once.
	results, turns := make(chan error, len(s.ports)), make(chan struct{}, threads.Blocking)
	for _, p := range s.ports {
		turns <- struct{}{}
		go func() { results <- p.Device.Close(); <-turns }()
	}
	for range len(s.ports) {
		errs = append(errs, <-results)
	}
	clear(s.ports)
	clear(s.listeners)
	clear(s.missing)
	return errors.Join(errs...)
}
