package vxlan

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

// underlay returns hosts 10.1.0.1 and 10.1.0.2, also fd01::1 and fd01::2, on one link.
func underlay(t *testing.T, mtu int) (a, b *nstest.Namespace) {
	a, b = porttest.Prompt(t), porttest.Prompt(t)
	a.Veth("eth0", b, "eth0", mtu)
	a.Up("eth0", "10.1.0.1/24", "fd01::1/64")
	b.Up("eth0", "10.1.0.2/24", "fd01::2/64")
	return a, b
}

// routed returns hosts 10.1.0.1 (fd01::1) and 10.2.0.2 (fd02::2), and the
// router between them, whose link to the second has the given MTU.
func routed(t *testing.T, mtu int) (a, router, b *nstest.Namespace) {
	a, router = underlay(t, 1500)
	b = porttest.Prompt(t)
	router.Sysctl("net/ipv4/ip_forward", "1")
	router.Sysctl("net/ipv6/conf/all/forwarding", "1")
	router.Veth("eth1", b, "eth0", mtu)
	router.Up("eth1", "10.2.0.1/24", "fd02::1/64")
	b.Up("eth0", "10.2.0.2/24", "fd02::2/64")
	a.Route("10.2.0.0/24", "10.1.0.2")
	a.Route("fd02::/64", "fd01::2")
	b.Route("10.1.0.0/24", "10.2.0.1")
	b.Route("fd01::/64", "fd02::1")
	return a, router, b
}

// guest gives a host the overlay address 10.0.0.id (fd00::id), on a TAP that
// is spliced to a tunnel.
func guest(t *testing.T, n *nstest.Namespace, id int, c Config) ports.Port {
	tunnel := porttest.In(t, n, (&Sockets{env: environment{round: 100 * time.Millisecond}}).Open, c)
	porttest.Splice(t, porttest.In(t, n, tap.Open, tap.Config{Name: "vm", NoOffload: c.NoOffload}), tunnel)
	n.Up("vm", fmt.Sprintf("10.0.0.%d/24", id), fmt.Sprintf("fd00::%d/64", id))
	return tunnel
}

func copyBothWays(t *testing.T, a, b *nstest.Namespace) {
	t.Helper()
	porttest.Copy(t, a, b, "10.0.0.2")
	porttest.Copy(t, b, a, "10.0.0.1")
	porttest.Copy(t, a, b, "fd00::2")
	porttest.Copy(t, b, a, "fd00::1")
}

func pingFullSize(n *nstest.Namespace) {
	n.Run("ping", "-c1", "-i0.2", "-w10", "-Mdo", "-s1472", "10.0.0.2")
}

// fragments returns how many IP fragments a host has made.
func fragments(t *testing.T, n *nstest.Namespace) int {
	t.Helper()
	counter := func(text string) int {
		count, err := strconv.Atoi(text)
		must.Succeed(t, err)
		return count
	}
	v4 := strings.Split(n.Run("cat", "/proc/net/snmp"), "\n") // A line of names, then one of values.
	v6 := strings.Fields(n.Run("cat", "/proc/net/snmp6"))
	return counter(strings.Fields(v4[1])[slices.Index(strings.Fields(v4[0]), "FragCreates")]) +
		counter(v6[slices.Index(v6, "Ip6FragCreates")+1])
}

func TestWithKernelVXLAN(t *testing.T) {
	for _, ends := range [][2]string{{"10.1.0.1", "10.1.0.2"}, {"fd01::1", "fd01::2"}} {
		t.Run(ends[0], func(t *testing.T) {
			t.Parallel()
			a, b := underlay(t, 1600)
			guest(t, a, 1, Config{Host: ends[1], VNI: 42})
			b.Add(&netlink.Vxlan{
				LinkAttrs: netlink.LinkAttrs{Name: "vx", MTU: 1500}, VxlanId: 42, Port: 4789,
				Group: net.ParseIP(ends[0]), UDP6ZeroCSumTx: true,
			})
			b.Up("vx", "10.0.0.2/24", "fd00::2/64")
			copyBothWays(t, a, b)
		})
	}
}

func TestSmallUnderlays(t *testing.T) {
	need.Tools(t, "ping")
	for _, c := range []struct {
		mtu   int
		a, b  string
		plain bool
	}{{1500, "10.1.0.1", "10.1.0.2", false}, {1400, "10.1.0.1", "10.1.0.2", true}, {1400, "fd01::1", "fd01::2", false}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			a, b := underlay(t, c.mtu)
			p := guest(t, a, 1, Config{Host: c.b, NoOffload: c.plain})
			guest(t, b, 2, Config{Host: c.a})
			copyBothWays(t, a, b)
			if n := fragments(t, a); n != 0 || p.Info().Offload == c.plain {
				t.Errorf("TCP made %d fragments; %+v", n, p.Info())
			}
			if pingFullSize(a); fragments(t, a) == 0 {
				t.Error("a full-size ping made no fragments")
			}
		})
	}
}

func TestPathMTUIsDiscoveredAndFollowed(t *testing.T) {
	need.Tools(t, "ping")
	for _, ends := range [][2]string{{"10.1.0.1", "10.2.0.2"}, {"fd01::1", "fd02::2"}} {
		t.Run(ends[0], func(t *testing.T) {
			t.Parallel()
			a, router, b := routed(t, 1400)
			p := guest(t, a, 1, Config{Host: ends[1]})
			guest(t, b, 2, Config{Host: ends[0]})
			settlesAt := func(mtu string) {
				must.Eventually(t, "path MTU "+mtu, func() bool {
					porttest.Copy(t, a, b, "10.0.0.2")
					return strings.HasSuffix(p.Info().Detail, mtu) && p.Info().Offload
				})
				before := fragments(t, a) + fragments(t, router)
				porttest.Copy(t, a, b, "10.0.0.2")
				if n := fragments(t, a) + fragments(t, router) - before; n != 0 {
					t.Errorf("at path MTU %s, TCP made %d fragments", mtu, n)
				}
				pingFullSize(a)
			}
			settlesAt("1400")
			router.SetMTU("eth1", 1350) // Only ICMP tells.
			b.SetMTU("eth0", 1350)
			settlesAt("1350")
			a.SetMTU("eth0", 1300)
			b.SetMTU("eth0", 1300)
			settlesAt("1300")
		})
	}
}

func TestGivenMTUNeedsNoICMP(t *testing.T) {
	need.Tools(t, "ping", "nft")
	v4, v6 := [2]string{"10.1.0.1", "10.2.0.2"}, [2]string{"fd01::1", "fd02::2"}
	for _, c := range []struct {
		ends [2]string
		port uint16
	}{{v4, 4789}, {v4, 4790}, {v6, 4789}, {v6, 4790}} {
		ends := c.ends
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			a, router, b := routed(t, 1400)
			router.Run("nft", `table inet t { chain out { type filter hook output priority 0; icmp type destination-unreachable drop; icmpv6 type packet-too-big drop; }; }`)
			// Between unequal ports, native frames leave from the listening socket.
			guest(t, a, 1, Config{Host: ends[1], Port: c.port, MTU: 1400})
			guest(t, b, 2, Config{Host: ends[0], Local: netip.AddrPortFrom(netip.Addr{}, c.port), MTU: 1400})
			porttest.Copy(t, a, b, "10.0.0.2")
			pingFullSize(a)
			if ends == v6 { // Linux fragments IPv6 only beyond the route's MTU.
				must.Succeed(t, a.Netlink.RouteAdd(&netlink.Route{Dst: netlink.NewIPNet(net.ParseIP(ends[1])), Gw: net.ParseIP("fd01::2"), MTU: 1400}))
			}
			a.Run("ping", "-c1", "-i0.2", "-w10", "-s1380", "10.0.0.2") // It fits the first link only.
		})
	}
}
