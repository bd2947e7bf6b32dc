package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// fullPipe returns the writing end of a pipe that has no room, and is never read.
func fullPipe(t *testing.T) *os.File {
	r, w, err := os.Pipe()
	must.Succeed(t, err)
	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	must.Get(w.Write(make([]byte, must.Get(unix.FcntlInt(w.Fd(), unix.F_GETPIPE_SZ, 0)))))
	return w
}

// isIn reports whether a thread of a process is blocked in a system call.
func isIn(p *bintest.Process, call int) bool {
	for _, path := range must.Get(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/syscall", p.PID()))) {
		if state, _ := os.ReadFile(path); strings.HasPrefix(string(state), fmt.Sprint(call, " ")) {
			return true
		}
	}
	return false
}

func TestOneSignalEndsAStreamThatNobodyReads(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	fifo := filepath.Join(t.TempDir(), "fifo")
	must.Succeed(t, unix.Mkfifo(fifo, 0o600))
	for line, call := range map[string]int{"capture -w -": unix.SYS_WRITE, "capture -w " + fifo: unix.SYS_OPENAT, "events": unix.SYS_WRITE} {
		cmd := sw.Command(strings.Fields(line)...)
		cmd.Stdout = fullPipe(t)
		p := bintest.Background(t, line, cmd)
		must.Eventually(t, line+" to stall", func() bool {
			before := isIn(p, call)
			sw.CLI("port", "add", "tap:vm")
			sw.CLI("port", "del", "vm")
			return before && isIn(p, call)
		})
		p.Stop()
		must.Contain(t, p.Log(), "the output is not being read")
	}
}

func TestWaitingForAStoppedSwitchIsSaid(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb", "tap:vm")
	sw.Signal(syscall.SIGSTOP)
	show := bintest.Background(t, "show", sw.Command("show", "ports"))
	show.WaitLog("still waiting")
	sw.Signal(syscall.SIGCONT)
	if status := show.Wait(); status != 0 {
		t.Errorf("the exit status is %d", status)
	}
	mustMatch(t, show.Log(), `^vm +tap`)
}
