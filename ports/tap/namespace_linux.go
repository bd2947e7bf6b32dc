package tap

import (
	"fmt"
	"os"
	"strconv"
	"sync/atomic"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// namespace is a network namespace that a port holds on someone else's behalf.
// The kernel attaches only to a TAP in the namespace where the descriptor was
// opened, and keeps that namespace for as long as the descriptor.
type namespace struct {
	identity os.FileInfo
	path     atomic.Pointer[string] // As the port's settings give it.
	witness  string                 // The path that last showed it to be in use; empty if none did.
}

// inNamespace calls f on a thread inside the network namespace at path, which is
// target unless that is nil. If it is the process's own, f's argument is nil.
func inNamespace(path string, target *os.File, f func(*namespace) error) (err error) {
	if target == nil {
		if target, err = inside.Open(path); err != nil {
			return err
		}
		defer func() { _ = target.Close() }()
	}
	identity, err := target.Stat()
	if err != nil {
		return err
	}
	n := &namespace{identity: identity, witness: path}
	n.path.Store(&path)
	if inside.IsOwn(target) {
		n = nil
	}
	return inside.Do(target, func() error { return f(n) })
}

func (n *namespace) isAt(path string) bool {
	found, err := os.Stat(path)
	return err == nil && os.SameFile(found, n.identity)
}

// rename notes another path of the namespace, if that is one.
func (n *namespace) rename(path string) {
	if n.isAt(path) {
		n.path.Store(&path)
	}
}

// open opens the namespace by its path, if that still names it.
func (n *namespace) open() (*os.File, error) {
	path := *n.path.Load()
	if !n.isAt(path) {
		return nil, fmt.Errorf("%q no longer names the device's namespace; delete the port, and add it again", path)
	}
	return inside.Open(path)
}

// abandoned reports whether the namespace has lost its path and its processes.
func (n *namespace) abandoned() bool {
	if n.witness == "" {
		return true
	}
	if n.isAt(*n.path.Load()) || n.isAt(n.witness) {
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
