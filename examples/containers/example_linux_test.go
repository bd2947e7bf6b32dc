package containers

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/cni/cnitest"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

func TestPodman(t *testing.T) {
	t.Parallel()
	need.Tools(t, "podman", "runc", "busybox", "unshare", "ip")
	host := nstest.New(t)
	result := bintest.Finish(t, host.Command("unshare", "--mount", "--pid", "--kill-child", "--mount-proc",
		"sh", "testdata/podman.sh", bintest.Binary(t), cnitest.Plugins(t)))
	for _, want := range []string{"hello from the server", "reached after the restart", "left: 0 ports, 0 addresses"} {
		if result.Status != 0 || !strings.Contains(result.Stdout, want) {
			t.Fatalf("want %q, got %v", want, result)
		}
	}
}

func TestSidecarInThePodsNamespace(t *testing.T) {
	t.Parallel()
	need.Tools(t, "busybox")
	manifest, err := os.ReadFile("sidecar.yaml")
	must.Succeed(t, err)
	var commands [2][]string
	for i, match := range regexp.MustCompile(`command: (\[.*\])`).FindAllSubmatch(manifest, len(commands)) {
		must.Succeed(t, json.Unmarshal(match[1], &commands[i]))
	}
	pod, outside := nstest.New(t), nstest.New(t)
	pod.Veth("eth0", outside, "eth0", 1600)
	pod.Up("eth0", "192.0.2.7/24")
	outside.Up("eth0", "192.0.2.1/24")
	peer := bintest.Start(t, outside, "peer", "vxlan:any,allow=192.0.2.0/24", "tap:gw0,vlan=10").Guest("gw0", "10.10.0.1/16")

	pod.Run("busybox", commands[0]...)
	sidecar := bintest.StartArgs(t, pod, "sidecar", commands[1][1:]...)
	peer.Reach("10.10.2.1")
	sidecar.Restart()
	peer.Reach("10.10.2.1")
}

func TestSidecarOutsideTheNamespace(t *testing.T) {
	t.Parallel()
	container := nstest.New(t)
	sidecar := bintest.Start(t, nstest.New(t), "sidecar", "tap:net1,netns="+container.Path())
	container.Up("net1", "10.10.2.1/16")
	sidecar.WaitPort("net1", vswitch.PortUp)
	sidecar.Guest("gw0", "10.10.0.1/16").Reach("10.10.2.1")
	if _, err := sidecar.NS.Netlink.LinkByName("net1"); err == nil {
		t.Error("the TAP is in the switch's namespace")
	}
	sidecar.Stop()
	if _, err := container.Netlink.LinkByName("net1"); err == nil {
		t.Error("the TAP outlasts the switch that made it")
	}
}
