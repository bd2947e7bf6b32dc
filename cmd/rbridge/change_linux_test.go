package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// withoutBFD keeps a link up while a busy machine leaves a switch waiting.
const withoutBFD = "bfd = false\n"

func TestReload(t *testing.T) {
	t.Parallel()
	cable := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	path := filepath.Join(t.TempDir(), "rbridge.toml")
	write := func(more string, ports ...string) {
		text := fmt.Sprintf("%s%sport = ['tap:steady', '%s', '%s']", withoutBFD, more, cable.B.Spec(), strings.Join(ports, "', '"))
		must.WriteFile(t, path, text)
	}
	write("", "tap:moving", "tap:leaving")
	left := bintest.StartArgs(t, cable.A.NS, "left", "run", "--config", path)
	right := bintest.Start(t, cable.B.NS, "right", cable.A.Spec(), "tap:five,vlan=5")
	steady, far := left.Guest("steady", "10.0.0.1/24"), right.Guest("far", "10.0.0.2/24")
	moving := left.Guest("moving", "10.0.0.3/24")
	right.Guest("five", "10.0.0.5/24")
	left.Guest("added", "10.0.0.4/24") // At run time.
	steady.Reach("10.0.0.2")
	moving.Reach("10.0.0.2")

	echo := startEcho(t, steady, far, "10.0.0.2")
	reload := func(outcome string) {
		t.Helper()
		before := strings.Count(left.Log(), outcome)
		left.Signal(syscall.SIGHUP)
		must.Eventually(t, "the log to have "+outcome, func() bool { return strings.Count(left.Log(), outcome) > before })
		echo.proceed()
	}
	mustBeInForce := func() {
		t.Helper()
		var specs []string
		for _, p := range bintest.Ask(left, left.Client.Ports) {
			specs = append(specs, p.Spec)
		}
		if want := cable.B.Spec() + " tap:added tap:moving,vlan=5 tap:new tap:steady"; strings.Join(specs, " ") != want {
			t.Errorf("the ports are %q, want %q", specs, want)
		}
		moving.Reach("10.0.0.5")
	}

	for _, vlan := range []string{"5", "1", "6", "5"} {
		write("ageing = '1m'\n", "tap:moving,vlan="+vlan, "tap:new")
		reload("msg=reloaded")
	}
	mustBeInForce()

	write("agein = '1m'\n", "tap:moving")
	reload(`rbridge.toml:2: unknown key`)
	write("", "tap:moving", "tap:newer", "iface:absent")
	reload("iface:absent")
	write("nickname = 7\n", "tap:moving")
	reload("nickname can't change")
	must.Succeed(t, os.Remove(path))
	reload("rbridge.toml: no such file")
	mustBeInForce()
	echo.stop()
	for _, dev := range []string{"leaving", "newer"} {
		if _, err := left.NS.Netlink.LinkByName(dev); err == nil {
			t.Errorf("the device %s is left behind", dev)
		}
	}
}

func TestConfiguredInterfaceVanishesAndReturns(t *testing.T) {
	t.Parallel()
	host, other := nstest.New(t), nstest.New(t)
	plug := func() {
		host.Veth("cable", other, "eth", 1500)
		other.Up("eth", "10.0.0.2/24")
	}
	plug()
	sw := bintest.Start(t, host, "rb", "iface:cable")
	guest := sw.Guest("vm", "10.0.0.1/24")
	guest.Reach("10.0.0.2")

	host.Delete("cable")
	sw.WaitPort("cable", vswitch.PortMissing)
	sw.Signal(syscall.SIGHUP)
	sw.WaitLog("msg=reloaded")

	plug()
	sw.WaitPort("cable", vswitch.PortUp)
	guest.Run("ip", "neighbor", "flush", "all") // The new device has a new address.
	other.Run("ping", "-c1", "-w20", "10.0.0.1")
	guest.Reach("10.0.0.2")
}

func TestSystemdHearsOfEachState(t *testing.T) {
	t.Parallel()
	ns, dir := nstest.New(t), bintest.ShortDir(t)
	manager, err := net.ListenPacket("unixgram", filepath.Join(dir, "notify"))
	must.Succeed(t, err)
	defer func() { _ = manager.Close() }()
	hear := func(pattern string) {
		t.Helper()
		must.Succeed(t, manager.SetDeadline(time.Now().Add(must.Patience)))
		message := make([]byte, 100)
		n, _, err := manager.ReadFrom(message)
		must.Succeed(t, err)
		mustMatch(t, string(message[:n]), pattern)
	}
	socket := filepath.Join(dir, "control")
	cmd := ns.Command(bintest.Binary(t), "run", "--control", socket, "--port", "tap:vm")
	cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+manager.LocalAddr().String())
	sw := bintest.Background(t, "rb", cmd)

	hear(`^READY=1$`)
	mustMatch(t, bintest.Run(t, "show", "ports", "--control", socket).Stdout, `^vm `)
	sw.Signal(syscall.SIGHUP)
	hear(`^RELOADING=1\nMONOTONIC_USEC=\d+$`)
	hear(`^READY=1$`)
	sw.Stop()
	hear(`^STOPPING=1$`)
}

func TestKilledSwitchsSocketAndPortsAreTakenOver(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	sw.CLI("port", "add", "tap:vm,vlan=3")
	sw.Kill()
	_, err := os.Stat(sw.Socket)
	must.Succeed(t, err)
	must.Contain(t, bintest.Finish(t, sw.Command("show", "ports")).Stderr, "no switch answers")
	sw.Restart()
	mustMatch(t, sw.CLI("show", "ports"), `^vm +tap .* vlan:3 `)
}
