package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// The mounts that systemd makes for a unit's settings.
const (
	protectHome      = "mount -t tmpfs -o ro,mode=000 none /home"
	protectHomeTmpfs = "mount -t tmpfs -o ro,mode=755 none /home"
	protectSystem    = "mount --bind /etc /etc; mount -o remount,bind,ro /etc"
	plainHome        = "mount -t tmpfs -o mode=755 none /home"
)

// asService returns a command that runs rbridge in dir, with mounts and a network of its own.
func asService(t *testing.T, dir, mounts string, args ...string) *exec.Cmd {
	t.Helper()
	need.Root(t)
	need.Tools(t, "mount")
	cmd := exec.Command("sh", append([]string{"-ec", mounts + `; exec "$0" "$@"`, bintest.Binary(t)}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "INVOCATION_ID=1", "RBRIDGE_CONTROL="+filepath.Join(dir, "control"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS | syscall.CLONE_NEWNET}
	return cmd
}

func TestStartNamesTheSettingThatHidesAPath(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must.Succeed(t, os.Symlink("/home/me", filepath.Join(dir, "link")))
	must.Succeed(t, os.WriteFile(filepath.Join(dir, "directory.toml"), []byte("directory.file = '/home/me/hosts.csv'"), 0o600))
	for _, c := range []struct{ mounts, args, setting string }{
		{protectHome, "run --config /home/me/rbridge.toml", "ProtectHome"},
		{protectHome, "run --key-file /home/me/keys", "ProtectHome"},
		{protectHome, "run --key-file link/keys", "ProtectHome"},
		{protectHome, "check directory.toml", "ProtectHome"},
		{protectHome, "run --control /home/me/control", "ProtectHome"},
		{protectHome, "run --port stream:/home/me/vm.sock", "ProtectHome"},
		{protectHome, "run --port dgram:/home/me/vm.sock", "ProtectHome"},
		{protectHome, "run --port tap:vm0,netns=/home/me/netns", "ProtectHome"},
		{protectHomeTmpfs, "run --key-file /home/me/keys", "ProtectHome"},
		{protectSystem, "run --port stream:/etc/vm.sock", "ProtectSystem"},
		{protectHome, "run --key-file absent", ""},
		{protectHome, "run --key-file /homeless/keys", ""},
		{protectSystem, "run --key-file /etc/absent/keys", ""},
		{plainHome, "run --key-file /home/me/keys", ""},
	} {
		result := bintest.Finish(t, asService(t, dir, c.mounts, strings.Fields(c.args)...))
		blames := strings.Contains(result.Stderr, "systemd unit's "+c.setting)
		if result.Status != 1 || !strings.HasPrefix(result.Stderr, "rbridge: ") || blames != (c.setting != "") {
			t.Errorf("%s, after %s: %v", c.args, c.mounts, result)
		}
	}
}

func TestRunningSwitchNamesTheSettingThatHidesAPath(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := filepath.Join(dir, "rbridge.toml")
	must.Succeed(t, os.WriteFile(file, nil, 0o600))
	sw := bintest.Background(t, "service", asService(t, dir, protectHome, "run", "--config", file, "--state", "/home/me/state"))
	sw.WaitLog("running")
	defer sw.Stop()

	for spec, path := range map[string]string{"stream:/home/me/vm.sock": "/home/me/vm.sock", "stream:" + dir + "/vm.sock": "/home/me/state"} {
		result := bintest.Run(t, "port", "add", "--control", filepath.Join(dir, "control"), spec)
		if !strings.Contains(result.Stderr, path) || !strings.Contains(result.Stderr, "ProtectHome=no") {
			t.Errorf("port add %s: %v", spec, result)
		}
	}
	must.Succeed(t, os.WriteFile(file, []byte("key-file = '/home/me/keys'"), 0o600))
	sw.Signal(syscall.SIGHUP)
	sw.WaitLog("/home/me/keys: no such file or directory: the systemd unit's ProtectHome")
}
