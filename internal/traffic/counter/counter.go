// Package counter keeps fixed sets of named counters.
package counter

import "sync/atomic"

// Set has one counter for each value of an enumeration. It is safe for
// concurrent use.
type Set[K ~uint8] struct {
	names  []string
	values []atomic.Uint64
}

// New returns a set whose counter k is called names[k].
func New[K ~uint8](names []string) *Set[K] {
	return &Set[K]{names: names, values: make([]atomic.Uint64, len(names))}
}

// Inc adds one to a counter.
func (s *Set[K]) Inc(k K) { s.values[k].Add(1) }

// Add adds n to a counter.
func (s *Set[K]) Add(k K, n int) { s.values[k].Add(uint64(n)) }

// Count returns one counter.
func (s *Set[K]) Count(k K) uint64 { return s.values[k].Load() }

// Snapshot returns every counter by name, those at zero too.
func (s *Set[K]) Snapshot() map[string]uint64 {
	all := make(map[string]uint64, len(s.names))
	for k, name := range s.names {
		all[name] = s.values[k].Load()
	}
	return all
}
