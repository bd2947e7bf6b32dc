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

// congest sets CE on every tunnel datagram that comes to a namespace.
func congest(ns *nstest.Namespace) {
	ns.Run("nft", `table inet congest { chain c { type filter hook prerouting priority 0;
		udp dport 4789 ip ecn set ce; udp dport 4789 `+nstest.SetIPv6CE+`; }; }`)
}

var nftPackets = regexp.MustCompile(`packets (\d+)`)

// tally counts the packets that come to a namespace, and match an expression in
// which %s stands for ip and for ip6.
func tally(ns *nstest.Namespace, name, match string) (count func() int) {
	ns.Run("nft", fmt.Sprintf(`table inet %s { counter n {}; chain c { type filter hook input priority 0; %s counter name n; %s counter name n; }; }`,
		name, fmt.Sprintf(match, "ip"), fmt.Sprintf(match, "ip6")))
	return func() int {
		return must.Get(strconv.Atoi(nftPackets.FindStringSubmatch(ns.Run("nft", "list counter inet "+name+" n"))[1]))
	}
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
	t.Parallel()
	need.Tools(t, "nft")
	for _, ipv6 := range []bool{false, true} {
		t.Run(fmt.Sprint("IPv6=", ipv6), func(t *testing.T) {
			t.Parallel()
			c := bintest.Plan{Cables: bintest.Line(3), IPv6: ipv6, MTU: 1400}.Build(t).Start()
			a, b := ends(t, c)
			a.reach(b)
			transit := c.Switches[1]
			congest(transit.NS)
			onward := tally(c.Switches[2].NS, "onward", "udp dport 4789 %s ecn ce")

			a.mustArriveMarked(b, tally(b.Namespace, "marked", "%s ecn ce"))
			if onward() == 0 {
				t.Error("the second tunnel didn't copy the mark")
			}
			if a.Ping(b.ip4) == nil || transit.Port("to-rb0").Drops["drop_congested"] == 0 {
				t.Error("a marked packet without ECN must be dropped, and counted")
			}
		})
	}
}

func TestCongestionMarksWithKernelVXLAN(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	for _, ipv6 := range []bool{false, true} {
		t.Run(fmt.Sprint("IPv6=", ipv6), func(t *testing.T) {
			t.Parallel()
			sw := bintest.Start(t, nstest.New(t), "rb")
			guest, kernel := newHost(t, sw, "vm", 1), kernelPeer(t, sw, 2, ipv6, true)
			kernel.reach(guest)
			// Like a router, it marks only what has ECN in the outer header.
			const mark = "udp dport 4789 ip ecn ect0 ip ecn set ce; udp dport 4789 ip6 ecn ect0 " + nstest.SetIPv6CE + ";"
			sw.NS.Run("nft", fmt.Sprintf(`table inet t { chain in { type filter hook prerouting priority 0; %s };
				chain out { type filter hook postrouting priority 0; %[1]s }; }`, mark))

			kernel.mustArriveMarked(guest, tally(guest.Namespace, "marked", "%s ecn ce"))
			guest.mustArriveMarked(kernel, tally(kernel.Namespace, "marked", "%s ecn ce"))
		})
	}
}

func TestAListenersPeersGetItsDSCP(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	class := func(ns *nstest.Namespace, dscp string) func() int {
		return tally(ns, "is_"+dscp, "udp dport 4789 %s dscp "+dscp)
	}
	counts := map[string]func() int{
		"the member's ef": class(u.B.NS, "ef"), "the member's cs6": class(u.B.NS, "cs6"),
		"the newcomer's af11": class(u.A.NS, "af11"), "the newcomer's cs6": class(u.A.NS, "cs6"),
	}
	member := bintest.Start(t, u.A.NS, "member", "vxlan:any,dscp=ef,allow="+u.B.IP4)
	newcomer := bintest.Start(t, u.B.NS, "newcomer", u.A.Spec()+",dscp=inherit")
	bintest.Converge(t, member, newcomer)
	a, b := newHost(t, member, "vm", 1), newHost(t, newcomer, "vm", 2)
	b.reach(a)
	congest(u.A.NS)
	marked := tally(a.Namespace, "marked", "%[1]s dscp af11 %[1]s ecn ce")

	b.Reach(a.ip4, "-Q0x2a") // AF11, and capable of ECN.
	counts["the guest's af11 with CE"] = marked
	for what, count := range counts {
		if count() == 0 {
			t.Errorf("%s never arrived", what)
		}
	}
}
