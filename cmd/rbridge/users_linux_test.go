package main

import (
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

const root, nobody = 0, 65534

// machine has a network and a /run of its own, so its default sockets are the test's.
type machine struct {
	t      *testing.T
	ns     *nstest.Namespace
	holder *bintest.Process
}

func newMachine(t *testing.T) *machine {
	t.Parallel()
	need.Tools(t, "unshare", "nsenter", "mount")
	m := &machine{t: t, ns: nstest.New(t)}
	const boot = `exec <"$0" && mount -t tmpfs -o mode=755 none /run && mkdir -m 1777 /run/tmp &&
		install /dev/stdin /run/tmp/rbridge && echo ready && exec sleep 600`
	m.holder = bintest.Background(t, "machine", m.ns.Command("unshare", "--mount", "sh", "-c", boot, bintest.Binary(t)))
	m.holder.WaitLog("ready")
	return m
}

func (m *machine) command(user int, line string) *exec.Cmd {
	id := strconv.Itoa(user)
	enter := []string{"--target", strconv.Itoa(m.holder.PID()), "--mount", "--setuid", id, "--setgid", id}
	cmd := m.ns.Command("nsenter", append(enter, "env", "-i", "TMPDIR=/run/tmp", "PATH=/run/tmp:/usr/bin:/bin")...)
	cmd.Args = append(cmd.Args, strings.Fields(line)...)
	return cmd
}

func (m *machine) start(user int, line, ready string) *bintest.Process {
	p := bintest.Background(m.t, line, m.command(user, line))
	p.WaitLog(ready)
	return p
}

func (m *machine) expect(user int, line string, status int, texts ...string) {
	m.t.Helper()
	got := bintest.Finish(m.t, m.command(user, line))
	if got.Status != status {
		m.t.Errorf("%s: want status %d, got %v", line, status, got)
	}
	must.Contain(m.t, got.Stdout+got.Stderr, texts...)
}

func TestAUserBesideRootsSwitchIsToldOfSudo(t *testing.T) {
	m := newMachine(t)
	sw := m.start(root, "rbridge run", "running")
	for _, mode := range []string{"700", "755"} { // The switch makes the first, and systemd the second.
		m.expect(root, "chmod "+mode+" /run/rbridge", 0)
		for _, line := range []string{
			"show ports", "port add tap:vm0", "port del vm0", "capture", "capture -i vm0", "events",
			"trace 10.0.0.1 10.0.0.2", "directory list", "directory del 1 10.0.0.1",
		} {
			m.expect(nobody, "rbridge "+line, 1, "a switch is running as root, at /run/rbridge/", "sudo")
		}
	}
	m.expect(nobody, "rbridge show ports --control /run/absent", 1, "start one with")

	// What a dead switch leaves is no switch.
	sw.Kill()
	for _, mode := range []string{"700", "755"} {
		m.expect(root, "chmod "+mode+" /run/rbridge", 0)
		m.expect(nobody, "rbridge show ports", 1, "no switch answers", "start one with")
	}
}

func TestANamedSocketOfRootsNeedsSudo(t *testing.T) {
	m := newMachine(t)
	for _, socket := range []string{"/run/open.sock", "/run/closed/control"} {
		m.start(root, "rbridge run --control "+socket, "running")
		m.expect(nobody, "rbridge show ports --control "+socket, 1, socket, "permission denied", "sudo")
	}
}

func TestRootBesideAUsersSwitchIsToldWhereItIs(t *testing.T) {
	m := newMachine(t)
	m.start(nobody, "rbridge run", "running")
	m.expect(root, "rbridge show ports", 1, "one is running at", "--control /run/tmp/rbridge-65534/")
}

func TestALabIsPointedToWhereNoSwitchAnswers(t *testing.T) {
	m := newMachine(t)
	up := m.start(root, "rbridge lab up --netstack", "is up")
	m.expect(root, "rbridge show ports", 1, "no switch answers", "`rbridge lab show SWITCH|HOST SUBJECT`")
	m.expect(nobody, "rbridge lab status", 1, "no lab is up for this user", "sudo")
	up.Stop()
}

func TestAClosedFileNeedsSudo(t *testing.T) {
	m := newMachine(t)
	m.expect(root, "install -m 600 /dev/null /run/closed.toml", 0)
	m.expect(nobody, "rbridge check /run/closed.toml", 1, "/run/closed.toml: permission denied; let this user read it, or use sudo")
}
