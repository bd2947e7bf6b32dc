package vswitch

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/ratelog"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
)

// Switch is a running switch. Its methods are safe for concurrent use.
type Switch struct {
	parts
	settings atomic.Pointer[config.Config]
}

// New starts a switch, or a Smart Endnode, with the ports of cfg and of its state
// file. If one of cfg's can't be opened, it closes the others. log may be nil.
// New doesn't serve cfg.Control or cfg.Metrics: package control does.
func New(cfg config.Config, log *slog.Logger) (*Switch, error) {
	files, err := load(&cfg)
	if err != nil {
		return nil, err
	}
	s := new(Switch)
	s.settings.Store(&cfg)
	if err := s.build(&cfg, files.keys, ratelog.Limit(cmp.Or(log, slog.New(slog.DiscardHandler)))); err != nil {
		return nil, err
	}
	s.services.SetKeys(files.keys.ISIS)
	s.directory.SetFile(files.directory) // This first step of routing also chooses the nickname.
	s.run()
	s.kernel.NoteCaller()
	if err := s.ports.Start(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Check reports what would keep a switch from starting with cfg, short of
// opening its ports.
func Check(cfg config.Config) error {
	_, err := load(&cfg)
	return err
}

// Config returns the settings in force. The caller must not alter their lists.
func (s *Switch) Config() config.Config { return *s.settings.Load() }

// Reload applies new settings, and reads the key and directory files again. A
// port whose spec is unchanged loses no frame, and ports that were added at run
// time stay. If it fails, the old settings hold.
func (s *Switch) Reload(cfg config.Config) error {
	files, err := load(&cfg)
	if err != nil {
		return err
	}
	s.kernel.NoteCaller()
	return s.ports.Reload(&cfg, func(changePorts func()) {
		s.settings.Store(&cfg)
		s.state.SetLimit(cfg.Limits.WithDefaults().FileSize)
		s.kernel.Reconfigure(&cfg)
		s.routing.Reconfigure(&cfg)
		s.stations.Reconfigure(&cfg, changePorts)
		// The keys come after the ports, whose goodbyes the neighbors must be able to check.
		s.stations.SetKeys(files.keys.SmartHello)
		s.services.SetKeys(files.keys.ISIS)
		s.routing.SetKeys(files.keys)
		s.directory.SetFile(files.directory)
		s.log.Info("reloaded")
		s.events.Emit(Event{Kind: EventReloaded})
	})
}

// Close tells the neighbors that the switch is going, and closes its ports. It
// may be repeated.
func (s *Switch) Close() error {
	err := s.ports.Close(func() {
		s.stations.Stop() // First, since an edge without a nickname sends no hello.
		s.routing.Stop()
		s.tasks.Stop()
	})
	s.tasks.Wait()
	s.gateways.Sync()
	return err
}

// ErrNoPort is the error for a port name that the switch doesn't have.
var ErrNoPort = portset.ErrNoPort

// AddPort opens a port, and notes it in the state file. If it fails, nothing has changed.
func (s *Switch) AddPort(spec config.Port) error {
	s.kernel.NoteCaller()
	return s.ports.Add(spec)
}

// Attach adds a port that the caller made; see [config.ParseEmbedded]. If it
// succeeds, the switch starts the port and will close it.
func (s *Switch) Attach(spec config.Port, dev ports.Port) error {
	if _, ok := dev.(ports.Bypassable); ok {
		s.kernel.NoteCaller()
	}
	return s.ports.Attach(spec, dev)
}

// AttachUplink is [Switch.Attach] for a Smart Endnode's link to an edge switch.
func (s *Switch) AttachUplink(spec config.Port, dev ports.Port) error {
	spec.Uplink = true
	return s.Attach(spec, dev)
}

// RemovePort closes a port, and forgets the stations on it. Removing a listener
// removes the ports that it accepted. It works also while the state file can't be written.
func (s *Switch) RemovePort(name string) error { return s.ports.Remove(name) }

// AddRecord puts a record in the directory that the switch serves, and in its
// file, in place of any other for the same label and IP address.
func (s *Switch) AddRecord(r directory.Record) error { return s.directory.Add(r) }

// DeleteRecord undoes [Switch.AddRecord]. Its error may be [directory.ErrNoRecord].
func (s *Switch) DeleteRecord(label ether.Label, ip netip.Addr) error {
	return s.directory.Delete(label, ip)
}
