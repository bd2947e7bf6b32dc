package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func TestGuardedClientKeepsItsLeaseOverARestart(t *testing.T) {
	t.Parallel()
	need.Tools(t, "dnsmasq", "dhclient")
	ip4, ip6 := numbered(50)
	for version, ip := range map[string]string{"-4": ip4, "-6": ip6} {
		t.Run(ip, func(t *testing.T) {
			t.Parallel()
			disk, ns := disktest.New(t), nstest.New(t)
			state := filepath.Join(disk.Dir, "state")
			server, client := bintest.NewGuest(t, "eth0"), bintest.NewGuest(t, "eth0")
			server4, server6 := numbered(1)
			serverIP, length := map[string]string{"-4": server4, "-6": server6}[version], map[string]string{"-4": "/24", "-6": "/64"}[version]
			ns.Veth("server", server.Namespace, "eth0", 1500)
			ns.Veth("vm", client.Namespace, "eth0", 1500)
			server.Up("eth0", serverIP+length)
			sw := bintest.StartArgs(t, ns, "rb", "run", "--state", state, "--port", "iface:server,dhcp=trust")
			sw.CLI("port", "add", "iface:vm,guard=on")
			host{Guest: server, t: t}.waitLinkLocal()
			host{Guest: client, t: t}.waitLinkLocal()
			bintest.Background(t, "dnsmasq", server.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0",
				"--leasefile-ro", "--no-ping", "--dhcp-authoritative", fmt.Sprintf("--dhcp-range=%[1]s,%[1]s,600", ip),
			)).WaitLog("IP range")

			disk.Fill()
			options := []string{version, "-d", "-v", "-sf", "/bin/true", "-cf", "/dev/null", "-lf", filepath.Join(t.TempDir(), "leases"), "--no-pid", "eth0"}
			dhclient := bintest.Background(t, "dhclient", client.Command("dhclient", options...))
			dhclient.WaitLog(map[string]string{"-4": "bound to", "-6": "Bound to lease"}[version])
			dhclient.Kill()
			client.Up("eth0", ip+length)
			client.Reach(serverIP)
			sw.WaitLog("the lease file is behind")
			must.Contain(t, bintest.Finish(t, sw.Command("doctor")).Stdout, "lease file", "no space left")
			disk.Heal()
			sw.WaitLog("the lease file has caught up")

			sw.Restart()
			must.Contain(t, sw.CLI("show", "bindings"), ip, "dhcp")
			client.Reach(serverIP)

			// The port comes late, and its link has been down.
			sw.Stop()
			away := nstest.New(t)
			ns.Move("vm", away)
			sw.Restart()
			sw.WaitPort("vm", "missing")
			away.Move("vm", ns)
			client.Reach(serverIP)

			// As a port of the config, it goes and comes while the switch runs.
			sw.Args = append(sw.Args, "--port", "iface:vm,guard=on")
			sw.Restart()
			ns.Move("vm", away)
			must.Eventually(t, "the port to be missing", func() bool { return strings.Contains(sw.CLI("show", "ports"), "missing") })
			away.Move("vm", ns)
			client.Reach(serverIP)

			sw.CLI("port", "del", "vm")
			sw.CLI("port", "add", "iface:vm,guard=on")
			must.Eventually(t, "the new port to refuse the address", func() bool {
				return client.Ping(serverIP) != nil && sw.Counter("drop_guard_ip") > 0
			})
			must.Eventually(t, "the lease to leave the file", func() bool { return !strings.Contains(textOf(state+".leases"), ip) })
		})
	}
}
