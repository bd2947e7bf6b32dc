package e2e

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func mustHaveDevices(t *testing.T, ns *nstest.Namespace, want ...string) {
	t.Helper()
	links, err := ns.Netlink.LinkList()
	must.Succeed(t, err)
	var got []string
	for _, link := range links {
		if kind := link.Type(); kind == "tuntap" || kind == "veth" { // A kernel may give each namespace some others.
			got = append(got, link.Attrs().Name)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("the devices are %q, want %q", got, want)
	}
}

func mustNotExist(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s is left behind (%v)", path, err)
	}
}

func TestSignalsStopTheSwitchCleanly(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			need.Tools(t, "ip")
			ns := nstest.New(t)
			for _, name := range []string{"kept0", "kept1"} {
				ns.Run("ip", "tuntap", "add", name, "mode", "tap")
			}
			sw := bintest.Start(t, ns, "rb", "tap:kept0", "tap:kept1,offload=off", "tap:idle", "tap:plain,offload=off", "vxlan:127.0.0.2:4790")
			a, b := newHost(t, sw, "vm0", 1), newHost(t, sw, "vm1", 2)
			a.reach(b)

			sw.Signal(signal)
			if status := sw.Wait(); status != 0 {
				t.Errorf("the exit status is %d", status)
			}
			mustHaveDevices(t, ns, "kept0", "kept1")
			mustHaveDevices(t, a.Namespace)
			mustNotExist(t, sw.Socket)
		})
	}
}

func TestMistakeGivesOneLineAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"--prot", "tap:vm1"}, "--port"},
		{[]string{"tap:vm1"}, "--port"},
		{[]string{"--port", "tpa:vm1"}, "tap"},
		{[]string{"--port", "tap:vm1,vlan=5000"}, "4094"},
		{[]string{"--port", "tap:vm1,valn=5"}, "vlan"},
		{[]string{"--port", "tap:a-name-that-is-too-long"}, "15"},
		{[]string{"--port", "tap:vm0"}, "name="},
		{[]string{"--port", "vxlan:any"}, "allow="},
		{[]string{"--config", "absent.toml"}, "absent.toml"},
		{[]string{"--key-file", "absent.key"}, "absent.key"},
		// These show only when the port before them is open.
		{[]string{"--port", "tap:lo"}, "tap:lo"},
		{[]string{"--port", "vxlan:224.0.0.1"}, "224.0.0.1"},
	} {
		t.Run(strings.Join(c.args, " "), func(t *testing.T) {
			ns, socket := nstest.New(t), filepath.Join(bintest.ShortDir(t), "control")
			args := append([]string{"run", "--control", socket, "--port", "tap:vm0"}, c.args...)
			result := bintest.Finish(t, ns.Command(bintest.Binary(t), args...))

			if result.Status < 1 || result.Stdout != "" || strings.Count(result.Stderr, "\n") != 1 ||
				!strings.HasPrefix(result.Stderr, "rbridge: ") || !strings.Contains(result.Stderr, c.want) {
				t.Errorf("want a failure with one line that has %q; got %v", c.want, result)
			}
			mustHaveDevices(t, ns)
			mustNotExist(t, socket)
		})
	}
}

func TestControlSocketIsForItsOwnerOnly(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	info, err := os.Stat(sw.Socket)
	must.Succeed(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}

	// Another user gets a copy of the binary, and a way to the socket.
	binary, err := os.ReadFile(bintest.Binary(t))
	must.Succeed(t, err)
	cmd := sw.Command("show", "ports")
	cmd.Path = filepath.Join(sw.Dir, "rbridge")
	syscall.ForkLock.RLock() // A child that inherited the file open for writing would make it "busy".
	err = os.WriteFile(cmd.Path, binary, 0o755)
	syscall.ForkLock.RUnlock()
	must.Succeed(t, errors.Join(err, os.Chmod(cmd.Path, 0o755), os.Chmod(sw.Dir, 0o755)))
	const nobody = 65534
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	if result := bintest.Finish(t, cmd); result.Status == 0 || !strings.Contains(result.Stderr, "only the user who runs the switch") {
		t.Errorf("another user got %v", result)
	}
}

func TestSecondSwitchLeavesTheFirstAlone(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb", "tap:vm0")
	result := bintest.Finish(t, sw.NS.Command(bintest.Binary(t), "run", "--control", sw.Socket, "--port", "tap:vm1"))
	if result.Status == 0 || !strings.Contains(result.Stderr, "another switch") {
		t.Errorf("the second switch gave %v", result)
	}
	mustHaveDevices(t, sw.NS, "vm0")

	sw.CLI("port", "del", "vm0")
	mustHaveDevices(t, sw.NS)
}
