// Package control lets programs inspect and change a running switch, by HTTP and
// JSON on a Unix socket. It has both the server and its client.
//
// All of it is meant for users.
package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/systemd"
	"github.com/rbridge/rbridge/internal/host/unixsock"
)

// DefaultSocket returns the control socket of a switch that names none. It is
// in /run/rbridge for root, and else in a directory of the user's own. Each
// network namespace has its own, so that a switch in each needs no flag.
func DefaultSocket() string {
	name := "rbridge.sock"
	if id := namespaceID(); id != "" {
		name = "netns-" + id + ".sock"
	}
	return filepath.Join(defaultDir(), name)
}

// systemDir holds root's default sockets.
const systemDir = "/run/rbridge"

func defaultDir() string {
	writable := func(dir string) bool { return unix.Access(dir, unix.W_OK) == nil }
	// A confined service may write its own directory, and not /run.
	if os.Geteuid() == 0 && (writable(systemDir) || writable(filepath.Dir(systemDir))) {
		return systemDir
	}
	if dir := os.Getenv("XDG_RUNTIME_DIR"); writable(dir) {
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
		return nil, fmt.Errorf("control socket (--control) %s: %w", path, err)
	}
	return l, nil
}

func listen(path string) (l net.Listener, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, fmt.Errorf("%w; %s", err, cmp.Or(systemd.Cause(path, err), "give a path in a directory that you can write"))
	}
	if err := checkDefaultDir(path); err != nil {
		return nil, err
	}
	err = unixsock.Claim(path, func() error {
		config := net.ListenConfig{Control: unixsock.Private}
		if l, err = config.Listen(context.Background(), "unix", path); err != nil {
			return unixsock.Cause(err)
		}
		if err := os.Chmod(path, 0o600); err != nil {
			return errors.Join(err, l.Close())
		}
		return nil
	})
	return l, err
}
