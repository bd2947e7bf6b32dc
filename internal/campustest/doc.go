// Package campustest holds the property tests and benchmarks that run many whole
// switches in one process. It has no code but its tests.
package campustest
