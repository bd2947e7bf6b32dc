package dirserver

import (
	"os"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/directory"
)

// pollInterval is how often the file is looked at.
const pollInterval = 500 * time.Millisecond

// unresolvedPolls gives a campus time to form before a name is complained of.
const unresolvedPolls = int(10 * time.Second / pollInterval)

// watch reads the file again when it has changed and then stood still for a
// while, so as not to serve one that is half written.
func (s *Server) watch() {
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	for last := os.FileInfo(nil); ; {
		select {
		case <-s.cfg.Tasks.Done():
			return
		case <-tick.C:
			last = s.poll(last)
			s.warnOfWithheld()
		}
	}
}

func (s *Server) poll(last os.FileInfo) os.FileInfo {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := &s.file
	now := stat(f.path())
	if f.path() == "" || sameVersion(now, f.version) || !sameVersion(now, last) {
		return now
	}
	before := f.records
	if err := f.update(directory.CSV.Load); err != nil {
		s.cfg.Log.Error("directory not reloaded; the old data stays", "error", err)
	} else if !slices.Equal(before, f.records) {
		s.cfg.Serve(f.service())
		s.cfg.Log.Info("directory reloaded", "file", f.path(), "records", len(f.records))
	}
	return now
}

// warnOfWithheld logs a name once for each spell in which its records are withheld.
func (s *Server) warnOfWithheld() {
	s.mu.Lock()
	defer s.mu.Unlock()
	polls := map[string]int{}
	for name, why := range s.Withheld() {
		polls[name] = s.unresolved[name] + 1
		if polls[name] == unresolvedPolls {
			s.cfg.Log.Warn("directory records withheld; correct the switch's name, or start that switch", "switch", name, "cause", why)
		}
	}
	s.unresolved = polls
}
