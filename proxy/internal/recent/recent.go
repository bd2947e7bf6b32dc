// Package recent remembers the latest of an unbounded stream of keys in
// bounded memory.
package recent

import "iter"

// Map keeps at least the last n keys put, and at most twice as many. It is not
// safe for concurrent use.
type Map[K comparable, V any] struct {
	n          int
	young, old map[K]V
}

// New returns a map that keeps the last n keys.
func New[K comparable, V any](n int) *Map[K, V] {
	return &Map[K, V]{n: n, young: map[K]V{}, old: map[K]V{}}
}

// Get returns a key's value, or the zero value and false.
func (m *Map[K, V]) Get(k K) (V, bool) {
	v, ok := m.young[k]
	if !ok {
		v, ok = m.old[k]
	}
	return v, ok
}

// Put sets a key's value, and may forget the oldest keys.
func (m *Map[K, V]) Put(k K, v V) {
	if _, ok := m.young[k]; !ok && len(m.young) >= m.n {
		clear(m.old)
		m.young, m.old = m.old, m.young
	}
	m.young[k] = v
}

// All yields each key with its value, in no order. The caller may delete keys meanwhile.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for k, v := range m.old {
			if _, renewed := m.young[k]; !renewed && !yield(k, v) {
				return
			}
		}
		for k, v := range m.young {
			if !yield(k, v) {
				return
			}
		}
	}
}

// Delete forgets a key.
func (m *Map[K, V]) Delete(k K) {
	delete(m.young, k)
	delete(m.old, k)
}

// Clear forgets every key.
func (m *Map[K, V]) Clear() {
	clear(m.young)
	clear(m.old)
}
