package inside

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/systemd"
)

// ThreadNamespace is the path of the calling thread's network namespace.
const ThreadNamespace = "/proc/thread-self/ns/net"

// ErrNotNamespace is the error for a file that is something else.
var ErrNotNamespace = errors.New("not a network namespace")

// Open opens the namespace at a path. If there is none, its error is
// [io/fs.ErrNotExist] or [ErrNotNamespace].
func Open(path string) (*os.File, error) {
	// Look before opening: to open a pipe or a device can block, or do harm.
	var system unix.Statfs_t
	switch err := unix.Statfs(path, &system); {
	case systemd.Cause(path, err) != "":
		return nil, fmt.Errorf("network namespace %q: %w", path, systemd.Explain(path, err))
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ESRCH):
		return nil, fmt.Errorf("%w: there is no network namespace at %q; start its container, or make one with `ip netns add NAME` and write /run/netns/NAME", unix.ENOENT, path)
	case err != nil:
		return nil, fmt.Errorf("%w: can't reach the network namespace %q; check the path, or run as root", err, path)
	case system.Type != unix.NSFS_MAGIC:
		return nil, notNamespace(path)
	}
	return os.Open(path)
}

func notNamespace(path string) error {
	return fmt.Errorf("%q is %w; give a path like /run/netns/NAME or /proc/PID/ns/net", path, ErrNotNamespace)
}

// Enter moves the calling thread, which must be locked, to a namespace.
func Enter(namespace *os.File) error {
	raw, err := namespace.SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) })
	switch {
	case errors.Is(err, unix.EINVAL):
		return notNamespace(namespace.Name())
	case err != nil:
		return fmt.Errorf("%w: entering %q needs CAP_SYS_ADMIN; run as root, or run the switch in that namespace", err, namespace.Name())
	}
	return closed
}

// Do calls f on a thread inside a namespace. Sockets and devices that f makes
// stay there; goroutines that it starts are outside.
func Do(namespace *os.File, f func() error) error {
	return OnOwnThread(func() error {
		home, err := os.Open(ThreadNamespace)
		if err != nil {
			runtime.UnlockOSThread()
			return fmt.Errorf("%w; network namespaces need /proc to be mounted", err)
		}
		defer func() { _ = home.Close() }()
		if isSame(home, namespace) { // That needs no privilege.
			defer runtime.UnlockOSThread()
			return f()
		}
		if err := Enter(namespace); err != nil {
			runtime.UnlockOSThread()
			return err
		}
		err = f()
		// Keep the thread if it can return: its end would kill any process that it
		// once started with a parent-death signal.
		if Enter(home) == nil {
			runtime.UnlockOSThread()
		}
		return err
	})
}

// IsOwn reports whether a namespace is this process's, whatever the caller's is.
func IsOwn(namespace *os.File) bool {
	own := make(chan bool)
	go func() {
		home, err := os.Open(ThreadNamespace)
		own <- err == nil && isSame(home, namespace)
		_ = home.Close()
	}()
	return <-own
}

func isSame(a, b *os.File) bool {
	infoA, errA := a.Stat()
	infoB, errB := b.Stat()
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// OnOwnThread calls f on a locked thread that ends with it, so f may leave the
// thread in any namespace.
func OnOwnThread(f func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			result <- f()
			return
		}
		// The main thread can't end, and stands for the process in /proc.
		defer runtime.UnlockOSThread()
		result <- OnOwnThread(f)
	}()
	return <-result
}
