package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

func devicesOf(ns *nstest.Namespace) (devices []string) {
	for _, link := range must.Get(ns.Netlink.LinkList()) {
		if a := link.Attrs(); a.Name != "lo" && !strings.HasPrefix(a.Name, "rbturn") { // That is the kernel path's.
			devices = append(devices, fmt.Sprint(a.Index, " ", a.Name, " ", a.HardwareAddr))
		}
	}
	return devices
}

func TestVethGuestsOutlastAKill(t *testing.T) {
	t.Parallel()
	moved, placed, added := bintest.NewGuest(t, "a", "10.0.0.1/24"), bintest.NewGuest(t, "eth0"), bintest.NewGuest(t, "c", "10.0.0.3/24")
	kept := []string{"veth:a", "veth:eth0,addr=10.0.0.2/24,netns=" + placed.Path()}
	sw := bintest.Start(t, nstest.New(t), "rb", append(kept, "veth:dropped", "veth:changed")...)
	sw.CLI("port", "add", "veth:c")
	moved.Take(sw.NS)
	added.Take(sw.NS)
	moved.Reach("10.0.0.2")
	guests := func() []string {
		return slices.Concat(devicesOf(moved.Namespace), devicesOf(placed.Namespace), devicesOf(added.Namespace))
	}
	before := guests()

	sw.Args = append([]string{"run"}, bintest.Ports(append(kept, "tap:changed")...)...)
	sw.Restart()
	moved.Reach("10.0.0.2")
	placed.Reach("10.0.0.3")
	if after, host := guests(), devicesOf(sw.NS); !slices.Equal(after, before) || len(host) != 4 || sw.NS.Link("changed").Type() != "tuntap" {
		t.Errorf("the guests had %q and have %q; the host has %q", before, after, host)
	}

	mac := placed.Link("eth0").Attrs().HardwareAddr
	sw.Stop()
	if left := append(guests(), devicesOf(sw.NS)...); len(left) != 0 {
		t.Errorf("a stop left %q", left)
	}
	sw.Restart()
	if again := placed.Link("eth0").Attrs().HardwareAddr; !slices.Equal(again, mac) {
		t.Errorf("the guest had the MAC %v, and has %v", mac, again)
	}
}

// The switch then hears nothing from other namespaces, and can't enter them.
func TestVethNeedsOnlyTwoCapabilities(t *testing.T) {
	t.Parallel()
	need.Tools(t, "setpriv")
	sw := bintest.StartBinary(t, "setpriv", nstest.New(t), "rb", "--bounding-set=-all,+net_admin,+net_raw",
		bintest.Binary(t), "run", "--port", "veth:a", "--port", "veth:host0,addr=10.0.0.2/24")
	guest := bintest.NewGuest(t, "a", "10.0.0.1/24")
	guest.Take(sw.NS)
	guest.Reach("10.0.0.2")
	guest.SetMTU("a", 9000)
	must.Eventually(t, "the guest's MTU", func() bool { return sw.Port("a").MTU == 9000 })
	sw.Restart()
	guest.Reach("10.0.0.2")
}

func TestEndnodeAndSwitchBehindVeths(t *testing.T) {
	t.Parallel()
	nodeNS, farNS := nstest.New(t), nstest.New(t)
	edge := bintest.Start(t, nstest.New(t), "edge", "veth:up0,smart=on,mtu=1600,netns="+nodeNS.Path(), "veth:up1,trill=on,mtu=1600,netns="+farNS.Path())
	far := bintest.Start(t, farNS, "far", "iface:up1,trill=on", "veth:b")
	node := startEndnode(t, nodeNS, "node", "iface:up0")
	bintest.Converge(t, edge, far)
	a, b := newHost(t, node, "vm", 1), looseHost(t, "b", 2)
	b.Take(farNS)
	far.WaitPort("b", vswitch.PortUp)
	a.reach(b)
	a.Reach(b.ip4, "-s1472", "-Mdo")
	a.copyBothWays(b)
}

func TestAGuardKnowsTheAddressesThatTheSwitchGave(t *testing.T) {
	t.Parallel()
	guarded, other := bintest.NewGuest(t, "a"), bintest.NewGuest(t, "b")
	sw := bintest.Start(t, nstest.New(t), "rb",
		"veth:a,guard=on,addr=10.0.0.1/24,netns="+guarded.Path(), "veth:b,addr=10.0.0.2/24,netns="+other.Path())
	guarded.Reach("10.0.0.2")

	guarded.Up("a", "10.0.0.9/24")
	if guarded.Command("ping", "-c1", "-W0.3", "-I", "10.0.0.9", "10.0.0.2").Run() == nil {
		t.Error("the guest could use an address of its own choosing")
	}
	must.Contain(t, sw.CLI("show", "counters"), "drop_guard_ip")
}
