package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"testing"
)

// trial stands in for a test, so that a measurement can use the tests' helpers.
// It has the methods that those call.
type trial struct {
	testing.TB
	cleanups []func()
	err      error
}

// skip is the error of a trial that lacks a program.
type skip string

func (s skip) Error() string { return "skipped: " + string(s) }

// attempt runs f and then its clean-ups, and returns what went wrong.
func attempt(f func(testing.TB)) error {
	t := new(trial)
	untilExit(func() { f(t) })
	for len(t.cleanups) > 0 { // A clean-up may add another.
		cleanups := t.cleanups
		t.cleanups = nil
		for _, cleanup := range slices.Backward(cleanups) {
			untilExit(cleanup)
		}
	}
	return t.err
}

func untilExit(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
}

func (t *trial) Name() string     { return "bench" }
func (t *trial) Helper()          {}
func (t *trial) Cleanup(f func()) { t.cleanups = append(t.cleanups, f) }
func (t *trial) Failed() bool     { return t.err != nil }

func (t *trial) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (t *trial) Errorf(format string, args ...any) {
	t.err = errors.Join(t.err, fmt.Errorf(format, args...))
}

func (t *trial) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *trial) Skip(args ...any) {
	t.err = skip(fmt.Sprint(args...))
	runtime.Goexit()
}
