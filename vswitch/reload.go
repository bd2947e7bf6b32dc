package vswitch

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rbridge/rbridge/vswitch/config"
)

// Reload applies new settings, and reads the key and directory files again. A
// port whose spec is unchanged loses no frame, and ports that were added at run
// time stay. If it fails, the old settings hold.
func (s *Switch) Reload(cfg config.Config) error {
	files, err := load(&cfg)
	if err != nil {
		return err
	}
	s.manage.Lock()
	defer s.manage.Unlock()
	old := s.settings.Load()
	if s.closed {
		return errClosed
	}
	if key := old.NeedsRestart(&cfg); key != "" {
		return fmt.Errorf("%s can't change while the switch runs; put it back, or restart the switch", key)
	}
	change, err := s.planPorts(&cfg)
	if err != nil {
		return err
	}
	if err := s.prepare(&cfg, change); err != nil {
		return err
	}
	s.settings.Store(&cfg)
	s.commit(change)
	s.apply(old, files)
	s.log.Info("reloaded")
	s.emit(Event{Kind: EventReloaded})
	return nil
}

// Check reports what would keep a switch from starting with cfg, short of
// opening its ports.
func Check(cfg config.Config) error {
	_, err := load(&cfg)
	return err
}

// apply brings all but the ports in line with s.settings.
func (s *Switch) apply(old *config.Config, files loaded) {
	cfg, now := s.settings.Load(), time.Now()
	s.macs.Reconfigure(macLimits(cfg), cfg.AgeingTime())
	s.pinRemote(old.Stations, cfg.Stations, now)
	for _, p := range s.ports {
		s.refreshStatics(p, now)
	}
	s.reconfigureProxy()
	s.services.setKeys(files.keys)
	s.serveDirectory(files.listing)
	s.routing.reconfigure(files)
}

// portChange is the way from the running ports to those of a new config.
type portChange struct {
	remove []config.Port
	refit  [][2]config.Port // From and to, on the same device.
	add    []config.Port
	opened []opened
	// remembered are the run-time ports that the config hasn't taken over.
	remembered []config.Port
}

func (s *Switch) planPorts(cfg *config.Config) (*portChange, error) {
	wanted := cfg.AllPorts()
	c := &portChange{remembered: slices.Clone(s.remembered)}
	for _, spec := range s.settings.Load().AllPorts() {
		if running, ok := s.specOf(spec.Name); ok && sameSpec(running, spec) && s.isConfigured(spec.Name) {
			c.remove = append(c.remove, running)
		}
	}
	for _, spec := range wanted {
		if i := slices.IndexFunc(c.remembered, named(spec.Name)); i >= 0 {
			c.remove = append(c.remove, c.remembered[i])
			c.remembered = slices.Delete(c.remembered, i, i+1)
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
func (s *Switch) prepare(cfg *config.Config, c *portChange) (err error) {
	// A device that is to be opened anew must be closed first, so those come last.
	var first, last, displaced []config.Port
	for _, spec := range c.add {
		if was, clash := take(&c.remove, spec.SameTarget); clash {
			last, displaced = append(last, spec), append(displaced, was)
		} else {
			first = append(first, spec)
		}
	}
	admit := func(spec config.Port) error { return spec.Fits(s.endnode) }
	if c.opened, err = s.openAll(cfg, first, admit); err != nil {
		return err
	}
	for _, spec := range displaced {
		s.stopOrLog(spec.Name)
	}
	more, err := s.openAll(cfg, last, admit)
	c.opened = append(c.opened, more...)
	if err == nil {
		err = s.remember(c.remembered)
	}
	if err == nil {
		return nil
	}
	for _, o := range c.opened {
		err = errors.Join(err, o.close())
	}
	for _, spec := range displaced {
		if cause := s.reopen(spec); cause != nil {
			s.await(spec, cause)
		}
	}
	return err
}

func (s *Switch) commit(c *portChange) {
	for _, spec := range c.remove {
		s.stopOrLog(spec.Name)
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

func (s *Switch) stopOrLog(name string) {
	if err := s.stop(name); err != nil {
		s.log.Warn("removing a port failed", "port", name, "error", err)
	}
}

// suspend takes a port or listener out of use with its device left open, and
// returns the way to put that back under new settings.
func (s *Switch) suspend(name string) (resume func(config.Port)) {
	if p := s.ports[name]; p != nil {
		s.delist(p, func() {})
		return func(spec config.Port) { s.enlist(spec, p.dev, p.plug, p.parent) }
	}
	if l := s.listeners[name]; l != nil {
		return l.suspend()
	}
	cause := s.missing[name].cause
	delete(s.missing, name)
	return func(spec config.Port) { s.await(spec, cause) }
}
