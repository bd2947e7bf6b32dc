package session_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// descendants returns the processes below one.
func descendants(pid int) (all []int) {
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path)
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if len(fields) > 1 && fields[1] == strconv.Itoa(pid) {
			child, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			all = append(append(all, child), descendants(child)...)
		}
	}
	return all
}

// runs is false for a zombie too, which has no program.
func runs(pid int) bool {
	_, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
	return err == nil
}

func TestCommandsInAHost(t *testing.T) {
	need.Root(t)
	need.Tools(t, "ping")
	u := newUser(t)
	up := u.stayUp()
	u.expect("exec h1 ping -c1 -w20 h2", 0, "1 received")
	u.expect("exec h9 true", 1, `no host is named "h9"`)
	u.expect("exec h1 no-such-program", 1, "not found")

	cmd := u.command("exec", "h2", "--", "sh", "-c", `cat; uname -n; ls /sys/class/net; pwd; echo "$0" >&2; exit 7`, "caf\xe9 $HOME")
	cmd.Stdin = strings.NewReader("input\n")
	if r := bintest.Finish(t, cmd); r != (bintest.Result{Stdout: "input\nh2\neth0\nlo\n" + u.dir + "\n", Stderr: "caf\xe9 $HOME\n", Status: 7}) {
		t.Errorf("got %v", r)
	}

	sleeper := func() *bintest.Process {
		p := bintest.Background(t, "sleep", u.command("exec", "h1", "sh", "-c", "echo asleep; exec sleep 600"))
		p.WaitLog("asleep")
		return p
	}
	p := sleeper()
	p.Signal(os.Interrupt)
	if status := p.Wait(); status != 128+int(syscall.SIGINT) {
		t.Errorf("an interrupted command ends with %d", status)
	}
	sleeper().Kill()
	must.Eventually(t, "the command to end with its caller", func() bool { return len(descendants(up.PID())) == 1 })
}

func TestAShellHasJobControl(t *testing.T) {
	need.Root(t)
	need.Tools(t, "script", "bash")
	u := newUser(t)
	u.stayUp()
	cmd := u.command()
	terminal := exec.Command("script", "-qec", `exec "$BINARY" lab shell h1`, os.DevNull)
	terminal.Env = slices.Concat(cmd.Env, []string{"SHELL=/bin/bash", "HOME=" + u.dir, "BINARY=" + cmd.Path})
	keys, err := terminal.StdinPipe()
	must.Succeed(t, err)
	shell := bintest.Background(t, "shell", terminal)
	fmt.Fprintln(keys, `sh -c 'echo on $(uname -n); exec sleep 600'`)
	shell.WaitLog("on h1")
	fmt.Fprint(keys, "\x1a") // Ctrl-Z.
	shell.WaitLog("Stopped")
	fmt.Fprintln(keys, "kill -9 %1; wait; exit 3; exit 3")
	if status := shell.Wait(); status != 3 {
		t.Errorf("the shell ended with %d", status)
	}
}

func TestNothingOutlivesALab(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(u *user, launcher *bintest.Process, worker int){
		"down":          func(u *user, _ *bintest.Process, _ int) { u.expect("down", 0) },
		"interrupt":     func(_ *user, p *bintest.Process, _ int) { p.Signal(os.Interrupt) },
		"kill launcher": func(_ *user, p *bintest.Process, _ int) { p.Kill() },
		"kill worker":   func(u *user, _ *bintest.Process, worker int) { must.Succeed(u.t, unix.Kill(worker, unix.SIGKILL)) },
		"kill both": func(u *user, p *bintest.Process, worker int) {
			p.Signal(unix.SIGSTOP)
			must.Succeed(u.t, unix.Kill(worker, unix.SIGKILL))
			p.Kill()
			must.Eventually(u.t, "the next command to clean up", func() bool { return u.run("list").Stdout == "" })
		},
	} {
		t.Run(name, func(t *testing.T) {
			need.Root(t)
			u := newUser(t)
			p := u.stayUp()
			mustHave(t, u.run("exec", "h1", "sh", "-c", "trap '' HUP TERM; sleep 600 >/dev/null 2>&1 &"), 0)
			processes := descendants(p.PID())
			if len(processes) != 2 {
				t.Fatalf("want the worker and a daemon, got %v", processes)
			}
			end(u, p, processes[0])
			p.Wait()
			must.Eventually(t, "its processes to end", func() bool { return !slices.ContainsFunc(processes, runs) })
			must.Eventually(t, "its files to go", u.hasNoFiles)
		})
	}
}

// asNobody runs a script without privileges, in a mount namespace of the test's
// own whose /dev/net/tun has the given mode.
func asNobody(t *testing.T, tunMode uint32, script string) bintest.Result {
	const nobody = 65534
	need.Root(t)
	t.Parallel()
	dir := bintest.ShortDir(t)
	binary, err := os.ReadFile(bintest.Binary(t))
	must.Succeed(t, err)
	syscall.ForkLock.RLock() // A child that held the file open would make it busy.
	err = os.WriteFile(filepath.Join(dir, "rbridge"), binary, 0o755)
	syscall.ForkLock.RUnlock()
	must.Succeed(t, err)
	must.Succeed(t, os.Chown(dir, nobody, nobody))

	runtime.LockOSThread() // For good: the thread ends with the test.
	must.Succeed(t, unix.Unshare(unix.CLONE_FS|unix.CLONE_NEWNS))
	must.Succeed(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	must.Succeed(t, unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, ""))
	must.Succeed(t, unix.Mknod("/dev/net/tun", unix.S_IFCHR, int(unix.Mkdev(10, 200))))
	must.Succeed(t, unix.Chmod("/dev/net/tun", tunMode))

	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, []string{"PATH=" + dir + ":/usr/bin:/bin", "TMPDIR=" + dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	r := bintest.Finish(t, cmd)
	if strings.Contains(r.Stdout, "this system") && !strings.Contains(script, "unshare") {
		need.Missing(t, "needs unprivileged user namespaces: "+r.Stdout)
	}
	return r
}

func TestAnOrdinaryUserGetsTAPs(t *testing.T) {
	r := asNobody(t, 0o666, `rbridge lab; rbridge lab up -d; trap 'rbridge lab down' EXIT
		rbridge lab exec h2 sh -c 'echo $(uname -n) has $(cat /sys/class/net/eth0/address); rbridge lab show rb1 ports'`)
	mustHave(t, r, 0, "namespaces with TAPs", "3 checks passed", "h2 has 02:00:00:00:00:02", "vxlan")
}

func TestWithoutATAPHostsAreInProcess(t *testing.T) {
	mustHave(t, asNobody(t, 0o600, "rbridge lab"), 0, "in-process", "can't open /dev/net/tun", "3 checks passed")
}

func TestWithoutNamespacesHostsAreInProcess(t *testing.T) {
	need.Tools(t, "unshare")
	// The limits are those of the new user namespace, and end with it.
	r := asNobody(t, 0o666, `unshare -Ur sh -ec 'echo 0 > /proc/sys/user/max_net_namespaces; rbridge lab'`)
	mustHave(t, r, 0, "in-process", "allows no user namespace", "3 checks passed")
}
