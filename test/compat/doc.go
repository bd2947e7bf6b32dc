// Package compat tests today's binary against the last release, which it builds
// from git's history: on the release's files, in a campus with it, and as its
// client and its server. It has only tests.
package compat
