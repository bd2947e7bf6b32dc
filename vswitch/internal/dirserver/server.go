// Package dirserver keeps the directory that a switch serves in step with its file.
package dirserver

import (
	"errors"
	"log/slog"
	"net/netip"
	"sync"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// Config is what a [Server] is built from.
type Config struct {
	Log   *slog.Logger
	Tasks *loop.Group
	// Serve gives the records to the protocols.
	Serve func(directory.Service)
	// Unresolved returns the switch names that no reachable switch has, and those
	// that several have.
	Unresolved func() (unknown, shared []string)
}

// Server is safe for concurrent use.
type Server struct {
	cfg Config

	mu       sync.Mutex
	file     File
	watching bool
	// unresolved counts the polls in a row at which a switch's name was of no use.
	unresolved map[string]int
}

var errNoDirectory = errors.New("this switch serves no directory; use --control to name the one that does")

// New returns a server that serves nothing.
func New(cfg Config) *Server { return &Server{cfg: cfg} }

// SetFile replaces what the switch serves.
func (s *Server) SetFile(f File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.file = f
	s.cfg.Serve(f.service())
	if f.path() != "" && !s.watching {
		s.watching = true
		s.cfg.Tasks.Go(s.watch)
	}
}

// Add puts a record in the directory and its file.
func (s *Server) Add(r directory.Record) error {
	return s.edit(func(f directory.CSV) ([]directory.Record, error) { return f.Add(r) })
}

// Delete undoes [Server.Add].
func (s *Server) Delete(label ether.Label, ip netip.Addr) error {
	return s.edit(func(f directory.CSV) ([]directory.Record, error) { return f.Delete(label, ip) })
}

func (s *Server) edit(by func(directory.CSV) ([]directory.Record, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.file
	if f.path() == "" {
		return errNoDirectory
	}
	if err := f.update(by); err != nil {
		return err
	}
	s.file = f
	s.cfg.Serve(f.service())
	return nil
}

// Records returns those of the file. The caller must not alter them.
func (s *Server) Records() ([]directory.Record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file.path() == "" {
		return nil, errNoDirectory
	}
	return s.file.records, nil
}

// Withheld says what is wrong with each switch name, in lower case, whose records
// are not served.
func (s *Server) Withheld() map[string]string {
	unknown, shared := s.cfg.Unresolved()
	why := map[string]string{}
	for _, name := range unknown {
		why[name] = "no reachable switch has this name"
	}
	for _, name := range shared {
		why[name] = "several switches have this name"
	}
	return why
}
