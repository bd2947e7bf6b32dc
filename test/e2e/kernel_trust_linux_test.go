package e2e

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

func TestTheKernelTakesDataOnlyFromAnAdjacentPeer(t *testing.T) {
	kernelTest(t)
	eachIPVersion(t, func(t *testing.T, ipv6 bool) {
		c := bintest.Plan{Cables: bintest.Line(2), IPv6: ipv6}.Build(t).Start()
		peer, sw, u := c.Switches[0], c.Switches[1], c.Underlays[0]
		a, b := newStation(t, peer, onVeth, 1, ""), newStation(t, sw, onVeth, 2, "")
		a.meet(b)
		wire := sniff(t, u.B.NS, u.B.Dev)
		mark := a.send(b.mac, asUDP)
		wire.mustHear(mark)
		seen := wire.all()
		frame := seen[slices.IndexFunc(seen, func(frame []byte) bool { return bytes.Contains(frame, mark) })]
		genuine := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default).TransportLayer().LayerPayload()

		// repeat sends that datagram with a new mark, and with a bit changed at each of some places.
		repeat := func(from string, flips ...int) []byte {
			_, fresh := a.frame(b.mac, asUDP)
			datagram := bytes.Replace(genuine, mark, fresh, 1)
			for _, at := range flips {
				datagram[at] ^= 1
			}
			u.A.NS.Do(func() {
				conn := must.Get(net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(from)}, &net.UDPAddr{IP: net.ParseIP(u.B.IP(ipv6)), Port: 4789}))
				must.Get(conn.Write(datagram))
				must.Succeed(t, conn.Close())
			})
			return fresh
		}
		const vni, linkDestination, linkSource = 6, 8 + 5, 8 + 11
		own, stranger := u.A.IP(ipv6), u.A.IP(ipv6)+"0"
		must.Succeed(t, inKernel(1, func() { b.mustHear(repeat(own)) }, sw))
		b.mustNotHear(repeat(own, vni), repeat(own, linkDestination), repeat(own, linkSource))
		u.A.NS.Up(u.A.Dev, withLength(stranger))
		b.mustNotHear(repeat(stranger))

		peer.Stop()
		waitNextHops(t, sw, peer)
		b.mustNotHear(repeat(own))
	})
}

// guardedLink is a tunnel named "far" with a flow each way, for a test of what must not bypass the host's stack.
type guardedLink struct {
	*bintest.Underlay
	t         *testing.T
	near, far *bintest.Switch
	ipv6      bool
	out, in   *flow
}

func newGuardedLink(t *testing.T, ipv6 bool) *guardedLink {
	need.Tools(t, "ip")
	return &guardedLink{Underlay: bintest.Connect(t, nstest.New(t), nstest.New(t), 1600), t: t, ipv6: ipv6}
}

func (l *guardedLink) start(keys string) {
	l.near = bintest.Start(l.t, l.A.NS, "near", "vxlan:"+l.B.IP(l.ipv6)+",name=far"+keys)
	l.far = bintest.Start(l.t, l.B.NS, "far", "vxlan:"+l.A.IP(l.ipv6)+keys)
	a, b := newHost(l.t, l.near, "vm", 1), newHost(l.t, l.far, "vm", 2)
	a.Run("ip", "neigh", "replace", b.ip4, "dev", a.Dev, "lladdr", b.MAC.String())
	b.Run("ip", "neigh", "replace", a.ip4, "dev", b.Dev, "lladdr", a.MAC.String())
	l.out, l.in = a.flowTo(b, b.ip4), b.flowTo(a, a.ip4)
}

// demandIPsec adds a policy for one direction. With no key for it, the stack passes nothing.
func (l *guardedLink) demandIPsec(direction string) {
	from, to := l.A.IP(l.ipv6), l.B.IP(l.ipv6)
	if direction == "in" {
		from, to = to, from
	}
	l.A.NS.Run("ip", "xfrm", "policy", "add", "src", from, "dst", to, "proto", "udp", "dport", "4789", "dir", direction,
		"tmpl", "src", from, "dst", to, "proto", "esp", "mode", "transport")
}

// mustPassNothing sends on both flows, so that each switch knows both stations.
func (l *guardedLink) mustPassNothing(direction string) {
	l.t.Helper()
	wire := sniff(l.t, l.B.NS, l.B.Dev)
	for range 20 {
		l.in.send()
		l.out.send()
		time.Sleep(5 * time.Millisecond)
	}
	if direction == "out" {
		wire.mustNotHear(l.out.name())
		return
	}
	wire.mustHear(l.in.name())
	if got := l.in.receive(moment); got != nil {
		l.t.Errorf("%.24q was taken in clear", got)
	}
}

func (l *guardedLink) waitInKernel() {
	l.t.Helper()
	l.in.await()
	l.out.waitInKernel(l.near, l.far)
	l.in.waitInKernel(l.near, l.far)
}

func TestAnIPsecPolicyIsNeverBypassed(t *testing.T) {
	kernelTest(t)
	for _, direction := range []string{"out", "in"} {
		t.Run(direction, func(t *testing.T) {
			t.Parallel()
			eachIPVersion(t, func(t *testing.T, ipv6 bool) {
				// A plain tunnel needs no adjacency, so only the policy stops its data.
				l := newGuardedLink(t, ipv6)
				l.demandIPsec(direction)
				l.start(",trill=off")
				l.mustPassNothing(direction)
				l.mustHeedALatePolicy(direction)
			})
		})
		t.Run(direction+",TRILL", func(t *testing.T) {
			t.Parallel()
			l := newGuardedLink(t, false)
			l.start("")
			l.mustHeedALatePolicy(direction)
		})
	}
}

func (l *guardedLink) mustHeedALatePolicy(direction string) {
	l.t.Helper()
	l.A.NS.Run("ip", "xfrm", "policy", "flush")
	l.waitInKernel()
	l.demandIPsec(direction)
	waitPath(l.t, l.near, "far", vswitch.FastPathNone, "IPsec")
	l.mustPassNothing(direction)
}

// WireGuard's device is of the same kind as a TUN.
func TestARouteThroughAVPNIsNeverBypassed(t *testing.T) {
	kernelTest(t)
	eachIPVersion(t, func(t *testing.T, ipv6 bool) {
		l := newGuardedLink(t, ipv6)
		l.start(",trill=off")
		l.waitInKernel()

		vpn := holdTun(t, l.A.NS, "vpn", netlink.TUNTAP_MODE_TUN)
		l.A.NS.Up("vpn")
		l.A.NS.Run("ip", "route", "add", l.B.IP(ipv6), "dev", "vpn", "src", l.A.IP(ipv6))
		waitPath(t, l.near, "far", vswitch.FastPathNone, "vpn, which isn't Ethernet")
		l.mustPassNothing("out")
		vpn.mustHear(l.out.name())

		l.A.NS.Delete("vpn")
		l.waitInKernel()
	})
}
