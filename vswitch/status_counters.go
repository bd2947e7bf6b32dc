package vswitch

import "maps"

// Counters returns every counter by name. Those of a part of the switch begin
// with its name, like "proxy_" or "isis_". Each one for a drop has "drop_" in it.
func (s *Switch) Counters() map[string]uint64 {
	all, parts := s.tallies.Snapshot(), s.routing.counters()
	maps.Copy(all, s.drops.Snapshot())
	parts["proxy_"], parts["esadi_"] = s.proxy.Counters(), s.services.esadi.Counters()
	parts["directory_"] = s.services.directory.Counters()
	for prefix, counters := range parts {
		for name, n := range counters {
			all[prefix+name] = n
		}
	}
	return all
}
