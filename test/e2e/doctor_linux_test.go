package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/doctor"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// waitFault runs the doctor until it fails with a fault that has a problem and an advice.
func waitFault(t *testing.T, sw *bintest.Switch, problem, advice string) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("the doctor to find %q at %s", problem, sw.Name), func() error {
		var findings []doctor.Finding
		result := bintest.Finish(t, sw.Command("doctor", "--json"))
		must.Succeed(t, json.Unmarshal([]byte(result.Stdout), &findings))
		if result.Status != 1 || !slices.ContainsFunc(findings, func(f doctor.Finding) bool {
			return f.Severity == doctor.Fault && strings.Contains(f.Subject+": "+f.Problem, problem) && strings.Contains(f.Advice, advice)
		}) {
			return fmt.Errorf("it says %v", result)
		}
		return nil
	})
}

func TestTheDoctorFindsNothingInAHealthyCampus(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Ring(3)}.Build(t).Start()
		guestsOnFirstCable(t, c)
		if out := c.Switches[0].CLI("doctor"); out != "no fault found\n" {
			t.Errorf("it says %q", out)
		}
		c.Switches[2].NS.Down("vm")
		c.Switches[2].WaitPort("vm", vswitch.PortDown)
		if out := c.Switches[2].CLI("doctor"); !strings.HasPrefix(out, "note   port vm: down\n") {
			t.Errorf("of a port without a guest it says %q", out)
		}
	})
}

func TestTheDoctorFindsWhatAilsATunnel(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		problem, advice string
		keys, drop      string // The far end's, and the underlay's.
		withKey         bool
	}{
		{problem: "wrong VNI", advice: "same vni=", keys: ",vni=9"},
		{problem: "TRILL off", advice: "trill=", keys: ",trill=off"},
		{problem: "authentication failed", advice: "key file", withKey: true},
		{problem: "no hello heard", advice: "firewalls", drop: "udp dport 4789"},
		{problem: "MTU too small", advice: "mtu=", drop: "meta length > 1400"},
		{problem: "source ports", advice: "any source port", drop: "udp sport != 4789"},
		{problem: "% of probes lost", advice: "underlay", drop: "meta l4proto udp numgen random mod 5 == 0"},
	} {
		t.Run(tc.problem, func(t *testing.T) {
			t.Parallel()
			u := bintest.ConnectBridged(t, nstest.New(t), nstest.New(t), 1600)
			if tc.drop != "" {
				u.Drop(tc.drop)
			}
			far := []string{"run", "--port", u.A.Spec() + tc.keys}
			if tc.withKey {
				far = append(far, "--key-file", must.TempFile(t, "keys", "1 a-secret-for-this-test\n"))
			}
			bintest.StartArgs(t, u.B.NS, "far", far...)
			waitFault(t, bintest.Start(t, u.A.NS, "near", u.B.Spec()), tc.problem, tc.advice)
		})
	}
}

func TestTheDoctorFindsATAPLeftBehindAndOneThatWasDeleted(t *testing.T) {
	t.Parallel()
	ns := nstest.New(t)
	bintest.Start(t, ns, "before", "tap:old,addr=10.0.0.1/24,persist=on").Stop()
	sw := bintest.Start(t, ns, "rb", "tap:new,addr=10.0.0.1/24")
	waitFault(t, sw, "port new: old, a TAP that was left behind", "ip link del old")
	sw.WaitLog("device=old")
	ns.Delete("old")
	ns.Delete("new")
	must.Eventually(t, "a note", func() bool { return strings.Contains(sw.CLI("doctor"), "port new: it is in the config") })
}

func TestTheDoctorFindsALoop(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	bridgeGuest(t, "ether type 0x88b5", nil, sw, sw)
	waitFault(t, sw, "loop in vlan:1", "Remove the guest's bridge")
}

func TestTheDoctorFindsADuplicateAddress(t *testing.T) {
	t.Parallel()
	sw := bintest.Start(t, nstest.New(t), "rb")
	other := newHost(t, sw, "vm0", 1)
	for _, dev := range []string{"vm1", "vm2"} {
		sw.Guest(dev, "10.0.0.2/24").Reach(other.ip4)
	}
	waitFault(t, sw, "address 10.0.0.2 in vlan:1: duplicate", "another address")
}

func TestTheDoctorFindsAFullTableAndARefusedReload(t *testing.T) {
	t.Parallel()
	file := must.TempFile(t, "rbridge.toml", "[limits]\nmacs-per-port = 1\n")
	sw := bintest.StartArgs(t, nstest.New(t), "rb", "run", "--config", file)
	newHost(t, sw, "vm0", 1).reach(newHost(t, sw, "vm1", 2))
	waitFault(t, sw, "table macs-per-port, for port vm0: full: 1 of 1", "limits.macs-per-port")

	must.Succeed(t, os.WriteFile(file, []byte("prot = []\n"), 0o600))
	bintest.Finish(t, sw.Command("reload"))
	waitFault(t, sw, `"prot"`, "rbridge reload")

	must.Succeed(t, os.WriteFile(file, nil, 0o600))
	sw.CLI("reload")
	sw.CLI("doctor")
}
