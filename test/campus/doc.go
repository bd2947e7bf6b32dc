// Package campustest runs whole switches in one process, joined by pipes and
// mostly in virtual time: stories, property tests and benchmarks. It has no code
// but its tests.
package campustest
