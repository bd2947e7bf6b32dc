package session_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// user types `rbridge lab` commands, outside the checkout, with a home of their own.
type user struct {
	t         testing.TB
	dir, home string
}

func newUser(t testing.TB) *user {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	u := &user{t: t, dir: t.TempDir(), home: bintest.ShortDir(t)}
	t.Cleanup(func() {
		for name := range strings.FieldsSeq(u.run("list").Stdout) {
			u.run("down", "--lab", name)
		}
	})
	return u
}

func (u *user) command(args ...string) *exec.Cmd {
	cmd := exec.Command(bintest.Binary(u.t), append([]string{"lab"}, args...)...)
	cmd.Dir, cmd.Env = u.dir, append(os.Environ(), session.HomeVariable+"="+u.home, "RBRIDGE_LAB=")
	return cmd
}

func (u *user) run(args ...string) bintest.Result {
	u.t.Helper()
	return bintest.Finish(u.t, u.command(args...))
}

// expect runs a command line, which must end with a status and print each text.
func (u *user) expect(line string, status int, texts ...string) {
	u.t.Helper()
	mustHave(u.t, u.run(strings.Fields(line)...), status, texts...)
}

func mustHave(t testing.TB, r bintest.Result, status int, texts ...string) {
	t.Helper()
	if r.Status != status {
		t.Fatalf("want status %d, got %v", status, r)
	}
	for _, text := range texts {
		if !strings.Contains(r.Stdout+r.Stderr, text) {
			t.Fatalf("no %q in %v", text, r)
		}
	}
}

func (u *user) write(name, text string) {
	u.t.Helper()
	must.Succeed(u.t, os.WriteFile(filepath.Join(u.dir, name), []byte(text), 0o644))
}

// stayUp starts a lab in the foreground.
func (u *user) stayUp(flags ...string) *bintest.Process {
	p := bintest.Background(u.t, "lab up", u.command(append([]string{"up"}, flags...)...))
	p.WaitLog("is up")
	return p
}

func (u *user) hasNoFiles() bool {
	left, err := os.ReadDir(u.home)
	return err == nil && len(left) == 0
}
