// Package unixsock takes a path for a Unix socket without harm to what is there.
package unixsock

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/systemd"
)

// Claim clears path of a socket that nobody listens on, and of nothing else,
// then calls bind to make the new one. Its errors leave the path to the caller
// to name.
func Claim(path string, bind func() error) error {
	switch limit := len(unix.RawSockaddrUnix{}.Path) - 1; {
	case path == "":
		return errors.New("no path is given for the socket")
	case len(path) > limit:
		return fmt.Errorf("the path is longer than the system's limit of %d bytes; give a shorter one", limit)
	case strings.HasPrefix(path, "@"):
		return errors.New("an abstract socket is open to all users; give a file's path")
	}
	defer lockDir(filepath.Dir(path))()
	if err := removeStale(path); err != nil {
		return systemd.Explain(path, err)
	}
	if err := bind(); errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("%w; its disk has no free inode, so delete a file there", Cause(err))
	} else if err != nil {
		return fmt.Errorf("%w; %s", Cause(err), cmp.Or(systemd.Cause(path, err), "give a path in a directory that you can write"))
	}
	return nil
}

// Private is a [net.ListenConfig.Control] for a socket that only its owner may
// use. Linux gives the file the socket's own mode, which leaves no moment in
// which others could connect. Elsewhere a Chmod after binding has to do.
func Private(_, _ string, c syscall.RawConn) error {
	return c.Control(func(fd uintptr) { _ = unix.Fchmod(int(fd), 0o600) })
}

// lockDir keeps two programs that start together from each taking the other's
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
		return Cause(err)
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("a file that is not a socket is in the way; give another path")
	}
	// A live stream socket refuses a datagram socket for its type, so its
	// owner sees no connection. Only a dead one gives ECONNREFUSED.
	conn, err := net.Dial("unixgram", path)
	switch {
	case errors.Is(err, unix.ECONNREFUSED):
		return os.Remove(path)
	case errors.Is(err, unix.EACCES):
		return errors.New("another user's socket is in the way; give another path")
	case err == nil:
		_ = conn.Close()
	}
	return errors.New("another switch or program is using it; stop that one, or give another path")
}

// Cause strips the operation and path from a system call's error.
func Cause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
