package descriptors

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func lowerLimit(t *testing.T) {
	var old unix.Rlimit
	must.Succeed(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &old))
	must.Succeed(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 200, Max: old.Max}))
	t.Cleanup(func() { must.Succeed(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &old)) })
}

// openWhile opens files until it may not, or can't.
func openWhile(t *testing.T, may func() bool) (files []*os.File) {
	for may() {
		f, err := os.Open(os.DevNull)
		if err != nil {
			break
		}
		t.Cleanup(func() { _ = f.Close() })
		files = append(files, f)
	}
	return files
}

func TestCheckKeepsTheMarginWhereverItIs(t *testing.T) {
	lowerLimit(t)
	low := openWhile(t, func() bool { return Check() == nil })
	if used := Used(); used != 200-Margin()+1 {
		t.Errorf("the check failed with %d of 200 in use", used)
	}
	openWhile(t, func() bool { return true })
	if Used() != 200 || AreFree(1) || !errors.Is(Check(), unix.EMFILE) {
		t.Errorf("with none free, %d are used and the check gives %v", Used(), Check())
	}
	for _, f := range low[:Margin()] {
		must.Succeed(t, f.Close())
	}
	must.Succeed(t, Check())
}

func TestSparesOutlastThoseWhoDoNotCheck(t *testing.T) {
	lowerLimit(t)
	var s Spares
	s.Fill()
	openWhile(t, func() bool { return true })
	s.Release()
	s.Fill()
	if !AreFree(8) || AreFree(9) {
		t.Errorf("%d of 200 are used; want 8 free", Used())
	}
}

func TestExplainReplacesOtherAdvice(t *testing.T) {
	err := Explain(fmt.Errorf("%w; mount /proc", unix.EMFILE))
	if must.Contain(t, err.Error(), "file descriptors", "ulimit -n"); strings.Contains(err.Error(), "mount") {
		t.Errorf("got %v", err)
	}
	must.Fail(t, Explain(fmt.Errorf("port a: %w", err)), "port a: too many")
	must.Succeed(t, Explain(nil))
}
