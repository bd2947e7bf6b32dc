package tap_test

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

// persistent makes a TAP as `ip tuntap add` does.
func persistent(t *testing.T, n *nstest.Namespace, name string, owner uint32, flags netlink.TuntapFlag) {
	link := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP, Flags: flags | netlink.TUNTAP_NO_PI, Owner: owner}
	n.Add(link)
	for _, file := range link.Fds {
		must.Succeed(t, file.Close())
	}
}

func TestCloseRemovesOnlyWhatOpenMade(t *testing.T) {
	for _, plain := range []bool{false, true} {
		n := porttest.Quiet(t)
		persistent(t, n, "old", 0, 0)
		persistent(t, n, "multi", 0, netlink.TUNTAP_MULTI_QUEUE)
		for name, stays := range map[string]bool{"old": true, "multi": true, "new": false} {
			p := porttest.In(t, n, tap.Open, tap.Config{Name: name, MTU: 1280, NoOffload: plain})
			if info := p.Info(); info.MTU != 1280 || info.Offload == plain || info.Shared {
				t.Errorf("%s: %+v", name, info)
			}
			if open := n.Run("ls", "-l", "/proc/self/fd"); strings.Contains(open, "/dev/net/tun") {
				t.Errorf("a child inherits the TAP:\n%s", open)
			}
			must.Succeed(t, p.Close())
			if _, err := n.Netlink.LinkByName(name); (err == nil) != stays {
				t.Errorf("%s after Close, NoOffload %v: %v", name, plain, err)
			}
		}
	}
}

func TestSharedIfInABridge(t *testing.T) {
	n := porttest.Quiet(t)
	persistent(t, n, "a", 0, 0)
	n.Add(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br"}})
	must.Succeed(t, n.Netlink.LinkSetMaster(n.Link("a"), n.Link("br")))
	p := porttest.In(t, n, tap.Open, tap.Config{Name: "a"})
	if porttest.Record(t, p); !p.Info().Shared {
		t.Error("not shared")
	}
}

func mustFail(t *testing.T, c tap.Config, want string) {
	t.Helper()
	if _, err := tap.Open(c); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%+v: got %v, want an error with %q", c, err, want)
	}
}

func TestFailedOpenSaysWhyAndLeavesNothing(t *testing.T) {
	n := porttest.Quiet(t)
	porttest.Record(t, porttest.In(t, n, tap.Open, tap.Config{Name: "held"}))
	n.Do(func() {
		mustFail(t, tap.Config{}, "not a device name")
		mustFail(t, tap.Config{Name: "sixteen-letters!"}, "1 to 15 bytes")
		mustFail(t, tap.Config{Name: "tap%d"}, "not a device name")
		mustFail(t, tap.Config{Name: "lo"}, "not a TAP")
		mustFail(t, tap.Config{Name: "held"}, "already open")
		mustFail(t, tap.Config{Name: "a", MTU: 70000}, "doesn't take MTU 70000")
		mustFail(t, tap.Config{Name: "a", MTU: 10, NoOffload: true}, "doesn't take MTU 10")
	})
	if links, err := n.Netlink.LinkList(); err != nil || len(links) != 2 {
		t.Errorf("%d devices, want lo and held: %v", len(links), err)
	}
}

func TestExistingCreatesNothing(t *testing.T) {
	n := porttest.Quiet(t)
	c := tap.Config{Name: "a", Netns: n.Path(), Existing: true}
	if _, err := tap.Open(c); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("got %v", err)
	}
	persistent(t, n, "a", 0, 0)
	porttest.Record(t, openAt(t, c))
}

func TestOpenQueuesAreNotShared(t *testing.T) {
	n := porttest.Quiet(t)
	persistent(t, n, "multi", 0, netlink.TUNTAP_MULTI_QUEUE)
	porttest.Record(t, porttest.In(t, n, tap.Open, tap.Config{Name: "multi"}))
	n.Do(func() { mustFail(t, tap.Config{Name: "multi"}, "use iface:multi") })
}

func TestWithoutPrivilege(t *testing.T) {
	n := porttest.Quiet(t)
	persistent(t, n, "mine", 0, 0)
	persistent(t, n, "theirs", 1234, 0)
	var r *porttest.Recorder
	porttest.Unprivileged(t, n, func() {
		mustFail(t, tap.Config{Name: "new"}, "ip tuntap add new mode tap user $USER")
		mustFail(t, tap.Config{Name: "theirs"}, "another user")
		mustFail(t, tap.Config{Name: "mine", MTU: 1400}, "ip link set mine mtu 1400")
		p, err := tap.Open(tap.Config{Name: "mine"})
		must.Succeed(t, err)
		if r = porttest.Record(t, p); r.IsUp() || !p.Info().Offload {
			t.Errorf("up %v, %+v; want it down, with offloads", r.IsUp(), p.Info())
		}
	})
	n.Up("mine")
	must.Eventually(t, "up", r.IsUp)
}

func TestInAUserNamespace(t *testing.T) {
	const marker = "RBRIDGE_TEST_IN_USER_NAMESPACE"
	if os.Getenv(marker) != "" {
		TestLinkFollowsTheDevice(t)
		return
	}
	need.Root(t)
	cmd := exec.Command("/proc/self/exe", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1", "CI=true", "GORACE=atexit_sleep_ms=0")
	root := []syscall.SysProcIDMap{{Size: 1}}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET, UidMappings: root, GidMappings: root}
	if out, err := cmd.CombinedOutput(); cmd.Process == nil {
		need.Missing(t, "needs user namespaces: "+err.Error())
	} else if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}
