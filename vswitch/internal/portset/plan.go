package portset

import (
	"fmt"
	"slices"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

// plan is the way from the running ports to those of a config.
type plan struct {
	settings *config.Config
	remove   []config.Port
	refit    []refit
	add      []config.Port
	// mayWait reports whether a port that lacks something for now may be missing.
	mayWait func(config.Port) bool
	// takenOver names the run-time ports that the config now has, and ended those
	// of remove that have no successor of their name.
	takenOver, ended []string

	// These are filled as it is prepared.
	change  *portkind.Change
	opened  []opened
	missing []missingPort
}

// refit is a port or listener that gets new settings, and keeps its device.
type refit struct{ from, to config.Port }

func (s *Set) planFor(settings *config.Config) (*plan, error) {
	before, wanted := map[string]config.Port{}, map[string]config.Port{}
	for _, spec := range s.settings.AllPorts() {
		before[spec.Name] = spec
	}
	p := &plan{settings: settings, mayWait: func(spec config.Port) bool { return sameSpec(spec, before[spec.Name]) }}
	claims := map[string]bool{}
	for _, spec := range settings.AllPorts() {
		wanted[spec.Name], claims[spec.Claim()] = spec, true
	}

	// The config rules the ports that it had, and the run-time ones that are in its way.
	var ruled []config.Port
	for _, spec := range s.settings.AllPorts() {
		if running, ok := s.specOf(spec.Name); ok && sameSpec(running, spec) && !s.State.Has(spec.Name) {
			ruled = append(ruled, running)
		}
	}
	for _, was := range s.State.Ports() {
		if _, sameName := wanted[was.Spec.Name]; sameName || was.Spec.Claim() != "" && claims[was.Spec.Claim()] {
			ruled, p.takenOver = append(ruled, was.Spec), append(p.takenOver, was.Spec.Name)
		}
	}
	isRuled := map[string]bool{}
	for _, spec := range ruled {
		if isRuled[spec.Name] = true; sameSpec(spec, wanted[spec.Name]) {
			delete(wanted, spec.Name)
		} else {
			p.remove = append(p.remove, spec)
		}
	}
	for _, spec := range settings.AllPorts() {
		if _, changed := wanted[spec.Name]; !changed {
			continue
		}
		if _, taken := s.specOf(spec.Name); taken && !isRuled[spec.Name] && !s.isPeer(spec.Name) {
			return nil, fmt.Errorf("port %v: another port is named %q; add name= to this one", spec, spec.Name)
		}
		p.add = append(p.add, spec)
	}

	s.keepDevices(p)
	for _, spec := range p.remove {
		if _, succeeded := wanted[spec.Name]; !succeeded {
			p.ended = append(p.ended, spec.Name)
		}
	}
	for _, spec := range settings.AllPorts() {
		if _, changed := wanted[spec.Name]; !changed {
			continue
		}
		if err := s.checkBeside(spec, func(name string) bool { return isRuled[name] }); err != nil {
			return nil, fmt.Errorf("port %v: %w", spec, err)
		}
	}
	return p, s.checkRoom(p)
}

// keepDevices makes a refit of each port to add whose device a port to remove has.
func (s *Set) keepDevices(p *plan) {
	pair(s, p, func(spec config.Port, _ portkind.Device) string { return spec.Name + " " + portkind.DeviceKey(spec) })
	pair(s, p, func(spec config.Port, _ portkind.Device) string { return portkind.DeviceKey(spec) })
	// A namespace has many paths, and a device may have been moved or renamed.
	type place struct {
		config.Kind
		netdev.Location
	}
	pair(s, p, func(spec config.Port, d portkind.Device) place {
		switch {
		case !portkind.IsInterface(spec.Kind):
		case d.Link == nil:
			return place{spec.Kind, netdev.Locate(spec.Netns, spec.Target)}
		default:
			if state, err := d.Link.Look(); err == nil {
				return place{spec.Kind, state.Location}
			}
		}
		return place{}
	})
}

// pair refits the ports whose keys are equal, and not zero. One to add has no device.
func pair[K comparable](s *Set, p *plan, key func(config.Port, portkind.Device) K) {
	if len(p.add) == 0 {
		return
	}
	var none K
	offered, kept := map[K][]config.Port{}, map[string]bool{}
	for _, spec := range p.remove {
		if d, ok := s.deviceOf(spec.Name); ok {
			k := key(spec, d)
			offered[k] = append(offered[k], spec)
		}
	}
	p.add = slices.DeleteFunc(p.add, func(spec config.Port) bool {
		k := key(spec, portkind.Device{})
		if k == none || len(offered[k]) == 0 {
			return false
		}
		from := offered[k][0]
		p.refit, offered[k], kept[from.Name] = append(p.refit, refit{from, spec}), offered[k][1:], true
		return true
	})
	p.remove = slices.DeleteFunc(p.remove, func(spec config.Port) bool { return kept[spec.Name] })
}

// checkRoom doesn't count peers, which make way for a config's ports.
func (s *Set) checkRoom(p *plan) error {
	n := len(s.listeners) + len(p.add)
	for _, running := range s.ports {
		if running.parent == nil {
			n++
		}
	}
	for _, spec := range p.remove {
		if _, isOpen := s.deviceOf(spec.Name); isOpen {
			n--
		}
	}
	if limit := p.settings.Limits.WithDefaults().Ports; len(p.add) > 0 && n > limit {
		return fmt.Errorf("%d ports are more than the limit of %d; raise limits.ports", n, limit)
	}
	return nil
}
