package nstest

import (
	"os"
	"runtime"
	"sync"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/need"
)

// Namespace is a network namespace. Its methods end the test if they fail.
type Namespace struct {
	// Netlink configures the namespace, for what the methods don't cover.
	Netlink *netlink.Handle

	t      testing.TB
	handle netns.NsHandle
	once   sync.Once
}

// New makes a namespace with its loopback device up. It needs root.
func New(t testing.TB) *Namespace {
	t.Helper()
	need.Root(t)
	n := &Namespace{t: t}
	defer n.pinThread()()
	var err error
	if n.handle, err = netns.New(); err != nil {
		need.Missing(t, "needs network namespaces: "+err.Error())
	}
	t.Cleanup(n.Close)
	n.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	n.check("open netlink", err)
	n.Up("lo")
	return n
}

// Close lets go of the namespace before the test ends. The kernel destroys it
// once no socket or process is left inside.
func (n *Namespace) Close() {
	n.once.Do(func() {
		if n.Netlink != nil {
			n.Netlink.Close()
		}
		_ = n.handle.Close()
	})
}

// Do calls f inside the namespace, on the caller's goroutine. Sockets and
// devices that f makes stay there; goroutines that it starts are outside.
func (n *Namespace) Do(f func()) {
	n.t.Helper()
	defer n.pinThread()()
	n.check("enter namespace", netns.Set(n.handle))
	f()
}

// Sysctl sets a variable named by its path under /proc/sys, such as
// "net/ipv4/ip_forward".
func (n *Namespace) Sysctl(name, value string) {
	n.t.Helper()
	var err error
	n.Do(func() { err = os.WriteFile("/proc/sys/"+name, []byte(value), 0) })
	n.check("set "+name, err)
}

// pinThread ties the goroutine to its thread. The function that it returns
// puts the thread back in its present namespace, and unties them.
func (n *Namespace) pinThread() (restore func()) {
	runtime.LockOSThread()
	home, err := netns.Get()
	n.check("open the current namespace", err)
	return func() {
		n.check("leave namespace", netns.Set(home))
		_ = home.Close()
		runtime.UnlockOSThread()
	}
}

func (n *Namespace) check(what string, err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("%s: %v", what, err)
	}
}
