package bintest

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// Result is what a command left.
type Result struct {
	Stdout, Stderr string
	// Status is the exit status, or -1 after a signal.
	Status int
}

func (r Result) String() string {
	return fmt.Sprintf("exit status %d\n%s%s", r.Status, r.Stdout, r.Stderr)
}

// Run runs rbridge to its end, outside any namespace: it must make no device
// and open no tunnel.
func Run(t testing.TB, args ...string) Result {
	t.Helper()
	return Finish(t, exec.Command(Binary(t), args...))
}

// finishLimit allows for a command that has several things to wait for, and
// lets it report by itself which of them never came.
const finishLimit = 4 * must.Patience

// Finish runs any command to its end. One that hangs is killed, and ends the test.
func Finish(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, must.Patience
	if err := cmd.Start(); err != nil {
		t.Fatalf("start %q: %v", cmd.Args, err)
	}
	limit := time.AfterFunc(finishLimit, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	result := Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
	if !limit.Stop() {
		t.Fatalf("%q still ran after %v: %v", cmd.Args, finishLimit, result)
	}
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatalf("run %q: %v", cmd.Args, err)
	}
	return result
}
