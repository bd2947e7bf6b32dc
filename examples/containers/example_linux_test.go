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

func TestPodmanWithNetavark(t *testing.T) {
	t.Parallel()
	need.Tools(t, "podman", "runc", "busybox", "unshare", "sysctl", "/usr/lib/podman/netavark")
	host, outside := nstest.New(t), nstest.New(t)
	host.Veth("eth0", outside, "eth0", 1500)
	host.Up("eth0", "198.51.100.2/24")
	outside.Up("eth0", "198.51.100.1/24")
	result := bintest.Finish(t, host.Command("unshare", "--mount", "--pid", "--kill-child", "--mount-proc",
		"sh", "testdata/netavark.sh", bintest.Binary(t), "198.51.100.1"))
	if result.Status != 0 {
		t.Fatal(result)
	}
	must.Contain(t, result.Stdout, "reached the outside", "hello from the server", "reached after the restart")
}

func TestSidecarInThePodsNamespace(t *testing.T) {
	t.Parallel()
	manifest, err := os.ReadFile("sidecar.yaml")
	must.Succeed(t, err)
	var command []string
	must.Succeed(t, json.Unmarshal(regexp.MustCompile(`command: (\[.*\])`).FindSubmatch(manifest)[1], &command))
	pod, outside := nstest.New(t), nstest.New(t)
	pod.Veth("eth0", outside, "eth0", 1600)
	pod.Up("eth0", "192.0.2.7/24")
	outside.Up("eth0", "192.0.2.1/24")
	peer := bintest.Start(t, outside, "peer", "vxlan:any,allow=192.0.2.0/24", "tap:gw0,vlan=10").Guest("gw0", "10.10.0.1/16")

	sidecar := bintest.StartArgs(t, pod, "sidecar", command[1:]...)
	peer.Reach("10.10.2.1")
	sidecar.Stop()
	must.Contain(t, pod.Run("ip", "addr", "show", "net1"), "10.10.2.1")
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
