package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/unixsock"
)

// unreachable says why a request to a socket got no answer, and what to do.
func unreachable(socket string, err error) error {
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = unixsock.Cause(inner.Err)
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("control socket %s: %w; only the user who runs the switch may use it, so run this with sudo", socket, err)
	}
	if slow, ok := errors.AsType[net.Error](err); ok && slow.Timeout() {
		return &reworded{"the switch at " + socket + " didn't answer in time; its process is there, but stopped or overloaded, so look at its state and its log", err}
	}
	if socket == DefaultSocket() && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ECONNREFUSED)) {
		if advice := otherSwitch(socket); advice != "" {
			return &reworded{advice, err}
		}
	}
	return fmt.Errorf("no switch answers at %s: %w; %s", socket, err, nextStep(socket))
}

func nextStep(socket string) string {
	info, unseen := os.Stat(socket)
	switch limit := len(unix.RawSockaddrUnix{}.Path) - 1; {
	case len(socket) > limit:
		return fmt.Sprintf("a socket's path has at most %d bytes, so give --control a shorter way to it", limit)
	case unseen == nil && info.Mode().Type() != fs.ModeSocket:
		return "that is not a socket, so give --control the path that the switch logs at its start"
	}
	return "start one with `rbridge run`, or name its socket with --control"
}

// reworded is an error whose cause's own words would not help.
type reworded struct {
	advice string
	cause  error
}

func (r *reworded) Error() string { return r.advice }
func (r *reworded) Unwrap() error { return r.cause }

// anyDefaultDir matches what [defaultDir] returns for any user.
var anyDefaultDir = regexp.MustCompile(`^/(.*/)?rbridge(-\d+)?$`)

// otherSwitch says how to reach a switch that has another user's default socket,
// if there is one. own is this user's. It connects to nothing.
func otherSwitch(own string) string {
	roots := filepath.Join(systemDir, filepath.Base(own))
	paths, known := listeningPaths()
	if !known {
		paths = []string{roots}
	}
	// A path in another mount namespace is listed too, and is absent here.
	paths = slices.DeleteFunc(paths, func(path string) bool {
		if path == own || filepath.Base(path) != filepath.Base(own) || !anyDefaultDir.MatchString(filepath.Dir(path)) {
			return true
		}
		_, err := os.Lstat(path)
		return err != nil && !errors.Is(err, fs.ErrPermission)
	})
	switch {
	case len(paths) == 0:
		return ""
	case !known:
		return fmt.Sprintf("no switch answers at %s, but root may run one at %s; run this with sudo", own, roots)
	case slices.Contains(paths, roots):
		return fmt.Sprintf("a switch is running as root, at %s; run this with sudo", roots)
	}
	return fmt.Sprintf("no switch answers at %s, but one is running at %s; run this as its user, or as root with --control %[2]s", own, paths[0])
}
