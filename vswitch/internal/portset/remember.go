package portset

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
)

func named(name string) func(config.Port) bool {
	return func(p config.Port) bool { return p.Name == name }
}

// isConfigured reports whether the port of a name is one of the config's.
func (s *Set) isConfigured(name string) bool {
	return slices.ContainsFunc(s.settings.AllPorts(), named(name)) && !slices.ContainsFunc(s.remembered, named(name))
}

func (s *Set) isRemembered(spec config.Port) bool {
	return slices.ContainsFunc(s.remembered, func(p config.Port) bool { return sameSpec(p, spec) })
}

func (s *Set) rememberedBut(name string) []config.Port {
	return slices.DeleteFunc(slices.Clone(s.remembered), named(name))
}

// remember replaces the list of ports that were added at run time.
func (s *Set) remember(specs []config.Port) error {
	cfg := s.settings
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

// ReadState returns the ports in a config's state file.
func ReadState(cfg *config.Config) ([]config.Port, error) {
	if cfg.State == "" || cfg.State == config.NoState {
		return nil, nil
	}
	return statefile.Load(cfg.State, cfg.Limits.WithDefaults().FileSize)
}

// restore opens the ports of the state file. One that the config has too, or
// whose container has gone, is forgotten; any other that fails is awaited.
func (s *Set) restore(specs []config.Port) error {
	s.remembered = specs
	var kept []config.Port
	for _, spec := range specs {
		if _, taken := s.specOf(spec.Name); taken {
			continue
		}
		err := s.reopen(spec)
		if spec.Netns != "" && errors.Is(err, fs.ErrNotExist) {
			s.Log.Info("remembered port dropped", "port", spec.Name, "error", err)
			continue
		}
		kept = append(kept, spec)
		if err != nil {
			s.await(spec, err)
		}
	}
	return s.remember(kept)
}
