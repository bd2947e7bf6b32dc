package portset

import (
	"errors"
	"regexp"
	"time"

	"github.com/rbridge/rbridge/vswitch/config"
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

const retryInterval = time.Second

// await tries to open a port from time to time, until it opens or is removed.
func (s *Set) await(spec config.Port, cause error) {
	s.Log.Warn("port is missing", "port", spec.Name, "error", cause)
	s.missing[spec.Name] = missingPort{spec, cause}
	if s.retrying {
		return
	}
	s.retrying = true
	s.Tasks.Go(func() {
		for again := true; again; {
			select {
			case <-s.Tasks.Done():
				return
			case <-time.After(retryInterval):
				again = s.retryMissing()
			}
		}
	})
}

// retryMissing takes s.mu itself. It reports whether ports are still missing.
func (s *Set) retryMissing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, m := range s.missing {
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
