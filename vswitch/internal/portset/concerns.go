package portset

import "slices"

// Absent names the config's ports that were deleted, or whose TAP was.
func (s *Set) Absent() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var names []string
	for _, spec := range s.settings.AllPorts() {
		if _, ok := s.specOf(spec.Name); !ok {
			names = append(names, spec.Name)
		}
	}
	slices.Sort(names)
	return names
}

// Rivals gives, by port, a TAP that was left behind with a subnet of that port's addr=.
func (s *Set) Rivals() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	rivals := map[string]string{}
	for name, p := range s.ports {
		if rival := p.rival(); rival != "" {
			rivals[name] = rival
		}
	}
	return rivals
}

// warnOfRival takes s.mu itself.
func (s *Set) warnOfRival(p *port) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ports[p.Spec.Name] != p {
		return
	}
	if rival := p.rival(); rival != "" {
		s.Log.Warn("a TAP that was left behind has this port's subnet, and may take its traffic; remove that with `ip link del`",
			"port", p.Spec.Name, "device", rival)
	}
}

func (p *port) rival() string {
	if len(p.Spec.Addrs) == 0 || p.dev.Link == nil {
		return ""
	}
	name, _ := p.dev.Link.Rival() // A device that is going has none.
	return name
}
