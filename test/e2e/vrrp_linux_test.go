package e2e

import (
	"cmp"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

const vrrpInstance = `
vrrp_instance virtual {
	interface %s
	version 3
	virtual_router_id 7
	priority %d
	advert_int 0.5
	garp_master_delay 0
	%s
	virtual_ipaddress {
		%s
	}
}
`

// keepalived makes a host stand for a virtual address.
func (h host) keepalived(priority int, ip string, virtualMAC bool) *bintest.Process {
	h.t.Helper()
	option := ""
	if virtualMAC {
		option = "use_vmac"
		// Or Linux would claim the address for the host's own MAC in its queries.
		h.Sysctl("net/ipv4/conf/"+h.Dev+"/arp_announce", "2")
	}
	file := must.TempFile(h.t, "keepalived.conf", fmt.Sprintf(vrrpInstance, h.Dev, priority, option, withLength(ip)))
	dir := filepath.Dir(file)
	return bintest.Background(h.t, "keepalived on "+h.ip4, h.Command("keepalived", "--vrrp", "--dont-fork", "--log-console",
		"--no-syslog", "--use-file", file, "--pid", filepath.Join(dir, "pid"), "--vrrp_pid", filepath.Join(dir, "vrrp.pid")))
}

// mustBeServedBy checks that a connection to an address ends at a host.
func (h host) mustBeServedBy(server host, ip string) {
	h.t.Helper()
	h.Reach(ip)
	near, far := h.Connect(server.Guest, ip)
	must.Succeed(h.t, checkedCopy(far, near, 1<<10))
}

func TestKeepalivedFailsOver(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "keepalived")
		ip4, ip6 := numbered(100)
		for _, c := range []struct {
			ip  string
			mac ether.MAC // That of RFC 9568 §7.3, or zero for the hosts' own.
		}{{ip: ip4}, {ip: ip6}, {ip4, ether.MAC{0, 0, 0x5e, 0, 1, 7}}, {ip6, ether.MAC{0, 0, 0x5e, 0, 2, 7}}} {
			virtualMAC := c.mac != ether.MAC{}
			t.Run(fmt.Sprintf("%s,VRRP MAC=%t", c.ip, virtualMAC), func(t *testing.T) {
				t.Parallel()
				campus := bintest.Plan{Cables: bintest.Line(3)}.Build(t).Start()
				var hosts []host
				for i, sw := range campus.Switches {
					hosts = append(hosts, newHost(t, sw, "vm", i+1))
				}
				client, first, second := hosts[0], hosts[1], hosts[2]
				first.waitLinkLocal()
				second.waitLinkLocal()

				mustBeOwner := func(owner host) {
					t.Helper()
					mac := cmp.Or(c.mac, owner.MAC)
					for _, sw := range campus.Switches {
						waitBinding(t, sw, c.ip, mac)
					}
					client.mustResolve(c.ip, mac)
					client.mustBeServedBy(owner, c.ip)
				}
				mustHear := func(owner host) { // The client's cache changes without its asking.
					t.Helper()
					mac := cmp.Or(c.mac, owner.MAC)
					must.Eventually(t, "the client to hear of the move", func() bool {
						return client.cached(c.ip).HardwareAddr.String() == mac.String()
					})
				}
				const master, backup = "Entering MASTER STATE", "Entering BACKUP STATE"

				leader := first.keepalived(200, c.ip, virtualMAC)
				leader.WaitLog(master)
				standby := second.keepalived(100, c.ip, virtualMAC)
				standby.WaitLog(backup)
				mustBeOwner(first)

				leader.Stop() // Its link stays up, so only the announcement tells the switches.
				standby.WaitLog(master)
				mustHear(second)
				mustBeOwner(second)

				// A switch that has restarted follows the address back, too.
				campus.Switches[0].Restart()
				campus.Settle()
				client.mustBeServedBy(second, c.ip)
				leader = first.keepalived(200, c.ip, virtualMAC)
				leader.WaitLog(master)
				mustHear(first)
				mustBeOwner(first)
				standby.Stop()
				leader.Stop()
			})
		}
	})
}
