// Package control lets programs inspect and change a running switch, by HTTP and
// JSON on a Unix socket. It has both the server and its client.
package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// DefaultSocket returns the control socket of a switch that names none. It is
// in /run/rbridge for root, and else in a directory of the user's own. Each
// network namespace has its own, so that a switch in each needs no flag.
func DefaultSocket() string {
	name := "rbridge.sock"
	if own, err := os.Readlink("/proc/self/ns/net"); err == nil && !isHostNamespace(own) {
		name = "netns-" + strings.Trim(own, "net:[]") + ".sock"
	}
	return filepath.Join(defaultDir(), name)
}

// isHostNamespace takes a namespace to be the host's unless it is known to
// differ from that of the first process, which only root may look at.
func isHostNamespace(own string) bool {
	first, err := os.Readlink("/proc/1/ns/net")
	return err != nil || first == own
}

func defaultDir() string {
	if os.Geteuid() == 0 && unix.Access("/run", unix.W_OK) == nil {
		return "/run/rbridge"
	}
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" && unix.Access(dir, unix.W_OK) == nil {
		return filepath.Join(dir, "rbridge")
	}
	return filepath.Join(os.TempDir(), "rbridge-"+strconv.Itoa(os.Geteuid()))
}

// checkDefaultDir refuses a default directory that another user made first.
func checkDefaultDir(path string) error {
	dir := filepath.Dir(path)
	var stat unix.Stat_t
	if dir != defaultDir() || unix.Lstat(dir, &stat) != nil {
		return nil
	}
	if int(stat.Uid) != os.Geteuid() || stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		return fmt.Errorf("%s is not a directory of this user's; remove it, or use --control", dir)
	}
	return nil
}

// Listen makes a control socket that only its owner can use. It replaces a
// socket that nobody listens on, and nothing else. Closing it removes it.
func Listen(path string) (net.Listener, error) {
	l, err := listen(path)
	if err != nil {
		return nil, fmt.Errorf("control socket %s: %w", path, err)
	}
	return l, nil
}

func listen(path string) (net.Listener, error) {
	if limit := len(unix.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return nil, fmt.Errorf("the path is longer than the system's limit of %d bytes; give a shorter one with --control", limit)
	}
	if strings.HasPrefix(path, "@") {
		return nil, errors.New("an abstract socket is open to all users; give a file's path with --control")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, fmt.Errorf("%w; give a path that you can write with --control", err)
	}
	if err := checkDefaultDir(path); err != nil {
		return nil, err
	}
	defer lockDir(filepath.Dir(path))()
	if err := removeStale(path); err != nil {
		return nil, err
	}
	// Linux gives the file the socket's own mode, which leaves no moment in
	// which others could connect. Elsewhere Chmod has to do.
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		return c.Control(func(fd uintptr) { _ = unix.Fchmod(int(fd), 0o600) })
	}}
	l, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, fmt.Errorf("%w; give a path that you can write with --control", cause(err))
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// lockDir keeps two switches that start together from each taking the other's
// new socket for stale. It goes on without a lock that it can't soon have.
func lockDir(path string) (unlock func()) {
	dir, err := os.Open(path)
	if err != nil {
		return func() {}
	}
	for try := 0; try < 200 && errors.Is(unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK); try++ {
		time.Sleep(5 * time.Millisecond)
	}
	return func() { _ = dir.Close() }
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return cause(err)
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("a file that is not a socket is in the way; give another path with --control")
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if errors.Is(err, unix.ECONNREFUSED) {
		return os.Remove(path)
	}
	if err == nil {
		_ = conn.Close()
	}
	return errors.New("another switch is using it; stop that one, or give this one its own with --control")
}

// cause strips the operation and path from a system call's error.
func cause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
