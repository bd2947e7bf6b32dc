package cni_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

func TestContainersOutlastTheSwitch(t *testing.T) {
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, "")
	a, b := w.start("a"), n.network("1.1.0", "net", 1, `, "kind": "tap"`).start("b")
	for _, stop := range []func(){func() { n.Kill() }, func() { n.Stop() }} {
		must.Succeed(t, w.cni.GetStatusNetworkList(t.Context(), w.NetworkConfigList))
		stop()
		mustFail(t, w.cni.GetStatusNetworkList(t.Context(), w.NetworkConfigList), types.ErrLimitedConnectivity, "no switch answers")
		mustFail(t, w.check(a), types.ErrTryAgainLater, "no switch answers")
		n.Restart()
		a.Reach("10.1.1.2")
		b.Reach("fd00::1:1")
		must.Succeed(t, w.check(a))
	}
}

func TestDelCanBeRepeated(t *testing.T) {
	n := newNode(t)
	w := n.network("1.0.0", "net", 1, "")
	plain, unnamed, gone := w.start("plain"), w.start("unnamed"), w.start("gone")
	unnamed.NetNS = ""
	gone.Close()
	gone.NetNS = filepath.Join(n.Dir, "none")
	w.cni = n.runtime()
	for _, c := range []*container{plain, plain, unnamed, unnamed, gone, gone, newContainer(t, "never")} {
		must.Succeed(t, w.del(c))
	}
	if plain.hasDevice() || unnamed.hasDevice() {
		t.Error("a device is left")
	}
	n.Restart()
	n.mustHold()
}

func TestDelWhileTheSwitchIsDown(t *testing.T) {
	n := newNode(t)
	w := n.network("1.0.0", "net", 1, "")
	named, unnamed := w.start("named"), w.start("unnamed")
	w.start("kept")
	n.Kill()
	unnamed.NetNS = ""
	must.Succeed(t, w.del(named))
	must.Succeed(t, w.del(unnamed))
	n.Restart()
	if n.mustHold("cni/net/kept/"); named.hasDevice() || unnamed.hasDevice() {
		t.Error("a device is left, or was made anew")
	}
	_, err := w.add(named)
	must.Succeed(t, err)
}

func TestCheckFindsDamage(t *testing.T) {
	need.Tools(t, "ip")
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, "")
	for damage, text := range map[string]string{
		"link del eth0":                           "lost its interface",
		"link set eth0 down":                      "is down",
		"link set eth0 mtu 1300":                  "MTU 1300",
		"link set eth0 address 2:0:0:0:0:1":       "now has 02:00:00:00:00:01",
		"-6 address flush dev eth0":               "lost the address fd00::1:",
		"route del default":                       "route to 0.0.0.0/0",
		"route change 172.16.0.0/12 via 10.1.0.8": "route to 172.16.0.0/12",
	} {
		c := w.start("a")
		c.Run("ip", strings.Fields(damage)...)
		mustFail(t, w.check(c), types.ErrInternal, text)
		must.Succeed(t, w.del(c))
	}
	for kind, text := range map[string]string{"veth": "lost its interface", "tap": "no port cni/net/a/eth0"} {
		c := n.network("1.1.0", "net", 1, `, "kind": "`+kind+`"`)
		a := c.start("a")
		n.CLI("port", "del", "cni/net/a/eth0")
		mustFail(t, c.check(a), types.ErrInternal, text)
		must.Succeed(t, c.del(a))
	}
	c := w.start("a")
	must.Succeed(t, os.RemoveAll(filepath.Join(n.leases, "net")))
	mustFail(t, w.check(c), types.ErrInternal, "IPAM plugin host-local")
}

func TestGCRemovesOnlyTheNetworksStaleAttachments(t *testing.T) {
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, "")
	long := strings.Repeat("0123456789abcdef", 4)
	kept, stale := w.start(long+"0"), w.start(long+"1")
	n.network("1.1.0", "net2", 2, "").start("other")
	valid := &libcni.GCArgs{ValidAttachments: []types.GCAttachment{{ContainerID: kept.ContainerID, IfName: "eth0"}}}
	must.Succeed(t, n.runtime().GCNetworkList(t.Context(), w.NetworkConfigList, valid))
	if n.mustHold("cni/net/0123456789ab~", "cni/net2/other/"); stale.hasDevice() {
		t.Error("the stale device is left")
	}
	must.Succeed(t, w.check(kept))
}

func TestNewVerbsReachAnIPAMPluginThatKnowsThem(t *testing.T) {
	n := newNode(t)
	must.Succeed(t, os.Symlink(testdata(t, "exhausted"), filepath.Join(n.bin, "exhausted")))
	w := n.network("1.1.0", "net", 1, `, "ipam": {"type": "exhausted"}`)
	mustFail(t, w.cni.GetStatusNetworkList(t.Context(), w.NetworkConfigList), types.ErrPluginNotAvailable, "refused STATUS")
	if err := w.cni.GCNetworkList(t.Context(), w.NetworkConfigList, &libcni.GCArgs{}); err == nil || !strings.Contains(err.Error(), "refused GC") {
		t.Errorf("GC: got %v", err)
	}
}

func testdata(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name))
	must.Succeed(t, err)
	return path
}
