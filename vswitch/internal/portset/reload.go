package portset

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

// Reload goes from the ports of the old settings to those of new ones. If it fails,
// the old ones hold. Once nothing can fail any more it calls apply, which must call
// changePorts, and may give the settings to other parts before and after.
func (s *Set) Reload(settings *config.Config, apply func(changePorts func())) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	if key := s.settings.NeedsRestart(settings); key != "" {
		return fmt.Errorf("%s can't change while the switch runs; put it back, or restart the switch", key)
	}
	change, err := s.planPorts(settings)
	if err != nil {
		return err
	}
	if err := s.prepare(settings, change); err != nil {
		return err
	}
	s.settings = settings
	apply(func() { s.commit(change) })
	return nil
}

// portChange is the way from the running ports to those of a new config.
type portChange struct {
	remove []config.Port
	refit  [][2]config.Port // From and to, on the same device.
	add    []config.Port
	opened []opened
	// takenOver names the run-time ports that the config now has.
	takenOver []string
}

func (s *Set) planPorts(cfg *config.Config) (*portChange, error) {
	wanted := cfg.AllPorts()
	c := new(portChange)
	for _, spec := range s.settings.AllPorts() {
		if running, ok := s.specOf(spec.Name); ok && sameSpec(running, spec) && s.isConfigured(spec.Name) {
			c.remove = append(c.remove, running)
		}
	}
	for _, spec := range wanted {
		if was, ok := s.State.Find(spec.Name); ok {
			c.remove, c.takenOver = append(c.remove, was.Spec), append(c.takenOver, spec.Name)
		}
	}
	for _, spec := range wanted {
		if _, taken := s.specOf(spec.Name); taken && !slices.ContainsFunc(c.remove, named(spec.Name)) {
			return nil, fmt.Errorf("port %v: another port is named %q; add name= to this one", spec, spec.Name)
		}
	}
	for _, spec := range wanted {
		if _, unchanged := take(&c.remove, func(p config.Port) bool { return sameSpec(p, spec) }); !unchanged {
			c.add = append(c.add, spec)
		}
	}
	c.add = slices.DeleteFunc(c.add, func(spec config.Port) bool {
		was, ok := take(&c.remove, spec.SameDevice)
		if ok {
			c.refit = append(c.refit, [2]config.Port{was, spec})
		}
		return ok
	})
	limit := cfg.Limits.WithDefaults().Ports
	if n := len(s.ports) + len(s.listeners) + len(c.add) - len(c.remove); len(c.add) > 0 && n > limit {
		return nil, fmt.Errorf("%d ports are more than the limit of %d; raise limits.ports", n, limit)
	}
	return c, nil
}

// take removes the first match from a list.
func take(list *[]config.Port, match func(config.Port) bool) (found config.Port, ok bool) {
	i := slices.IndexFunc(*list, match)
	if i >= 0 {
		found, *list = (*list)[i], slices.Delete(slices.Clone(*list), i, i+1)
	}
	return found, i >= 0
}

// prepare does all of a change that can fail. If it does, the ports are as they were.
func (s *Set) prepare(cfg *config.Config, c *portChange) (err error) {
	// A device that is to be opened anew must be closed first, so those come last.
	var first, last, displaced []config.Port
	for _, spec := range c.add {
		if was, clash := take(&c.remove, spec.SameTarget); clash {
			last, displaced = append(last, spec), append(displaced, was)
		} else {
			first = append(first, spec)
		}
	}
	if c.opened, err = s.openAll(cfg, first, s.Fits); err != nil {
		return err
	}
	for _, spec := range displaced {
		s.warnOfRemoval(spec.Name, s.stop(spec.Name))
	}
	more, err := s.openAll(cfg, last, s.Fits)
	c.opened = append(c.opened, more...)
	if err == nil {
		return nil
	}
	for _, o := range c.opened {
		err = errors.Join(err, o.Close())
	}
	for _, spec := range displaced {
		if cause := s.reopen(spec); cause != nil {
			s.await(spec, cause)
		}
	}
	return err
}

func (s *Set) commit(c *portChange) {
	s.State.Remove(c.takenOver...)
	for _, spec := range c.remove {
		s.warnOfRemoval(spec.Name, s.stop(spec.Name))
	}
	// Two ports may have swapped names, so all let go before any takes hold.
	var resume []func(config.Port)
	for _, pair := range c.refit {
		resume = append(resume, s.suspend(pair[0].Name))
	}
	for i, pair := range c.refit {
		resume[i](pair[1])
	}
	for _, o := range c.opened {
		s.start(o)
	}
}

// suspend takes a port or listener out of use with its device left open, and
// returns the way to put that back under new settings.
func (s *Set) suspend(name string) (resume func(config.Port)) {
	if p := s.ports[name]; p != nil {
		s.unregister(p, func() {})
		return func(spec config.Port) {
			s.register(opened{Device: portkind.Device{Port: p.Device}, spec: spec, parent: p.parent}, p.plug)
		}
	}
	if l := s.listeners[name]; l != nil {
		return s.suspendListener(l)
	}
	cause := s.missing[name].cause
	delete(s.missing, name)
	return func(spec config.Port) { s.await(spec, cause) }
}

func (s *Set) suspendListener(l *listener) (resume func(config.Port)) {
	peers := map[string]func(config.Port){}
	delete(s.listeners, l.spec.Name)
	for name, p := range s.ports {
		if p.parent == l {
			peers[strings.TrimPrefix(name, l.spec.Name+"/")] = s.suspend(name)
		}
	}
	return func(spec config.Port) {
		l.spec, s.listeners[spec.Name] = spec, l
		for peer, resume := range peers {
			resume(l.specFor(peer))
		}
	}
}
