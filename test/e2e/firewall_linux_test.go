package e2e

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

// The firewall is a Linux bridge in a guest, which passes hellos like all else.
func TestPingsCrossATransparentFirewall(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
		near, far := c.Switches[0], c.Switches[1]
		near.CLI("port", "add", bintest.GuestPort(t, "inside,vlan=10"))
		far.CLI("port", "add", bintest.GuestPort(t, "outside,vlan=20"))
		inside, outside := newHost(t, near, "inside", 1), newHost(t, far, "outside", 2)

		firewall := newLAN(t)
		for sw, vlan := range map[*bintest.Switch]string{near: "10", far: "20"} {
			dev := "fw" + vlan
			sw.CLI("port", "add", bintest.GuestPort(t, dev+",vlan="+vlan))
			sw.NS.Move(dev, firewall.Namespace)
			must.Succeed(t, firewall.Netlink.LinkSetMaster(firewall.Link(dev), firewall.Link(lanBridge)))
			firewall.Up(dev)
			sw.WaitPort(dev, vswitch.PortUp)
		}
		for _, sw := range c.Switches {
			must.Eventually(t, "a hello to cross to "+sw.Name, func() bool { return sw.Counter("isis_other_label_hellos_received") > 0 })
		}
		for range 5 {
			for _, ip := range outside.addresses() {
				must.Succeed(t, inside.Ping(ip, "-W10"))
			}
		}
	})
}
