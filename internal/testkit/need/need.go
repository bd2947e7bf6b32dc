// Package need lets a test state what it needs of the machine. Where that is
// missing the test skips and says why; under CI=true it fails.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Missing ends a test that can't run here, for the given reason.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s (CI=true forbids the skip)", reason)
	}
	t.Skip(reason)
}

// Root needs root on Linux.
func Root(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		Missing(t, "needs root on Linux, to make network namespaces")
	}
}

// Tools needs each program on PATH.
func Tools(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			Missing(t, "needs "+name+" on PATH")
		}
	}
}

// Capture returns the path of a file of third-party traffic. Those files are
// not part of the project, so their absence is a skip under CI too.
func Capture(t testing.TB, name string) string {
	t.Helper()
	_, self, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(self), "..", "..", "..", "..", "shared", "captures", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the third-party capture ../shared/captures/%s", name)
	}
	return path
}
