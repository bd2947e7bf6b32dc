package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch/control"
)

func mustHavePorts(t *testing.T, sw *bintest.Switch, want ...string) {
	t.Helper()
	var got []string
	for _, p := range bintest.Ask(sw, sw.Client.Ports) {
		got = append(got, p.Name)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the ports are %q, want %q", got, want)
	}
}

func textOf(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

func TestPortsAreDeletedOnAFullDisk(t *testing.T) {
	t.Parallel()
	disk, config := disktest.New(t), must.TempFile(t, "rbridge.toml", "")
	sw := bintest.StartArgs(t, nstest.New(t), "rb", "run", "--config", config)
	sw.Socket = filepath.Join(disk.Dir, "control") // The state file is beside it.
	sw.Client = control.NewClient(sw.Socket)
	sw.Restart()
	state, container := sw.Socket+".state", nstest.New(t)
	for _, spec := range []string{"tap:deleted", "tap:kept", "tap:taken", "tap:ended,netns=" + container.Path()} {
		sw.CLI("port", "add", spec)
	}
	disk.Fill()

	sw.CLI("port", "del", "deleted")
	sw.WaitLog("the state file is behind")
	if result := bintest.Finish(t, sw.Command("port", "add", "tap:new")); result.Status != 1 || !strings.Contains(result.Stderr, "no space left") {
		t.Errorf("port add: %v", result)
	}
	must.WriteFile(t, config, `port = ["tap:taken"]`)
	sw.Signal(syscall.SIGHUP)
	sw.WaitLog("reloaded")
	mustHavePorts(t, sw, "ended", "kept", "taken")

	sw.Kill()
	container.Close()
	must.WriteFile(t, config, "")
	sw.Restart()
	mustHavePorts(t, sw, "kept")
	sw.Stop()
	sw.Restart()
	mustHavePorts(t, sw, "kept")

	must.Contain(t, bintest.Finish(t, sw.Command("doctor")).Stdout, "state file", "no space left")
	disk.Heal()
	sw.WaitLog("the state file has caught up")
	if text := textOf(state); strings.Count(text, "tap:") != 1 {
		t.Errorf("the file has %s", text)
	}
	sw.CLI("port", "add", "tap:new")
}

func TestStateFileCatchesUpWithAReadOnlyDisk(t *testing.T) {
	t.Parallel()
	disk := disktest.New(t)
	state := filepath.Join(disk.Dir, "state")
	sw := bintest.StartArgs(t, nstest.New(t), "rb", "run", "--state", state)
	sw.CLI("port", "add", "tap:a")
	sw.CLI("port", "add", "tap:b")
	disk.Freeze()
	sw.Restart()
	sw.CLI("port", "del", "a")
	sw.WaitLog("may come back")
	mustHavePorts(t, sw, "b")

	disk.Heal()
	sw.Stop() // It tries once more.
	sw.Restart()
	mustHavePorts(t, sw, "b")
}

// nameNamespace puts a namespace at a path, as `ip netns attach` does.
func nameNamespace(t *testing.T, path string, ns *nstest.Namespace) {
	t.Helper()
	remove := func() { _, _ = unix.Unmount(path, unix.MNT_DETACH), os.Remove(path) }
	remove()
	t.Cleanup(remove)
	must.Succeed(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must.WriteFile(t, path, "")
	must.Succeed(t, unix.Mount(ns.Path(), path, "", unix.MS_BIND, ""))
}

// processIn returns the path of a namespace by way of a process in it.
func processIn(t *testing.T, ns *nstest.Namespace) string {
	t.Helper()
	need.Tools(t, "sleep")
	return fmt.Sprintf("/proc/%d/ns/net", bintest.Background(t, "sleep", ns.Command("sleep", "600")).PID())
}

// editState changes the state file of a switch that it kills first.
func editState(t *testing.T, sw *bintest.Switch, pattern, replacement string) {
	t.Helper()
	sw.Kill()
	path := sw.Socket + ".state"
	must.WriteFile(t, path, regexp.MustCompile(pattern).ReplaceAllString(textOf(path), replacement))
}

func mustLackDevice(t *testing.T, ns *nstest.Namespace, name string) {
	t.Helper()
	if _, err := ns.Netlink.LinkByName(name); err == nil {
		t.Errorf("another tenant has the device %s", name)
	}
}

func TestRememberedPortGoesOnlyToItsOwnNamespace(t *testing.T) {
	t.Parallel()
	own, stranger := nstest.New(t), nstest.New(t)
	sw := bintest.Start(t, nstest.New(t), "rb")
	reusedPID, reusedName := processIn(t, own), fmt.Sprint("/run/netns/rbridge-test-reused-", os.Getpid())
	name := fmt.Sprint("/run/netns/rbridge-test-", os.Getpid())
	nameNamespace(t, name, own)
	nameNamespace(t, reusedName, own)
	for dev, path := range map[string]string{"pid": processIn(t, own), "name": name, "reusedpid": reusedPID, "reusedname": reusedName} {
		sw.CLI("port", "add", "tap:"+dev+",netns="+path)
	}

	editState(t, sw, reusedPID, processIn(t, stranger))
	nameNamespace(t, reusedName, stranger)
	sw.Restart()
	mustHavePorts(t, sw, "name", "pid")
	must.Contain(t, sw.Log(), "not the network namespace that the port was added to")
	mustLackDevice(t, stranger, "reusedpid")
	mustLackDevice(t, stranger, "reusedname")

	// After a boot, even the same PID and cookie are another's, but a name is made again.
	editState(t, sw, `"boot":"[^"]*"`, `"boot":"earlier"`)
	again := nstest.New(t)
	nameNamespace(t, name, again)
	sw.Restart()
	mustHavePorts(t, sw, "name")
	again.Link("name")

	sw.Kill()
	nameNamespace(t, name, stranger)
	sw.Restart()
	mustHavePorts(t, sw)
}

func TestMissingPortIsNotGivenToALaterNamespace(t *testing.T) {
	t.Parallel()
	own, stranger := nstest.New(t), nstest.New(t)
	sw := bintest.Start(t, nstest.New(t), "rb")
	path := filepath.Join(sw.Dir, "netns")
	must.Succeed(t, os.Symlink(own.Path(), path))
	sw.CLI("port", "add", "tap:eth0,netns="+path)
	sw.Kill()
	own.Veth("eth0", own, "peer", 1500) // It is in the port's way.
	sw.Restart()
	sw.WaitPort("eth0", "missing")

	must.Succeed(t, os.Symlink(stranger.Path(), path+".next"))
	must.Succeed(t, os.Rename(path+".next", path))
	sw.WaitLog("not the network namespace that the port was added to")
	mustHavePorts(t, sw)
	mustLackDevice(t, stranger, "eth0")
}

func TestPortWithoutAnIdentityGoesOnlyToAProcessOlderThanTheFile(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	state, path := sw.Socket+".state", processIn(t, nstest.New(t))
	for age, want := range map[time.Duration][]string{0: {"eth0"}, time.Hour: nil} {
		sw.Kill()
		must.WriteFile(t, state, fmt.Sprintf(`{"version": 1, "ports": ["tap:eth0,netns=%s"]}`, path))
		must.Succeed(t, os.Chtimes(state, time.Time{}, time.Now().Add(-age)))
		sw.Restart()
		mustHavePorts(t, sw, want...)
		if text := textOf(state); strings.Contains(text, `"boot"`) != (want != nil) {
			t.Errorf("the file has %s", text)
		}
	}
}

func TestDirectoryFileKeepsItsOwner(t *testing.T) {
	t.Parallel()
	ns, path := nstest.New(t), must.TempFile(t, "hosts.csv", "label,ip,mac,switch\n")
	must.Succeed(t, os.Chown(path, 1001, 1002))
	must.Succeed(t, os.Chmod(path, 0o640))
	sw := bintest.StartArgs(t, ns, "rb", "directory", "serve", path)
	sw.CLI("directory", "add", "10", "192.0.2.1", "02:00:5e:10:00:01", "rb")
	var stat unix.Stat_t
	must.Succeed(t, unix.Stat(path, &stat))
	if stat.Uid != 1001 || stat.Gid != 1002 || stat.Mode&0o7777 != 0o640 || !strings.Contains(textOf(path), "192.0.2.1") {
		t.Errorf("it is %d:%d, mode %o, with %q", stat.Uid, stat.Gid, stat.Mode, textOf(path))
	}
}
