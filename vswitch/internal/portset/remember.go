package portset

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/rbridge/rbridge/internal/host/nsid"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
	"github.com/rbridge/rbridge/vswitch/internal/statefile"
)

// This file is the ports that were added at run time: they are remembered, and
// taken up again in the namespaces that they were given to.

func named(name string) func(config.Port) bool {
	return func(p config.Port) bool { return p.Name == name }
}

func sameSpec(a, b config.Port) bool { return a.Name == b.Name && a.String() == b.String() }

// isConfigured reports whether the port of a name is one of the config's.
func (s *Set) isConfigured(name string) bool {
	return slices.ContainsFunc(s.settings.AllPorts(), named(name)) && !s.State.Has(name)
}

// remember fails unless the port will be there after a restart.
func (s *Set) remember(o opened) error {
	return s.State.Add(statefile.Port{Spec: o.spec, Netns: o.netns})
}

// forget is for ports that have ended for good. It works with any disk.
func (s *Set) forget(names ...string) {
	s.State.Remove(names...)
	for _, name := range names {
		if s.OnForget != nil {
			s.OnForget(name)
		}
	}
}

// rememberedAs returns nil for a spec that isn't remembered.
func (s *Set) rememberedAs(spec config.Port) *statefile.Port {
	if was, ok := s.State.Find(spec.Name); ok && sameSpec(was.Spec, spec) {
		return &was
	}
	return nil
}

// restore opens the ports of the state file. One that the config has too, or
// whose container has gone, is forgotten; any other that fails is awaited.
func (s *Set) restore() {
	var taken, gone []string
	for _, was := range s.State.Ports() {
		spec := was.Spec
		if _, ok := s.specOf(spec.Name); ok {
			taken = append(taken, spec.Name)
		} else if err := s.reopen(spec); s.isGone(spec, err) {
			gone = append(gone, spec.Name)
		} else if err != nil {
			s.await(spec, err)
		}
	}
	s.State.Remove(taken...)
	s.forget(gone...)
	s.State.Sync()
}

// dropIfGone forgets a missing port if its failure to open says that it never will.
func (s *Set) dropIfGone(spec config.Port, cause error) bool {
	if s.rememberedAs(spec) == nil || !s.isGone(spec, cause) {
		return false
	}
	delete(s.missing, spec.Name)
	s.forget(spec.Name)
	return true
}

// isGone reports, and logs, whether a remembered port's failure to open means
// that its container has ended.
func (s *Set) isGone(spec config.Port, cause error) bool {
	switch {
	case errors.Is(cause, errOtherNamespace):
		s.Log.Warn("remembered port dropped", "port", spec.Name, "error", cause)
	case spec.Netns != "" && (errors.Is(cause, fs.ErrNotExist) || errors.Is(cause, nsid.ErrNotNamespace)):
		s.Log.Info("remembered port dropped", "port", spec.Name, "error", cause)
	default:
		return false
	}
	return true
}

var errOtherNamespace = errors.New("not the network namespace that the port was added to")

// openDevice opens a spec's namespace once, so that the one that is checked, the
// one that gets the device and the one that is remembered can't differ.
func (s *Set) openDevice(c *portkind.Change, spec config.Port, opts portkind.Options, was *statefile.Port) (d portkind.Device, id nsid.ID, err error) {
	if spec.Netns != "" {
		if opts.Namespace, id, err = nsid.Open(spec.Netns); err != nil {
			return d, id, err
		}
		defer func() { _ = opts.Namespace.Close() }()
	}
	if was != nil && was.Netns != id {
		if !mayAdopt(was, id) {
			return d, id, fmt.Errorf("%q is %w; if it is to have the port, add that again", spec.Netns, errOtherNamespace)
		}
		s.State.Amend(statefile.Port{Spec: spec, Netns: id})
	}
	d, err = c.Open(spec, opts)
	return d, id, err
}

// mayAdopt reports whether a remembered port may go to a namespace that isn't the one noted.
func mayAdopt(was *statefile.Port, found nsid.ID) bool {
	if was.Netns == (nsid.ID{}) {
		const slack = time.Second // Some file systems keep no finer times.
		return !nsid.StartedAfter(was.Spec.Netns, was.Before.Add(slack))
	}
	// No namespace outlasts a boot, so a name can only mean the one that was made again.
	return was.Netns.Boot != found.Boot && nsid.IsName(was.Spec.Netns)
}
