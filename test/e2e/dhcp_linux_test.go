package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/proxy"
)

// waitLinkLocal waits until a host can send from its link-local address.
func (h host) waitLinkLocal() {
	h.t.Helper()
	must.Eventually(h.t, "a link-local address", func() bool {
		all, err := h.Netlink.AddrList(h.Link(h.Dev), unix.AF_INET6)
		must.Succeed(h.t, err)
		return slices.ContainsFunc(all, func(a netlink.Addr) bool {
			return a.IP.IsLinkLocalUnicast() && a.Flags&unix.IFA_F_TENTATIVE == 0
		})
	})
}

func TestLeasesFromDnsmasqAreLearnedAndReleased(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "dnsmasq", "dhclient")
		const leaseSeconds = 600
		ip4, ip6 := numbered(50)
		for version, ip := range map[string]string{"-4": ip4, "-6": ip6} {
			t.Run(ip, func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
				near, far := c.Switches[0], c.Switches[1]
				far.CLI("port", "add", bintest.GuestPort(t, "server,dhcp=trust"))
				server, asker := newHost(t, far, "server", 1), newHost(t, far, "vm", 2)
				client := host{Guest: near.Guest("vm"), t: t}
				server.waitLinkLocal()
				client.waitLinkLocal()
				bintest.Background(t, "dnsmasq", server.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0",
					"--leasefile-ro", "--no-ping", "--dhcp-authoritative", fmt.Sprintf("--dhcp-range=%[1]s,%[1]s,%d", ip, leaseSeconds),
				)).WaitLog("IP range")

				// Without its script, dhclient leaves the address and resolv.conf alone.
				dir := t.TempDir()
				options := []string{version, "-d", "-v", "-sf", "/bin/true", "-cf", "/dev/null", "-lf", filepath.Join(dir, "leases"), "--no-pid", client.Dev}
				dhclient := bintest.Background(t, "dhclient", client.Command("dhclient", options...))
				dhclient.WaitLog(map[string]string{"-4": "bound to", "-6": "Bound to lease"}[version])
				dhclient.Kill()

				if b := waitBinding(t, near, ip, client.MAC); b.Source != proxy.SourceDHCP || b.Lifetime < 1 || b.Lifetime > leaseSeconds {
					t.Errorf("the client's switch has %s", asJSON(b))
				}
				waitBinding(t, far, ip, client.MAC)

				// The client's probe gets no answer, and no switch probes meanwhile.
				before := near.Counter("proxy_probes_sent") + far.Counter("proxy_probes_sent")
				if !client.claim(ip) {
					t.Fatal("the client's probe was answered")
				}
				if after := near.Counter("proxy_probes_sent") + far.Counter("proxy_probes_sent"); after != before {
					t.Errorf("the switches sent %d probes", after-before)
				}
				asker.mustResolve(ip, client.MAC)
				client.Reach(map[string]string{"-4": server.ip4, "-6": server.ip6}[version])

				client.Run("dhclient", append([]string{"-r"}, options...)...)
				client.drop(ip)
				waitNoBinding(t, near, ip)
				waitNoBinding(t, far, ip)
			})
		}
	})
}
