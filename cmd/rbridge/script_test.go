package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/control"
)

func TestMain(m *testing.M) { bintest.Main(m) }

// TestScripts needs no root: its switches have only Unix sockets for ports.
func TestScripts(t *testing.T) {
	t.Parallel()
	bin := bintest.ShortDir(t)
	must.Succeed(t, os.Symlink(bintest.Binary(t), filepath.Join(bin, "rbridge")))
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			sockets := bintest.ShortDir(t)
			env.Setenv("PATH", bin+":"+env.Getenv("PATH"))
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("ROOT", bintest.Root())
			env.Setenv("SOCKETS", sockets)
			env.Setenv(session.HomeVariable, sockets)
			env.Setenv(controlVariable, filepath.Join(sockets, "control"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"fails": fails, "await": await, "await-lab": awaitLab},
	})
}

// fails, as in "fails STATUS TEXT ARG...", wants rbridge to exit with that
// status and print nothing but one line of error that has the text.
func fails(ts *testscript.TestScript, _ bool, args []string) {
	exit, ok := errors.AsType[*exec.ExitError](ts.Exec("rbridge", args[2:]...))
	if !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("the outcome is %v; want exit status %s", exit, args[0])
	}
	line := ts.ReadFile("stderr")
	if ts.ReadFile("stdout") != "" || strings.Count(line, "\n") != 1 || !strings.HasPrefix(line, "rbridge: ") || !strings.Contains(line, args[1]) {
		ts.Fatalf("want only one line of error, with %q", args[1])
	}
}

// await waits until the switch answers.
func await(ts *testscript.TestScript, _ bool, _ []string) {
	untilItWorks(ts, func() error {
		_, err := control.NewClient(ts.Getenv(controlVariable)).Status(context.Background())
		return err
	})
}

// awaitLab waits until the lab answers.
func awaitLab(ts *testscript.TestScript, _ bool, _ []string) {
	untilItWorks(ts, func() error { return ts.Exec("rbridge", "lab", "status") })
}

func untilItWorks(ts *testscript.TestScript, try func() error) {
	for end := time.Now().Add(must.Patience); ; time.Sleep(10 * time.Millisecond) {
		if err := try(); err == nil || time.Now().After(end) {
			ts.Check(err)
			return
		}
	}
}

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	t.Parallel()
	page := strings.ReplaceAll(bintest.Run(t, "man").Stdout, `\-`, "-")
	for name, command := range allCommands("rbridge", newApp().Commands) {
		if command.Hidden == strings.Contains(page, ".SS "+name) {
			t.Errorf("%s is hidden: %v, and the manual has it: %[2]v", name, command.Hidden)
		}
		for _, f := range command.VisibleFlags() {
			if !strings.Contains(page, "--"+f.Names()[0]) {
				t.Errorf("the manual lacks --%s of %s", f.Names()[0], name)
			}
		}
	}
}

func TestVersionPrefersWhatTheLinkerSet(t *testing.T) {
	recorded := &debug.BuildInfo{Main: debug.Module{Version: "v1.0.0"}, Settings: []debug.BuildSetting{
		{Key: "vcs.revision", Value: "0123456789abcdef"}, {Key: "vcs.time", Value: "2026-01-02T03:04:05Z"},
	}}
	for want, got := range map[string]build{
		"(devel)": build{}.or(&debug.BuildInfo{}),
		"v1.0.0 (commit 0123456789ab, 2026-01-02T03:04:05Z)": build{}.or(recorded),
		"2.0 (commit abc, 2027-01-01T00:00:00Z)":             build{"2.0", "abc", "2027-01-01T00:00:00Z"}.or(recorded),
	} {
		if got.String() != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
