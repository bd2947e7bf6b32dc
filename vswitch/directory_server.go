package vswitch

import (
	"errors"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
)

var errNoDirectory = errors.New("this switch serves no directory; use --control to name the one that does")

// directoryServer keeps what the switch serves in step with its file.
type directoryServer struct {
	mu       sync.Mutex
	listing  listing
	watching bool
	// unresolved counts the polls in a row at which a switch's name was of no use.
	unresolved map[string]int
}

// listing is the contents of a directory file.
type listing struct {
	config.Directory
	limit   int
	records []directory.Record
	version os.FileInfo // Of the file, from before it was last read.
}

// pollInterval is how often the file is looked at.
const pollInterval = 500 * time.Millisecond

// unresolvedPolls gives a campus time to form before a name is complained of.
const unresolvedPolls = int(10 * time.Second / pollInterval)

func (l *listing) file() directory.CSV { return directory.CSV{Path: l.File, MaxSize: l.limit} }

// read leaves the records as they were if the file is bad.
func (l *listing) read() error { return l.update(directory.CSV.Load) }

func (l *listing) update(by func(directory.CSV) ([]directory.Record, error)) error {
	l.version = stat(l.File)
	records, err := by(l.file())
	if err == nil {
		l.records = records
	}
	return err
}

// stat returns nil for a file that can't be looked at.
func stat(path string) os.FileInfo {
	info, _ := os.Stat(path)
	return info
}

func sameVersion(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// serveDirectory replaces what the switch serves.
func (s *Switch) serveDirectory(l listing) {
	d := &s.server
	d.mu.Lock()
	defer d.mu.Unlock()
	d.listing = l
	s.publishListing()
	if l.File != "" && !d.watching {
		d.watching = true
		s.tasks.Go(s.watchDirectory)
	}
}

// publishListing needs s.server.mu.
func (s *Switch) publishListing() {
	l, sv := &s.server.listing, s.services
	sv.mu.Lock()
	sv.directory.Serve(directory.Service{
		Records: l.records, Push: l.Mode != config.PullOnly, Pull: l.Mode != config.PushOnly,
		Complete: l.Complete, Lifetime: time.Duration(l.Lifetime),
	}, time.Now())
	push, pull := sv.directory.Interest()
	sv.directories.served.Store(&isis.Interest{ESADI: push, PullDirectory: pull})
	sv.mu.Unlock()
	s.routing.refreshInterest()
}

// watchDirectory reads the file again when it has changed and then stood still
// for a while, so as not to serve one that is half written.
func (s *Switch) watchDirectory() {
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	for last := os.FileInfo(nil); ; {
		select {
		case <-s.done:
			return
		case <-tick.C:
			last = s.pollDirectory(last)
			s.warnOfUnresolved()
		}
	}
}

func (s *Switch) pollDirectory(last os.FileInfo) (now os.FileInfo) {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	l := &s.server.listing
	if now = stat(l.File); l.File == "" || sameVersion(now, l.version) || !sameVersion(now, last) {
		return now
	}
	before := l.records
	if err := l.read(); err != nil {
		s.log.Error("directory not reloaded; the old data stays", "error", err)
	} else if !slices.Equal(before, l.records) {
		s.publishListing()
		s.log.Info("directory reloaded", "file", l.File, "records", len(l.records))
	}
	return now
}

// warnOfUnresolved logs a name once for each spell in which its records are withheld.
func (s *Switch) warnOfUnresolved() {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	polls := map[string]int{}
	for name, why := range s.unresolvedNames() {
		if polls[name] = s.server.unresolved[name] + 1; polls[name] == unresolvedPolls {
			s.log.Warn("directory records withheld; correct the switch's name, or start that switch", "switch", name, "cause", why)
		}
	}
	s.server.unresolved = polls
}

// AddRecord puts a record in the directory that the switch serves, and in its
// file, in place of any other for the same label and IP address.
func (s *Switch) AddRecord(r directory.Record) error {
	return s.editDirectory(func(f directory.CSV) ([]directory.Record, error) { return f.Add(r) })
}

// DeleteRecord undoes [Switch.AddRecord]. Its error may be [directory.ErrNoRecord].
func (s *Switch) DeleteRecord(label ether.Label, ip netip.Addr) error {
	return s.editDirectory(func(f directory.CSV) ([]directory.Record, error) { return f.Delete(label, ip) })
}

func (s *Switch) editDirectory(edit func(directory.CSV) ([]directory.Record, error)) error {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	l := s.server.listing
	if l.File == "" {
		return errNoDirectory
	}
	if err := l.update(edit); err != nil {
		return err
	}
	s.server.listing = l
	s.publishListing()
	return nil
}
