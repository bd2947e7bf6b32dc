package tap

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// namespace is a network namespace that a port holds on someone else's behalf.
// The kernel attaches only to a TAP in the namespace where the descriptor was
// opened, and keeps that namespace for as long as the descriptor.
type namespace struct {
	identity os.FileInfo
	witness  string // The path that last showed it to be in use; empty if none did.
}

// inNamespace calls f on a thread inside the network namespace at path. If that
// is the process's own, f's argument is nil.
func inNamespace(path string, f func(*namespace) error) error {
	target, err := openNamespace(path)
	if err != nil {
		return err
	}
	defer func() { _ = target.Close() }()
	identity, err := target.Stat()
	if err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- visit(target, &namespace{identity: identity, witness: path}, f) }()
	return <-done
}

// visit needs a goroutine of its own: if the thread can't return, it stays
// locked and ends with the goroutine.
func visit(target *os.File, n *namespace, f func(*namespace) error) error {
	runtime.LockOSThread()
	if n.isAt(threadNamespace) {
		defer runtime.UnlockOSThread()
		return f(nil)
	}
	home, err := os.Open(threadNamespace)
	if err != nil {
		return fmt.Errorf("%w; netns= needs /proc to be mounted", err)
	}
	defer func() {
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
		_ = home.Close()
	}()
	switch err := unix.Setns(int(target.Fd()), unix.CLONE_NEWNET); {
	case errors.Is(err, unix.EINVAL):
		return notNamespace(n.witness)
	case err != nil:
		return fmt.Errorf("%w: entering %q needs CAP_SYS_ADMIN; run as root, or run the switch in that namespace", err, n.witness)
	}
	return f(n)
}

func openNamespace(path string) (*os.File, error) {
	// Look before opening: to open a pipe or a device can block, or do harm.
	var system unix.Statfs_t
	switch err := unix.Statfs(path, &system); {
	case errors.Is(err, unix.ENOENT):
		return nil, fmt.Errorf("%w: there is no network namespace at %q; start its container, or make one with `ip netns add`", err, path)
	case err != nil:
		return nil, fmt.Errorf("%w: can't reach the network namespace %q; check the path, or run as root", err, path)
	case system.Type != unix.NSFS_MAGIC:
		return nil, notNamespace(path)
	}
	return os.Open(path)
}

func notNamespace(path string) error {
	return fmt.Errorf("%q is not a network namespace; give a path such as /run/netns/NAME or /proc/PID/ns/net", path)
}

func (n *namespace) isAt(path string) bool {
	found, err := os.Stat(path)
	return err == nil && os.SameFile(found, n.identity)
}

// abandoned reports whether the namespace has lost its path and its processes.
func (n *namespace) abandoned() bool {
	if n.witness == "" {
		return true
	}
	if n.isAt(n.witness) {
		return false
	}
	processes, err := os.ReadDir("/proc")
	if err != nil {
		return false
	}
	for _, process := range processes {
		pid, err := strconv.Atoi(process.Name())
		if path := "/proc/" + process.Name() + "/ns/net"; err == nil && pid != os.Getpid() && n.isAt(path) {
			n.witness = path
			return false
		}
	}
	n.witness = ""
	return true
}
