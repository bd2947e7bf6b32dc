package docker

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// TestTwoMachines follows the README and docs/docker.md.
func TestTwoMachines(t *testing.T) {
	t.Parallel()
	left, right := newMachine(t), newMachine(t)
	left.ns.Veth("eth1", right.ns, "eth1", 1500)
	left.ns.Up("eth1", "203.0.113.1/24")
	right.ns.Up("eth1", "203.0.113.2/24")
	left.boot("left", light, "vxlan:203.0.113.2")
	right.boot("right", light, "vxlan:203.0.113.1")
	bintest.Converge(t, left.sw, right.sw)
	left.serveWeb(left.outside, "80")
	right.serveWeb(right.outside, "81")

	const create = "-o fgl=7 --subnet 10.7.0.0/16 --ipv6 --subnet fd00:7::/64 "
	left.network(create + "--ip-range 10.7.1.0/24 --ip-range fd00:7::1:0/112 wide")
	right.network(create + "--ip-range 10.7.2.0/24 --ip-range fd00:7::2:0/112 wide")
	a, b := left.run("ca", "--network wide -p 8080:80"), right.run("cb", "--network wide")
	must.Contain(t, a.sh("ip route; ip -6 route"), "default via 10.7.1.0", "default via fd00:7::1:0")
	must.Contain(t, b.sh("ip route; ip -6 route"), "default via 10.7.2.0", "default via fd00:7::2:0")
	a.fetch("10.7.2.1", "[fd00:7::2:1]", outsideIPv4+":80")
	b.fetch("10.7.1.1", "[fd00:7::1:1]", outsideIPv4+":81")
	a.mustFail("busybox timeout 1 busybox nslookup outside.example 203.0.113.2:4789")
	if left.sw.Counter("gateway_drop_tunnel") == 0 {
		t.Error("the gateway has not kept a container from the peer's tunnel")
	}

	// With one gateway's address on both, each machine's containers still leave by their own.
	const same = "-o vlan=8 --subnet 10.8.0.0/16 --gateway 10.8.0.1 "
	left.network(same + "--ip-range 10.8.1.0/24 same")
	right.network(same + "--ip-range 10.8.2.0/24 same")
	c, d := left.run("cc", "--network same"), right.run("cd", "--network same")
	c.fetch("10.8.2.0", outsideIPv4+":80")
	d.fetch("10.8.1.0", outsideIPv4+":81")
	a.fetch(hostIPv4 + ":8080") // A published port is open to its own network alone.
	c.mustFail("busybox timeout 2 wget -qO- http://" + hostIPv4 + ":8080")
	must.Eventually(t, "the duplicate to be reported", func() bool { return len(bintest.Ask(left.sw, left.sw.Client.Duplicates)) == 1 })

	// Without a label, the same name and subnet make two networks.
	left.network("--subnet 10.9.0.0/24 own")
	right.network("--subnet 10.9.0.0/24 own")
	left.docker("network connect --ip 10.9.0.2 own ca")
	right.docker("network connect --ip 10.9.0.3 own cb")
	a.mustFail("ping -c1 -W1 10.9.0.3")

	left.mustBeClean()
	right.mustBeClean()
}
