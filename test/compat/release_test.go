package compat

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestMain(m *testing.M) { bintest.Main(m) }

// noHistory is the exit status of scripts/released in a checkout that lacks the release.
const noHistory = 3

var unpack = sync.OnceValues(func() ([]byte, error) {
	return exec.Command(filepath.Join(bintest.Root(), "scripts", "released")).Output()
})

// releasedFile returns the path of a file in the release's source. Without the
// history the test skips, under CI too, since no package can bring that.
func releasedFile(t *testing.T, name string) string {
	t.Helper()
	dir, err := unpack()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		if exit.ExitCode() == noHistory {
			t.Skipf("%s", exit.Stderr)
		}
		t.Fatalf("scripts/released: %v\n%s", err, exit.Stderr)
	}
	must.Succeed(t, err)
	return filepath.Join(strings.TrimSpace(string(dir)), name)
}

var building sync.Mutex

// releasedBinary returns the release's rbridge, which stays in the cache.
func releasedBinary(t *testing.T) string {
	t.Helper()
	path := releasedFile(t, "../rbridge")
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(path); err == nil {
		return path
	}
	partial := fmt.Sprint(path, ".", os.Getpid())
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", partial, "./cmd/rbridge")
	cmd.Dir, cmd.Env = releasedFile(t, "."), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("build the release: %v\n%s", err, out)
	}
	must.Succeed(t, os.Rename(partial, path))
	return path
}

// releasedFiles returns the names that match some patterns, which must be count.
func releasedFiles(t *testing.T, count int, patterns ...string) (names []string) {
	t.Helper()
	for _, pattern := range patterns {
		names = append(names, must.Get(fs.Glob(os.DirFS(releasedFile(t, ".")), pattern))...)
	}
	if len(names) != count {
		t.Fatalf("the release has %q, and this test knows %d files", names, count)
	}
	return names
}

// output runs a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	result := bintest.Finish(t, cmd)
	if result.Status != 0 {
		t.Fatalf("%q: %v", cmd.Args, result)
	}
	return result.Stdout
}
