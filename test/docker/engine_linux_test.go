package docker

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// TestOneEngine has an engine with its default network and firewall.
func TestOneEngine(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.boot("host", nil)
	m.serveWeb(m.outside, "80")
	m.serveDNS()
	t.Run("use", func(t *testing.T) {
		for name, story := range map[string]func(machine){
			"run": runContainers, "isolation": isolateNetworks, "outside": reachOutside, "publish": publishPorts,
			"connect": connectAndDisconnect, "guard": guardPorts, "mistakes": refuseMistakes, "shared gateway": shareGateway,
			"compose": runCompose, "sidecar": runSidecar, "second driver": serveSecondDriver,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				story(m.in(t))
			})
		}
	})
	m.mustBeClean()
	if strings.Contains(m.docker("network ls"), "docker_gwbridge") {
		t.Error("Docker has given a container its own way out")
	}
	m.sw.Stop()
	if _, err := os.Stat(m.path(pluginSocket)); err == nil {
		t.Error("the socket outlasts a switch without networks")
	}
}

// containerPorts returns those of a network.
func (m machine) containerPorts(prefix string) []vswitch.PortStatus {
	return slices.DeleteFunc(bintest.Ask(m.sw, m.sw.Client.Ports), func(p vswitch.PortStatus) bool {
		return !strings.HasPrefix(p.Name, prefix) || p.Name == prefix+"gateway"
	})
}

func runContainers(m machine) {
	prefix := m.network("--subnet 10.1.0.0/24 --ipv6 --subnet fd00:1::/64 -o vlan=10 -o com.docker.network.driver.mtu=1400 run")
	m.run("server", "--network run --ip 10.1.0.80 --ip6 fd00:1::80")
	client := m.run("client", "--network run")
	client.fetch("10.1.0.80", "[fd00:1::80]", "server")
	must.Contain(m.t, client.sh("ip link show eth0; ip route; ip -6 route"), "mtu 1400", "default via 10.1.0.1", "default via fd00:1::1")
	must.Contain(m.t, m.sw.CLI("show", "bindings"), "10.1.0.80", "fd00:1::80")
	must.Contain(m.t, m.containerPorts(prefix)[0].Spec, "vlan=10", "ip=10.1.0.")
	if bintest.FastPathIsOff() {
		return
	}
	need.KernelPath(m.t)
	must.Eventually(m.t, "the kernel to forward for both", func() bool {
		client.fetch("10.1.0.80")
		ports := m.containerPorts(prefix)
		return ports[0].KernelRxFrames > 0 && ports[1].KernelRxFrames > 0
	})
}

func isolateNetworks(m machine) {
	m.network("--subnet 10.2.0.0/24 open")
	prefix := m.network("--subnet 10.3.0.0/24 --internal closed")
	open := m.run("open", "--network open --ip 10.2.0.2 --cap-add NET_ADMIN")
	closed := m.run("closed", "--network closed --ip 10.3.0.2 -p 8003:80")
	m.run("closed2", "--network closed --ip 10.3.0.3")
	closed.fetch("10.3.0.3")

	open.sh("ip addr add 10.3.0.9/24 dev eth0") // Only the label keeps them apart now.
	open.mustFail("ping -c1 -W1 10.3.0.2")

	if routes := closed.sh("ip route"); strings.Contains(routes, "default") {
		m.t.Errorf("an internal network has a way out: %s", routes)
	}
	if strings.Contains(m.sw.CLI("show", "ports"), prefix+"gateway") || greet(m.ns, "tcp", "127.0.0.1:8003") == nil {
		m.t.Error("an internal network has a gateway, or a published port")
	}
}

func reachOutside(m machine) {
	m.serveWeb(m.ns, "8040")
	m.serveWeb(m.ns, "8041")
	m.network("--subnet 10.4.0.0/24 --ipv6 --subnet fd00:4::/64 -o allow=127.0.0.1:8040 -o max-flows=100 out")
	c := m.run("out", "--network out")
	c.fetch(outsideIPv4, "["+outsideIPv6+"]", "outside.example", "10.4.0.1:8040")
	c.eventually("ping -c1 -W1 " + outsideIPv4)
	c.mustFail("busybox timeout 2 wget -qO- http://10.4.0.1:8041")
	c.mustFail("busybox timeout 2 wget -qO- http://" + hostIPv4 + ":8041")
}

func publishPorts(m machine) {
	m.serveWeb(m.ns, "8055")
	m.network("--subnet 10.5.0.0/24 pub")
	c := m.run("pub", "--network pub --ip 10.5.0.2 -p 8050:80 -p 127.0.0.1:8051:80 -p 8052:7/udp -p 8055-8057:80 -p 9000-9250:9000-9250 --expose 81 -P")
	c.echoUDP(7)
	m.mustGreet(m.outside, "tcp", hostIPv4+":8050", "["+hostIPv6+"]:8050", hostIPv4+":8056")
	m.mustGreet(m.outside, "udp", hostIPv4+":8052", "["+hostIPv6+"]:8052")
	m.mustGreet(m.ns, "tcp", "127.0.0.1:8051")
	if greet(m.outside, "tcp", hostIPv4+":8051") == nil {
		m.t.Error("a port that is published on loopback can be reached from outside")
	}

	c.tellClients(9250)
	for _, way := range []struct {
		from         *nstest.Namespace
		host, seenAs string
	}{
		{m.outside, hostIPv4, outsideIPv4}, {m.ns, hostIPv4, hostIPv4},
		{m.ns, "127.0.0.1", "10.5.0.1"}, {m.outside, "[" + hostIPv6 + "]", "10.5.0.1"},
	} {
		if seen := m.seenAs(way.from, way.host+":9250"); seen != way.seenAs {
			m.t.Errorf("a client of %s is seen as %q, want %s", way.host, seen, way.seenAs)
		}
	}
	c.fetch(hostIPv4 + ":8050")
	c.mustFail("busybox timeout 2 wget -qO- http://" + hostIPv4 + ":8055") // The host's own server.

	c.sh("httpd -p 81 -h /www")
	chosen := slices.DeleteFunc(bintest.Ask(m.sw, m.sw.Client.Forwards), func(f vswitch.Forward) bool { return f.GuestPort != 81 })
	if len(chosen) != 2 || chosen[0].Listen.Port() != chosen[1].Listen.Port() {
		m.t.Fatalf("-P has published %v; want one port for both families", chosen)
	}
	m.mustGreet(m.ns, "tcp", chosen[0].Listen.String())

	m.refuse("run --rm --network pub -p 8059:80 -p 8050:80 busybox", "0.0.0.0:8050: address already in use")
	m.docker("rm -f pub")
	m.run("pub2", "--network pub -p 8050:80 -p 8059:80")
	m.mustGreet(m.outside, "tcp", hostIPv4+":8050", hostIPv4+":8059")
}

func connectAndDisconnect(m machine) {
	prefix := m.network("--subnet 10.6.0.0/24 a-later") // Docker routes by the first name.
	m.run("resident", "--network a-later")
	visitor := m.run("visitor", "-p 8060:80")
	for range 2 {
		m.docker("network connect a-later visitor")
		visitor.fetch("resident")
		m.mustGreet(m.ns, "tcp", "127.0.0.1:8060")
		m.docker("network disconnect a-later visitor")
		m.mustGreet(m.ns, "tcp", "127.0.0.1:8060")
		if ports := m.containerPorts(prefix); len(ports) != 1 || strings.Contains(visitor.sh("ip addr"), "10.6.0.") {
			m.t.Fatalf("the visitor is still there, with the ports %v", ports)
		}
	}
	m.refuse("network connect --driver-opt vlan=2 a-later visitor", "docker network create")
}

func guardPorts(m machine) {
	prefix := m.network("--subnet 10.7.0.0/24 --ipv6 --subnet fd00:7::/64 -o guard=on guarded")
	m.run("honest", "--network guarded --ip 10.7.0.2 --ip6 fd00:7::2")
	liar := m.run("liar", "--network guarded --cap-add NET_ADMIN")
	liar.fetch("10.7.0.2", "[fd00:7::2]", outsideIPv4)
	drops := func() (n uint64) {
		for _, p := range m.containerPorts(prefix) {
			n += p.Drops["drop_guard_ip"] + p.Drops["drop_guard_mac"]
		}
		return n
	}
	before := drops()
	liar.sh("ip addr add 10.7.0.99/24 dev eth0")
	if liar.mustFail("ping -c1 -W1 -I 10.7.0.99 10.7.0.2"); drops() == before {
		m.t.Error("the guard has dropped nothing")
	}
}

func refuseMistakes(m machine) {
	const create = "network create -d rbridge --subnet 10.8.0.0/24 "
	m.refuse(create+"-o vlna=10 bad", `did you mean "vlan"?`)
	m.refuse(create+"-o allow=localhost bad", "not a destination")
	m.network("--subnet 10.8.0.0/24 -o gateway=external --gateway 10.8.0.254 routed")
	must.Contain(m.t, m.docker("run --rm --network routed busybox ip route"), "default via 10.8.0.254")
	m.refuse("run --rm --network routed -p 8080:80 busybox", "gateway=external")
}

func shareGateway(m machine) {
	m.sw.Add("gateway:10.9.0.1/24,vlan=9,range=10.9.0.10-10.9.0.99")
	m.sw.Add("tap:vm9,vlan=9,addr=10.9.0.9/24")
	m.refuse("network create -d rbridge --subnet 10.9.0.0/24 -o vlan=9 -o max-flows=9 shared", "move the option max-flows")
	prefix := m.network("--subnet 10.9.0.0/24 --gateway 10.9.0.1 --ip-range 10.9.0.128/25 -o vlan=9 shared")
	c := m.run("shared", "--network shared -p 8090:80")
	c.fetch(outsideIPv4)
	c.eventually("ping -c1 -W1 10.9.0.9")
	m.mustGreet(m.outside, "tcp", hostIPv4+":8090")
	if strings.Contains(m.sw.CLI("show", "ports"), prefix+"gateway") {
		m.t.Error("the network has a gateway of its own")
	}
	m.sw.CLI("port", "del", "gateway-9")
	m.refuse("run --rm --network shared busybox", "rbridge port add gateway:10.9.0.1/24,vlan=9")
	m.sw.Add("gateway:10.9.0.1/24,vlan=9,range=10.9.0.10-10.9.0.99")
	m.docker("rm -f shared")
	m.docker("network rm shared")
	m.sw.WaitPort("gateway-9", vswitch.PortUp)
}

func example(name string) string {
	return filepath.Join(bintest.Root(), "examples", "containers", name)
}

func runCompose(m machine) {
	compose := []string{"docker", "compose"}
	if m.command("docker", "compose", "version").Run() != nil {
		need.Tools(m.t, "docker-compose")
		compose = []string{"docker-compose"}
	}
	compose = append(compose, "-p", "example", "-f", example("compose.yaml"))
	m.succeed(m.command(append(compose, "up", "-d")...))
	named := func(service string) container {
		return m.container(m.docker("ps -q --filter label=com.docker.compose.service=" + service))
	}
	named("web").fetch("db", "outside.example")
	must.Contain(m.t, m.sw.CLI("show", "bindings"), "02:00:00:00:00:20")
	named("db").mustFail("ping -c1 -W1 " + outsideIPv4)
	m.mustGreet(m.outside, "tcp", hostIPv4+":8000")
	m.succeed(m.command(append(compose, "down", "-t", "0")...))
}

// runSidecar follows docs/containers.md. The sidecar's tunnel runs over Docker's default network.
func runSidecar(m machine) {
	context := m.t.TempDir()
	m.succeed(m.command("cp", bintest.Binary(m.t), filepath.Join(context, "rbridge")))
	m.docker("build -f " + example("Dockerfile") + " -t rbridge " + context)
	m.sw.Add("vxlan:any,allow=172.17.0.0/16")
	m.network("--subnet 10.10.0.0/16 -o vlan=110 side")
	peer := m.run("peer", "--network side")

	m.run("app", "")
	m.docker("run -d --name sidecar --network container:app --cap-add NET_ADMIN --device /dev/net/tun rbridge " +
		"run --port tap:net1,vlan=110,addr=10.10.2.1/16,persist=on --port vxlan:172.17.0.1")
	peer.fetch("10.10.2.1")
	must.Contain(m.t, m.docker("exec sidecar rbridge show ports"), "net1")
	m.docker("restart sidecar")
	peer.fetch("10.10.2.1")
}

func serveSecondDriver(m machine) {
	rival := bintest.Finish(m.t, m.command(bintest.Binary(m.t), "run", "--docker", "--control", "/run/rival.sock"))
	if rival.Status != 1 || !strings.Contains(rival.Stderr, "another switch or program is using it") {
		m.t.Errorf("a second switch with the same driver's name: %v", rival)
	}
	second := m.startSwitch("second", "--docker-name", "second")
	id := m.docker("network create -d second --subnet 10.11.0.0/24 second")
	m.docker("run --rm --network second busybox ping -c1 -w20 10.11.0.1")
	must.Contain(m.t, second.CLI("show", "ports"), id[:12])
	m.docker("network rm second")
	second.Stop()
}
