package e2e

import (
	"fmt"
	"regexp"
	"strconv"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// congest sets CE on every tunnel datagram on its way to one end.
func congest(u *bintest.Underlay, toward bintest.End) {
	u.Apply(toward, "udp dport 4789 ip ecn set ce; udp dport 4789 "+nstest.SetIPv6CE)
}

// markIfCapable is the rules of a congested router, which marks only what has ECN in the outer header.
const markIfCapable = "udp dport 4789 ip ecn ect0 ip ecn set ce; udp dport 4789 ip6 ecn ect0 " + nstest.SetIPv6CE

var nftPackets = regexp.MustCompile(`packets (\d+)`)

// tally counts the packets that come in by a device, and match an expression in
// which %s stands for ip and for ip6.
func tally(ns *nstest.Namespace, dev, name, match string) (count func() int) {
	ns.Run("nft", fmt.Sprintf(`table netdev %s { counter n {}; chain c { type filter hook ingress device %q priority -1; %s counter name n; %s counter name n; }; }`,
		name, dev, fmt.Sprintf(match, "ip"), fmt.Sprintf(match, "ip6")))
	return func() int {
		return must.Get(strconv.Atoi(nftPackets.FindStringSubmatch(ns.Run("nft", "list counter netdev "+name+" n"))[1]))
	}
}

// tallyDatagrams is [tally] for tunnel datagrams, as they are sent toward one end.
func tallyDatagrams(u *bintest.Underlay, toward bintest.End, name, match string) (count func() int) {
	middle, dev := u.Toward(toward)
	return tally(middle, dev, name, "udp dport 4789 "+match)
}

func (h host) tally(match string) (count func() int) {
	return tally(h.Namespace, h.Dev, "marked", match)
}

// mustArriveMarked sends pings that use ECN, small and in fragments of a small underlay.
func (h host) mustArriveMarked(to host, marked func() int) {
	h.t.Helper()
	for _, ip := range to.addresses() {
		for _, size := range []string{"-s56", "-s1400"} {
			before := marked()
			if h.Reach(ip, "-Q2", size); marked() == before {
				h.t.Errorf("ping %s %s arrived without the mark", size, ip)
			}
		}
	}
}

func TestCongestionMarksCrossATransitSwitch(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "nft")
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprint("IPv6=", ipv6), func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(3), IPv6: ipv6, MTU: 1400, Bridged: true}.Build(t).Start()
				a, b := ends(t, c)
				a.reach(b)
				transit := c.Switches[1]
				congest(c.Underlays[0], c.Underlays[0].B)
				onward := tallyDatagrams(c.Underlays[1], c.Underlays[1].B, "onward", "%s ecn ce")

				a.mustArriveMarked(b, b.tally("%s ecn ce"))
				if onward() == 0 {
					t.Error("the second tunnel didn't copy the mark")
				}
				if a.Ping(b.ip4) == nil || transit.Port("to-rb0").Drops["drop_congested"] == 0 {
					t.Error("a marked packet without ECN must be dropped, and counted")
				}
			})
		}
	})
}

func TestCongestionMarksWithKernelVXLAN(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "nft")
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprint("IPv6=", ipv6), func(t *testing.T) {
				t.Parallel()
				sw := bintest.Start(t, nstest.New(t), "rb")
				u := bintest.ConnectBridged(t, nstest.New(t), sw.NS, 1600)
				likeRealWire(t, u)
				guest, kernel := newHost(t, sw, "vm", 1), kernelPeerOn(t, u, sw, 2, ipv6)
				kernel.reach(guest)
				u.Apply(u.A, markIfCapable)
				u.Apply(u.B, markIfCapable)

				kernel.mustArriveMarked(guest, guest.tally("%s ecn ce"))
				guest.mustArriveMarked(kernel, kernel.tally("%s ecn ce"))
			})
		}
	})
}

func TestAListenersPeersGetItsDSCP(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "nft")
		u := bintest.ConnectBridged(t, nstest.New(t), nstest.New(t), 1600)
		class := func(toward bintest.End, dscp string) func() int {
			return tallyDatagrams(u, toward, "is_"+dscp+"_"+toward.IP4, "%s dscp "+dscp)
		}
		counts := map[string]func() int{
			"the member's ef": class(u.B, "ef"), "the member's cs6": class(u.B, "cs6"),
			"the newcomer's af11": class(u.A, "af11"), "the newcomer's cs6": class(u.A, "cs6"),
		}
		member := bintest.Start(t, u.A.NS, "member", "vxlan:any,dscp=ef,allow="+u.B.IP4)
		newcomer := bintest.Start(t, u.B.NS, "newcomer", u.A.Spec()+",dscp=inherit")
		bintest.Converge(t, member, newcomer)
		a, b := newHost(t, member, "vm", 1), newHost(t, newcomer, "vm", 2)
		b.reach(a)
		congest(u, u.A)
		marked := a.tally("%[1]s dscp af11 %[1]s ecn ce")

		b.Reach(a.ip4, "-Q0x2a") // AF11, and capable of ECN.
		counts["the guest's af11 with CE"] = marked
		for what, count := range counts {
			if count() == 0 {
				t.Errorf("%s never arrived", what)
			}
		}
	})
}
