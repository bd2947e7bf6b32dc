package vswitch

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
)

// All in this file needs s.manage.

func named(name string) func(config.Port) bool {
	return func(p config.Port) bool { return p.Name == name }
}

// isConfigured reports whether the port of a name is one of the config's.
func (s *Switch) isConfigured(name string) bool {
	return slices.ContainsFunc(s.settings.Load().AllPorts(), named(name)) && !slices.ContainsFunc(s.remembered, named(name))
}

func (s *Switch) isRemembered(spec config.Port) bool {
	return slices.ContainsFunc(s.remembered, func(p config.Port) bool { return sameSpec(p, spec) })
}

func (s *Switch) rememberedBut(name string) []config.Port {
	return slices.DeleteFunc(slices.Clone(s.remembered), named(name))
}

// remember replaces the list of ports that were added at run time.
func (s *Switch) remember(specs []config.Port) error {
	cfg := s.settings.Load()
	same := slices.EqualFunc(specs, s.remembered, sameSpec)
	if !same && cfg.State != "" && cfg.State != config.NoState {
		if err := statefile.Save(cfg.State, specs, cfg.Limits.WithDefaults().FileSize); err != nil {
			return err
		}
	}
	s.remembered = specs
	return nil
}

func sameSpec(a, b config.Port) bool { return a.Name == b.Name && a.String() == b.String() }

func readState(cfg *config.Config) ([]config.Port, error) {
	if cfg.State == "" || cfg.State == config.NoState {
		return nil, nil
	}
	return statefile.Load(cfg.State, cfg.Limits.WithDefaults().FileSize)
}

// restore opens the ports of the state file. One that the config has too, or
// whose container has gone, is forgotten; any other that fails is awaited.
func (s *Switch) restore(specs []config.Port) error {
	s.remembered = specs
	var kept []config.Port
	for _, spec := range specs {
		if _, taken := s.specOf(spec.Name); taken {
			continue
		}
		err := s.reopen(spec)
		if spec.Netns != "" && errors.Is(err, fs.ErrNotExist) {
			s.log.Info("remembered port dropped", "port", spec.Name, "error", err)
			continue
		}
		if kept = append(kept, spec); err != nil {
			s.await(spec, err)
		}
	}
	return s.remember(kept)
}

func (s *Switch) reopen(spec config.Port) error {
	all, err := s.openAll(s.settings.Load(), []config.Port{spec}, s.admit)
	if err == nil {
		s.start(all[0])
	}
	return err
}

// missingPort is one that the switch should have, but can't open for now.
type missingPort struct {
	spec  config.Port
	cause error
}

const retryInterval = time.Second

// await tries to open a port from time to time, until it opens or is removed.
func (s *Switch) await(spec config.Port, cause error) {
	s.log.Warn("port is missing", "port", spec.Name, "error", cause)
	s.missing[spec.Name] = missingPort{spec, cause}
	if s.retrying {
		return
	}
	s.retrying = true
	s.tasks.Go(func() {
		for again := true; again; again = s.retryMissing() {
			select {
			case <-s.done:
				return
			case <-time.After(retryInterval):
			}
		}
	})
}

// retryMissing takes s.manage itself. It reports whether ports are still missing.
func (s *Switch) retryMissing() bool {
	s.manage.Lock()
	defer s.manage.Unlock()
	for name, m := range s.missing {
		if m.cause = s.reopen(m.spec); m.cause != nil {
			s.missing[name] = m
		}
	}
	s.retrying = len(s.missing) > 0
	return s.retrying
}
