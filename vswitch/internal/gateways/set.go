// Package gateways is what a switch does for its gateways: it stores their leases and
// added forwards, reports on them, and tells them where the tunnels are.
package gateways

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/linefile"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// Config is what a [Set] is built from.
type Config struct {
	// StatePath is that of the state file, or empty if nothing is stored.
	StatePath string
	Log       *slog.Logger
	Events    *feed.Events
	Tasks     *loop.Group
}

// Set is safe for concurrent use. A gateway never waits for it.
//
// Its locks are taken in the order editing, the file's, mu, and then a gateway's own.
type Set struct {
	cfg     Config
	tunnels atomic.Pointer[tunnels]
	file    linefile.Writer
	changed loop.Bell
	writing sync.Once // Starts the file's goroutine.

	editing sync.Mutex // Held while forwards change, and while a gateway starts or closes.

	mu      sync.Mutex
	open    []*Gateway
	resting map[key]record    // Of gateways that don't run now.
	closed  map[string]uint64 // The counters of those that were closed.
}

// key is what stays of a gateway through a new name, MAC, MTU or prefix length.
type key struct {
	label ether.Label
	addr  netip.Addr
}

func keyOf(spec *config.Port) key { return key{spec.Untagged, spec.Router.Addr()} }

func (k key) compare(o key) int { return cmp.Or(cmp.Compare(k.label, o.label), k.addr.Compare(o.addr)) }

// New reads what is stored. No fault of the file's stops a switch.
func New(cfg Config) *Set {
	s := &Set{cfg: cfg, changed: loop.NewBell(), resting: map[key]record{}, closed: map[string]uint64{}}
	s.file = linefile.Writer{Name: "gateway file", MaxSize: maxFileSize, Log: cfg.Log, Changed: s.changed, Contents: s.contents}
	if cfg.StatePath != "" {
		s.file.Path = cfg.StatePath + ".gateways"
		s.restore()
	}
	return s
}

// store has the file written soon.
func (s *Set) store() {
	if s.file.Path != "" {
		s.writing.Do(func() { s.cfg.Tasks.Go(func() { s.file.Run(s.cfg.Tasks.Done()) }) })
		s.changed.Ring()
	}
}

// Sync writes what the gateways did while the switch was closing.
func (s *Set) Sync() { s.file.Sync() }

// Behind returns why the file lacks a change, or nil.
func (s *Set) Behind() error { return s.file.Behind() }

// Prune forgets the leases and forwards of each gateway that neither runs nor is among awaited.
func (s *Set) Prune(awaited []config.Port) {
	s.mu.Lock()
	gone := maps.Clone(s.resting)
	for i := range awaited {
		delete(gone, keyOf(&awaited[i]))
	}
	var lines []line
	for k, r := range gone {
		delete(s.resting, k)
		if len(r.leases)+len(r.forwards) > 0 {
			lines = r.appendLines(lines, k)
			s.logForgotten(k, r)
		}
	}
	s.mu.Unlock()
	if len(lines) > 0 {
		s.unstore(slices.DeleteFunc(lines, func(l line) bool { return l.Forward == "" }))
	}
}

// logForgotten names the forwards, so that they can be added again.
func (s *Set) logForgotten(k key, r record) {
	const most = 100
	level, forwards := slog.LevelInfo, []string{}
	for _, f := range r.forwards[:min(len(r.forwards), most)] {
		level, forwards = slog.LevelWarn, append(forwards, config.FormatForward(f.Forward))
	}
	s.cfg.Log.Log(context.Background(), level, "the leases and added forwards of a gateway that is gone are forgotten",
		"label", k.label, "gateway", k.addr, "leases", len(r.leases), "forwards", forwards)
}

// unstore works with any disk.
func (s *Set) unstore(forwards []line) {
	if err := linefile.Remove(&s.file, forwards); err != nil && len(forwards) > 0 {
		s.cfg.Log.Warn("removed forwards are still in the gateway file, and may come back if the switch restarts before that is written", "error", err)
	}
	if s.Behind() != nil {
		s.store()
	}
}

// running returns the gateways that have started, by name. It takes s.mu itself.
func (s *Set) running() []*Gateway {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := slices.DeleteFunc(slices.Clone(s.open), func(g *Gateway) bool { return !g.started })
	slices.SortFunc(all, func(a, b *Gateway) int { return cmp.Compare(a.name(), b.name()) })
	return all
}
