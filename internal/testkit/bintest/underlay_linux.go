package bintest

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// Underlay is a cable between two namespaces, with a subnet of each IP version.
type Underlay struct {
	A, B End
	t    testing.TB
	// bridge is between the ends, if [ConnectBridged] has laid it.
	bridge *nstest.Namespace
}

// End is one end of an [Underlay].
type End struct {
	NS            *nstest.Namespace
	Dev, IP4, IP6 string
}

// Spec returns the spec of a tunnel to this end, for the switch at the other.
func (e End) Spec() string { return "vxlan:" + e.IP4 }

// IP returns the end's address of one version.
func (e End) IP(ipv6 bool) string {
	if ipv6 {
		return e.IP6
	}
	return e.IP4
}

var underlays atomic.Uint32

// Connect lays an underlay from a to b: one veth pair.
func Connect(t testing.TB, a, b *nstest.Namespace, mtu int) *Underlay {
	t.Helper()
	u := newUnderlay(t, a, b)
	a.Veth(u.A.Dev, b, u.B.Dev, mtu)
	u.address(mtu)
	return u
}

// ConnectBridged is [Connect] with a Linux bridge on the way, where a test can drop, mark
// and count packets. Rules in a switch's own namespace would miss those of the kernel path.
func ConnectBridged(t testing.TB, a, b *nstest.Namespace, mtu int) *Underlay {
	t.Helper()
	u := newUnderlay(t, a, b)
	u.bridge = nstest.New(t)
	u.bridge.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = "br0"
	u.bridge.Add(bridge)
	u.bridge.Up(bridge.Name)
	for dev, e := range map[string]End{fromA: u.A, fromB: u.B} {
		u.bridge.Veth(dev, e.NS, e.Dev, mtu)
		must.Succeed(t, u.bridge.Netlink.LinkSetMaster(u.bridge.Link(dev), bridge))
	}
	u.address(mtu)
	return u
}

// The ports of an underlay's bridge.
const fromA, fromB = "from-a", "from-b"

func newUnderlay(t testing.TB, a, b *nstest.Namespace) *Underlay {
	n := byte(underlays.Add(1))
	end := func(ns *nstest.Namespace, host int) End {
		return End{ns, fmt.Sprintf("under%d", n), fmt.Sprintf("198.18.%d.%d", n, host), fmt.Sprintf("fd18:%d::%d", 1000+int(n), host)}
	}
	return &Underlay{A: end(a, 1), B: end(b, 2), t: t}
}

func (u *Underlay) address(mtu int) {
	u.t.Helper()
	for _, e := range []End{u.A, u.B} {
		e.NS.Up(e.Dev, e.IP4+"/24")
		if mtu >= minIPv6MTU {
			e.NS.Up(e.Dev, e.IP6+"/64")
		}
	}
}

const minIPv6MTU = 1280

// LikeNetworkCards has the kernel cut all that crosses an underlay, and join it again as it arrives.
func (u *Underlay) LikeNetworkCards() {
	u.t.Helper()
	need.Tools(u.t, "ethtool")
	for _, e := range []End{u.A, u.B} {
		e.NS.Run("ethtool", "-K", e.Dev, "gro", "on", "tso", "off",
			"tx-udp_tnl-segmentation", "off", "tx-udp_tnl-csum-segmentation", "off", "tx-udp-segmentation", "off")
	}
}
