// Package need lets a test state what it needs of the machine. Where that is
// missing the test skips and says why; under CI=true it fails.
package need

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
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

// KernelPath needs root on a Linux that has tcx.
func KernelPath(t testing.TB) {
	t.Helper()
	Root(t)
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease") // Without it, the version stays zero.
	version := make([]int, 2)
	_, _ = fmt.Sscanf(string(release), "%d.%d", &version[0], &version[1])
	if slices.Compare(version, []int{6, 6}) < 0 {
		Missing(t, "needs Linux 6.6 or later, for the kernel path")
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

// capturesVariable names the folder of third-party captures, by its full path.
const capturesVariable = "RBRIDGE_TEST_CAPTURES"

// Capture returns the path of a file of third-party traffic. Those files are not
// part of the project, so the test skips, under CI too, unless their folder is
// named. Then the file must be there.
func Capture(t testing.TB, name string) string {
	t.Helper()
	folder := os.Getenv(capturesVariable)
	if folder == "" {
		t.Skipf("needs the third-party capture %s; set %s to the folder that has it", name, capturesVariable)
	}
	path := filepath.Join(folder, name)
	if _, err := os.ReadFile(path); err != nil {
		t.Fatalf("%v; set %s to the full path of the folder that has it, or unset that to skip", err, capturesVariable)
	}
	return path
}
