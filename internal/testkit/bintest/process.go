package bintest

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// Process is a program that runs beside a test. It is killed when the test
// ends, and its output is logged if that has failed.
type Process struct {
	t     testing.TB
	name  string
	cmd   *exec.Cmd
	log   log
	ended chan struct{}
}

// Background starts a command. Its standard error is kept for [Process.Log], as
// is its standard output unless the command sends that elsewhere.
func Background(t testing.TB, name string, cmd *exec.Cmd) *Process {
	t.Helper()
	chooseFastPath(t, cmd)
	p := &Process{t: t, name: name, cmd: cmd, ended: make(chan struct{})}
	cmd.Stderr, cmd.WaitDelay = &p.log, time.Second
	if cmd.Stdout == nil {
		cmd.Stdout = &p.log
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("start %s: %v", name, err)
	}
	go func() {
		_ = cmd.Wait() // The status stays in cmd.
		close(p.ended)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("output of %s:\n%s", name, p.Log())
		}
	})
	return p
}

// PID returns the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns the output so far.
func (p *Process) Log() string { return p.log.String() }

// WaitLog waits until the output has some text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	must.Eventually(p.t, p.name+" to print "+text, func() bool {
		running := p.Running()
		found := strings.Contains(p.Log(), text)
		if !found && !running {
			p.t.Fatalf("%s ended before it printed %q", p.name, text)
		}
		return found
	})
}

// Running reports whether the process is yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("signal %s: %v", p.name, err)
	}
}

// Wait waits for the end, and returns the exit status, or -1 after a signal.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(must.Patience):
		p.t.Fatalf("%s still runs after %v", p.name, must.Patience)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM, on which the process must exit with status 0.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 0 {
		p.t.Fatalf("%s exited with status %d on SIGTERM", p.name, status)
	}
}

// Kill sends SIGKILL, and waits for the end.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It may have ended.
	<-p.ended
}

// log is a buffer that a test can read while a process writes.
type log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
