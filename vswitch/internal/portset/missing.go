package portset

import (
	"errors"
	"regexp"
	"time"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

func (s *Set) reopen(spec config.Port) error {
	change := s.opener.Begin()
	o, err := s.open(change, s.settings, spec, s.checkNew, s.rememberedAs(spec))
	if err != nil {
		return errors.Join(err, change.Undo())
	}
	return s.startAlone(change, o)
}

// missingPort is one that the switch should have, but can't open for now.
type missingPort struct {
	spec  config.Port
	cause error
}

const (
	retryInterval = time.Second
	// thoroughEvery is the rounds from one try to the next of a port that seems absent.
	thoroughEvery = 5
)

// await tries to open a port from time to time, until it opens or is removed.
func (s *Set) await(spec config.Port, cause error) {
	s.Log.Warn("port is missing", "port", spec.Name, "error", cause)
	s.missing[spec.Name] = missingPort{spec, cause}
	if s.retrying {
		return
	}
	s.retrying = true
	s.Tasks.Go(func() {
		for round, again := 1, true; again; round++ {
			select {
			case <-s.Tasks.Done():
				return
			case <-time.After(retryInterval):
				again = s.retryMissing(round%thoroughEvery == 0)
			}
		}
	})
}

// retryMissing takes s.mu itself. It reports whether ports are still missing.
func (s *Set) retryMissing(thorough bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, m := range s.missing {
		if !thorough && portkind.SeemsAbsent(m.spec) {
			continue
		}
		// What is remembered is checked. Else the next process with that PID would get the port.
		if s.State.Has(name) || !ofProcess.MatchString(m.spec.Netns) {
			s.retry(m)
		}
	}
	s.retrying = len(s.missing) > 0
	return s.retrying
}

var ofProcess = regexp.MustCompile(`^/proc/\d+/(task/\d+/)?ns/net$`)

func (s *Set) retry(m missingPort) {
	if err := s.reopen(m.spec); err != nil && !s.dropIfGone(m.spec, err) {
		s.missing[m.spec.Name] = missingPort{m.spec, err}
	}
}
