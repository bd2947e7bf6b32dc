// Package bintest runs the real rbridge binary for tests: as a command on any
// system, and on Linux as switches with guests, in namespaces of package nstest.
// Its functions end the test if they fail.
package bintest

import (
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"testing"
)

// BinaryVariable names a binary to use in place of one built from the checkout.
const BinaryVariable = "RBRIDGE_TEST_BINARY"

// Root returns the top directory of the checkout.
func Root() string {
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(self), "..", "..", "..")
}

// Binary returns the path of rbridge, built without cgo. All test packages
// share one file, which Go links again only when the source has changed.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatalf("build rbridge: %v", err)
	}
	return path
}

var binary = sync.OnceValues(func() (string, error) {
	if path := os.Getenv(BinaryVariable); path != "" {
		return filepath.Abs(path)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	return build(filepath.Join(cache, "rbridge", fmt.Sprintf("checkout-%08x", crc32.ChecksumIEEE([]byte(Root())))))
})

func build(dir string) (string, error) {
	source := filepath.Join(Root(), "cmd", "rbridge")
	// A test that has read the directory loses its cached result when that changes.
	if _, err := os.ReadDir(source); err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer func() { _ = lock.Close() }()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}

	built := filepath.Join(dir, "built")
	cmd := exec.Command("go", "build", "-o", built, ".")
	cmd.Dir, cmd.Env = source, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	path := filepath.Join(dir, "rbridge")
	return path, publish(built, path)
}

// publish gives a file a second name in one step, so that a test of another
// package never runs half a binary.
func publish(built, path string) error {
	link := path + ".new"
	_ = os.Remove(link) // Rename keeps it when path is that file already.
	if err := os.Link(built, link); err != nil {
		return err
	}
	return os.Rename(link, path)
}

// ShortDir is t.TempDir with a path short enough for Unix sockets.
func ShortDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "rb")
	if err != nil {
		t.Fatalf("make a directory: %v", err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
