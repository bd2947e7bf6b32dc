package vm

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// hypervisor is a host with its own copy of the example.
type hypervisor struct {
	*bintest.Switch
	t       *testing.T
	example string
	image   image
}

func startHypervisor(t *testing.T, ns *nstest.Namespace, name, tunnel string, image image) *hypervisor {
	dir := bintest.ShortDir(t)
	for _, file := range []string{"rbridge.toml", "vm.sh", "tap.sh"} {
		install(t, filepath.Join(bintest.Root(), "examples", "hypervisor", file), dir, file)
	}
	sw := bintest.StartArgs(t, ns, name, "run", "--config", filepath.Join(dir, "rbridge.toml"))
	sw.CLI("port", "add", tunnel)
	return &hypervisor{sw, t, dir, image}
}

func (h *hypervisor) hasPort(name string) bool {
	return slices.ContainsFunc(bintest.Ask(h.Switch, h.Client.Ports), func(p vswitch.PortStatus) bool {
		return p.Name == name && p.State == vswitch.PortUp
	})
}

// guest is a VM, wherever it runs. It is named after its kind of attachment.
type guest struct{ kind, port, mac, ip string }

// vm is a QEMU process.
type vm struct {
	guest
	*bintest.Process
	t        *testing.T
	on       *hypervisor
	console  io.Writer
	monitor  string
	commands int
}

func (h *hypervisor) launch(g guest, args ...string) *vm {
	if g.kind == "tap" {
		h.NS.Run("sh", filepath.Join(h.example, "tap.sh"), g.kind)
		h.CLI("port", "add", "iface:"+g.kind)
	}
	monitor := filepath.Join(bintest.ShortDir(h.t), "monitor")
	v := startVM(h.t, g.kind+" VM on "+h.Name, h.NS.Command("sh", slices.Concat(
		[]string{filepath.Join(h.example, "vm.sh"), g.kind, g.kind, g.mac, "-monitor", "unix:" + monitor + ",server=on,wait=off"},
		bootArgs(h.image.kernel, h.image.initramfs, ""), args)...))
	v.guest, v.on, v.monitor = g, h, monitor
	return v
}

// bootArgs are QEMU's for a guest with its console on standard I/O. variables are for its init.
func bootArgs(kernel, initramfs, variables string) []string {
	return []string{
		"-accel", "tcg", "-m", "128", "-nodefaults", "-no-reboot", "-display", "none", "-serial", "stdio",
		"-kernel", kernel, "-initrd", initramfs,
		"-append", "console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests mitigations=off nokaslr " + variables,
	}
}

func startVM(t *testing.T, name string, qemu *exec.Cmd) *vm {
	console, err := qemu.StdinPipe()
	must.Succeed(t, err)
	return &vm{Process: bintest.Background(t, name, qemu), t: t, console: console}
}

// awaitBoot has more patience than bintest: several guests share the processors.
func (v *vm) awaitBoot() {
	for deadline := time.Now().Add(4 * must.Patience); v.Running() && time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if strings.Contains(v.Log(), "guest ready") {
			break
		}
	}
	v.WaitLog("guest ready")
}

// run runs a shell command in the guest, and returns its output. It must succeed.
func (v *vm) run(format string, args ...any) string {
	t, command, before := v.t, fmt.Sprintf(format, args...), len(v.Log())
	t.Helper()
	v.commands++
	_, err := fmt.Fprintln(v.console, v.commands, command)
	must.Succeed(t, err)
	end := fmt.Sprintf(" of command %d.", v.commands)
	v.WaitLog(end)
	output, _, ok := strings.Cut(v.Log()[before:], "status 0"+end)
	if !ok {
		t.Fatalf("%s in the %s VM: %s", command, v.kind, output)
	}
	return strings.TrimSpace(output)
}

// tell gives QEMU's monitor a command, and returns when that is done.
func (v *vm) tell(command string) {
	t := v.t
	t.Helper()
	conn, err := net.Dial("unix", v.monitor)
	must.Succeed(t, err)
	defer func() { _ = conn.Close() }()
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	_, err = fmt.Fprintln(conn, command)
	must.Succeed(t, err)
	var answer []byte
	for chunk := make([]byte, 4096); strings.Count(string(answer), "(qemu) ") < 2; {
		n, err := conn.Read(chunk)
		must.Succeed(t, err)
		answer = append(answer, chunk[:n]...)
	}
	if _, failure, failed := strings.Cut(string(answer), "Error"); failed {
		t.Fatalf("%s: %s", command, failure)
	}
}

// migrate moves the running guest to another host, and returns its new process.
// The old one stays, stopped.
func (v *vm) migrate(to *hypervisor) *vm {
	channel := "unix:" + filepath.Join(bintest.ShortDir(to.t), "migration")
	next := to.launch(v.guest, "-incoming", channel)
	must.Eventually(to.t, "the port "+v.port+" on "+to.Name, func() bool { return to.hasPort(v.port) })
	next.tell("info status") // It answers once it listens.
	v.tell("migrate_set_parameter max-bandwidth 10G")
	v.tell("migrate " + channel)
	return next
}
