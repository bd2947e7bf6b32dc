package e2e

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// overlayHost is a switch whose own host is on the overlay, as host 1 on the
// device "own". Host 2 is a guest, and each of the others is behind a tunnel.
type overlayHost struct {
	*bintest.Switch
	t     *testing.T
	guest host
	far   map[string]host // By the peer's address, which names the tunnel.
}

type overlayPlan struct {
	ipv6, iface, nat bool
	keys             string
	tunnels          int
}

func (p overlayPlan) build(t *testing.T) *overlayHost {
	t.Helper()
	need.Tools(t, "ip", "nft")
	ns, port, name := nstest.New(t), bintest.GuestPort(t, "own"), "own"
	if p.iface {
		ns.Veth("own", ns, "leg", 1500)
		port, name = "iface:leg", "leg"
	}
	o := &overlayHost{Switch: bintest.Start(t, ns, "rb", port), t: t, far: map[string]host{}}
	ns.Up("own", "10.0.0.1/24", "fd00::1/64")
	o.WaitPort(name, vswitch.PortUp)
	o.guest = newHost(t, o.Switch, "vm", 2)
	if p.nat {
		ns.Run("nft", `table inet nat { chain c { type nat hook postrouting priority 0; oifname "own" meta l4proto udp masquerade to :2000-3000; }; }`)
	}
	for i := range max(p.tunnels, 1) {
		u := bintest.Connect(t, ns, nstest.New(t), 1500)
		near, peer := u.A.IP(p.ipv6), u.B.IP(p.ipv6)
		o.CLI("port", "add", fmt.Sprintf("vxlan:%s,local=%d%s", peer, 4789+i, p.keys))
		far := bintest.Start(t, u.B.NS, fmt.Sprint("far", i), "vxlan:"+net.JoinHostPort(near, fmt.Sprint(4789+i))+p.keys)
		o.far[peer] = newHost(t, far, "vm", 3+i)
		o.guest.reach(o.far[peer])
	}
	return o
}

// misroute routes a peer through a host of the overlay.
func (o *overlayHost) misroute(peer string, via host) {
	gateway := via.ip4
	if isIPv6(peer) {
		gateway = via.ip6
	}
	o.NS.Run("ip", "neigh", "replace", gateway, "dev", "own", "lladdr", via.MAC.String())
	o.NS.Run("ip", "route", "add", peer, "via", gateway, "dev", "own")
}

func (o *overlayHost) isWarned(peer string) bool {
	return strings.Contains(o.Port(peer).Detail, "tunnel loop: the route through own")
}

func (o *overlayHost) sent() (frames uint64) {
	for peer := range o.far {
		frames += o.Port(peer).TxFrames
	}
	return frames
}

// burst sends datagrams that the tunnel sends whole, in fragments, and as one
// segmented message.
func (o *overlayHost) burst(to host) {
	o.guest.Do(func() {
		conn := must.Get(net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(to.ip4), 9))))
		defer func() { must.Succeed(o.t, conn.Close()) }()
		for _, size := range []int{10, 1472, 9000} {
			must.Get(conn.Write(make([]byte, size)))
		}
		must.Succeed(o.t, must.Get(conn.SyscallConn()).Control(func(fd uintptr) {
			must.Succeed(o.t, unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, 1000))
		}))
		must.Get(conn.Write(make([]byte, 20000)))
	})
}

func TestARouteIntoTheSwitchCausesNoStorm(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		const plain = ",trill=off"
		for name, plan := range map[string]overlayPlan{
			"TRILL": {}, "IPv6": {ipv6: true, keys: plain}, "iface": {iface: true, keys: plain},
			"NAT": {nat: true, keys: plain}, "two tunnels": {tunnels: 2, keys: plain},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				o := plan.build(t)
				before, peers := o.sent(), slices.Collect(maps.Keys(o.far))
				for i, peer := range peers {
					o.misroute(peer, o.far[peers[(i+1)%len(peers)]])
				}
				for peer, far := range o.far {
					must.Eventually(t, "the switch to hear of the route", func() bool { return o.Port(peer).FastPath == vswitch.FastPathNone })
					o.burst(far)
					must.Eventually(t, "the port's row to name the loop", func() bool { return o.isWarned(peer) })
				}
				time.Sleep(300 * time.Millisecond)
				if n := o.sent() - before; n > 300 || o.Counter("drop_tunnel_loop") == 0 {
					t.Errorf("the tunnels were given %d frames, and dropped %d", n, o.Counter("drop_tunnel_loop"))
				}
				o.WaitLog("route the peer over the underlay")
				must.Contain(t, o.CLI("show", "ports"), "route the peer over the underlay")

				for peer := range o.far {
					o.NS.Run("ip", "route", "del", peer)
				}
				for peer, far := range o.far {
					o.guest.reach(far)
					must.Eventually(t, "the warning to end", func() bool { return !o.isWarned(peer) })
				}
			})
		}
	})
}

// The host's datagrams rightly cross the switch, from its own port to its uplink.
func TestTheUnderlayMayBeAPortOfTheSwitch(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		here, there := nstest.New(t), nstest.New(t)
		here.Veth("uplink", there, "eth0", 1600)
		there.Up("eth0", "198.18.0.2/24")
		here.Sysctl("net/ipv4/conf/uplink/arp_ignore", "1")
		sw := bintest.Start(t, here, "rb", bintest.GuestPort(t, "own,vlan=9,mtu=1600"), "iface:uplink,vlan=9", "vxlan:198.18.0.2,trill=off")
		here.Up("own", "198.18.0.1/24")
		far := bintest.Start(t, there, "far", "vxlan:198.18.0.1,trill=off")

		newHost(t, sw, "vm", 1).reach(newHost(t, far, "vm", 2))
		if n := sw.Counter("drop_tunnel_loop"); n != 0 {
			t.Errorf("%d datagrams were dropped", n)
		}
	})
}
