package vxlan

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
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

// watched plays the kernel path: it knows only the routes of which it was told.
type watched struct {
	*tunnel
	t    *testing.T
	mu   sync.Mutex
	told []ports.Route
}

// withoutRounds returns sockets whose tunnels look at the underlay only when they have cause.
func withoutRounds() *Sockets { return &Sockets{env: environment{round: time.Hour}} }

func openWatched(t *testing.T, n *nstest.Namespace, s *Sockets, c Config) *watched {
	p := porttest.In(t, n, s.Open, c)
	porttest.Record(t, p)
	return watch(t, p)
}

func watch(t *testing.T, p ports.Port) *watched {
	need.Tools(t, "ip")
	w := &watched{tunnel: p.(*tunnel), t: t, told: []ports.Route{p.(ports.Routed).Route()}}
	w.WatchBypass(func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.told = append(w.told, w.Route())
	})
	return w
}

func (w *watched) history() []ports.Route {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.told)
}

func (w *watched) last() ports.Route {
	told := w.history()
	return told[len(told)-1]
}

func (w *watched) await(what string, holds func(ports.Route) bool) (r ports.Route) {
	w.t.Helper()
	must.EventuallySucceed(w.t, what, func() error {
		if r = w.last(); !holds(r) {
			return fmt.Errorf("the route is %+v", r)
		}
		return nil
	})
	return r
}

func (w *watched) awaitClear() ports.Route {
	w.t.Helper()
	return w.await("no obstacle", func(r ports.Route) bool { return r.Obstacle == "" })
}

func (w *watched) awaitObstacle(words string) {
	w.t.Helper()
	w.await(words, func(r ports.Route) bool { return strings.Contains(r.Obstacle, words) })
}

// ip runs commands of that program, which are separated by semicolons.
func ip(n *nstest.Namespace, commands string) {
	for command := range strings.SplitSeq(commands, ";") {
		n.Run("ip", strings.Fields(command)...)
	}
}

func TestRouteDescribesTheWritersDatagrams(t *testing.T) {
	t.Parallel()
	a, _, _ := routed(t, 1500)
	a.Up("eth0", "fe80::1/64", "10.1.0.7/24")
	a.Sysctl("net/ipv4/ip_default_ttl", "50")
	a.Sysctl("net/ipv6/conf/eth0/hop_limit", "60")
	ip(a, "route add 10.3.0.0/24 via 10.1.0.2 hoplimit 9 mtu lock 1300")
	addr, end := netip.MustParseAddr, netip.MustParseAddrPort
	for _, test := range []struct {
		config Config
		want   ports.Route
	}{
		{
			Config{Host: "10.1.0.2", VNI: 7, Marking: Marking{DSCP: 10, NoECN: true}},
			ports.Route{NextHop: addr("10.1.0.2"), Local: end("10.1.0.1:4789"), Remote: end("10.1.0.2:4789"), VNI: 7, Room: 1472, HopLimit: 50, DSCP: 10, NoECN: true, NativeSpreads: true},
		},
		{
			Config{Host: "10.2.0.2", Local: end("10.1.0.7:4790"), MTU: 1400, Marking: Marking{InheritDSCP: true}},
			ports.Route{NextHop: addr("10.1.0.2"), Local: end("10.1.0.7:4790"), Remote: end("10.2.0.2:4789"), Room: 1372, MayFragment: true, HopLimit: 50, InheritDSCP: true},
		},
		{
			Config{Host: "10.3.0.1"},
			ports.Route{NextHop: addr("10.1.0.2"), Local: end("10.1.0.1:4789"), Remote: end("10.3.0.1:4789"), Room: 1272, MayFragment: true, HopLimit: 9, NativeSpreads: true},
		},
		{
			Config{Host: "fd02::2", MTU: 1400},
			ports.Route{NextHop: addr("fd01::2"), Local: end("[fd01::1]:4789"), Remote: end("[fd02::2]:4789"), Room: 1352, HopLimit: 60, NativeSpreads: true},
		},
		{
			Config{Host: "fe80::2%eth0", Local: end("[fe80::1%eth0]:4789")},
			ports.Route{NextHop: addr("fe80::2"), Local: end("[fe80::1]:4789"), Remote: end("[fe80::2]:4789"), Room: 1452, HopLimit: 60, NativeSpreads: true},
		},
	} {
		w := openWatched(t, a, withoutRounds(), test.config)
		want := test.want
		want.Index, want.Lanes, want.Alone = a.Link("eth0").Attrs().Index, [16]uint16(w.lanePorts), true
		w.await(fmt.Sprintf("%+v", want), func(r ports.Route) bool { return r == want })
		must.Succeed(t, w.Close())
		w.awaitObstacle("closed")
	}
}

func TestClosedLanesAreToldAtOnce(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	w := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2"})
	w.awaitClear()
	w.CloseLanes(1<<1 | 1<<16)
	if r := w.last(); r.Obstacle == "" && r.ClosedLanes != 1|1<<15 {
		t.Errorf("the closed lanes are %#x", r.ClosedLanes)
	}
}

func TestTunnelIsAloneUntilItsPeersHostHasAnother(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	a.Up("eth0", "10.1.0.7/24")
	s, local := withoutRounds(), netip.MustParseAddrPort("10.1.0.1:4789")
	w := openWatched(t, a, s, Config{Host: "10.1.0.2", Local: local})
	for config, alone := range map[Config]bool{
		{Host: "10.1.0.2", Local: local, Port: 4790}:                        false,
		{Host: "10.1.0.2", Local: netip.MustParseAddrPort("10.1.0.7:4789")}: false,
		{Host: "10.1.0.2", Local: netip.MustParseAddrPort("10.1.0.1:4790")}: true,
		{Host: "10.1.0.2", Local: local, VNI: 2}:                            true,
		{Host: "10.1.0.3", Local: local}:                                    true,
	} {
		other := porttest.In(t, a, s.Open, config)
		if r := w.awaitClear(); r.Alone != alone {
			t.Errorf("beside %+v, Alone is %v", config, r.Alone)
		}
		must.Succeed(t, other.Close())
		if !w.awaitClear().Alone {
			t.Errorf("it isn't alone after %+v", config)
		}
	}
}

func TestRouteAnswersFromTheCalledAddress(t *testing.T) {
	t.Parallel()
	a, b := underlay(t, 1500)
	a.Up("eth0", "10.1.0.7/24")
	configured := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2"})
	configured.awaitClear()
	listening := ListenConfig{Allow: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/24")}, Local: netip.MustParseAddrPort("0.0.0.0:4790")}
	acceptor := new(acceptor).start(t, porttest.In(t, a, withoutRounds().Listen, listening))
	var far peer
	b.Do(func() { far = newPeer(t, netip.MustParseAddrPort("10.1.0.2:4789")) })

	first, second := netip.MustParseAddrPort("10.1.0.7:4789"), netip.MustParseAddrPort("10.1.0.7:4790")
	far.send(first, datagram(0, hello(1)))
	configured.await("the called address", func(r ports.Route) bool { return r.Local == first })

	far.send(second, datagram(0, hello(1)))
	accepted := watch(t, acceptor.next(t).port)
	if r := accepted.awaitClear(); r.Local != second || r.Remote != far.addr || r.Lanes != [16]uint16{} || r.NativeSpreads {
		t.Errorf("the accepted tunnel has %+v", r)
	}
	third := netip.MustParseAddrPort("10.1.0.1:4790")
	far.send(third, datagram(0, hello(1)))
	accepted.await("the address called next", func(r ports.Route) bool { return r.Local == third })
}

func TestRouteFollowsAName(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	var names directory
	w := openWatched(t, a, &Sockets{env: environment{lookup: names.lookup, round: 10 * time.Millisecond}}, Config{Host: "peer.test"})
	w.awaitObstacle("the peer has no address")
	for _, host := range []netip.Addr{netip.MustParseAddr("10.1.0.2"), netip.MustParseAddr("fd01::2")} {
		names.set(host)
		w.await(host.String(), func(r ports.Route) bool { return r.Remote.Addr() == host && r.NextHop == host })
	}
}

func TestResurveyFindsWhatTheHostLearnsAfterIt(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	w := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2"})
	w.awaitClear()
	a.Sysctl("net/ipv4/ip_default_ttl", "7") // Like a path MTU, it changes unannounced.
	w.Resurvey()
	w.await("the new hop limit", func(r ports.Route) bool { return r.HopLimit == 7 })
}

func TestFramesThatTheKernelTookKeepAnAcceptedPeer(t *testing.T) {
	t.Parallel()
	s := &Sockets{env: environment{round: 30 * time.Millisecond}}
	a := new(acceptor).start(t, must.Get(s.Listen(ListenConfig{Allow: loopback, VNI: 1, Local: anyPort})))
	newPeer(t, anyPort).send(reserve(t, s), datagram(1, hello(1)))
	accepted := a.next(t)
	for range 6 * goneAfter {
		accepted.port.(ports.Routed).NoteHeard()
		time.Sleep(10 * time.Millisecond)
	}
	if accepted.IsGone() {
		t.Error("the peer is gone")
	}
	must.Eventually(t, "the silence to count", accepted.IsGone)
}

func TestObstaclesOfTheTunnelItself(t *testing.T) {
	t.Parallel()
	a, b := underlay(t, 1500)
	s := withoutRounds()
	openWatched(t, a, s, Config{Host: "10.1.0.2", VNI: 1, NoOffload: true}).awaitObstacle("offload=off")
	openWatched(t, a, s, Config{Host: "10.1.0.1", Port: 4790}).awaitObstacle("the peer is on this host")
	openWatched(t, a, s, Config{Host: "10.9.0.1"}).awaitObstacle("no route")

	porttest.Record(t, porttest.In(t, a, tap.Open, tap.Config{Name: "vm"}))
	a.Up("vm", "10.0.0.1/24")
	looped := openWatched(t, a, s, Config{Host: "10.1.0.2", Local: netip.MustParseAddrPort("0.0.0.0:4791")})
	looped.awaitClear()
	ip(a, "neigh add 10.0.0.2 lladdr 02:00:00:00:00:02 dev vm; route add 10.1.0.2 via 10.0.0.2")
	looped.awaitObstacle("a port of this switch")
	looped.noteReturn()
	looped.awaitObstacle("tunnel loop")
	ip(a, "route del 10.1.0.2")
	looped.awaitClear()
	b.Down("eth0")
	looped.awaitObstacle("no carrier on eth0")
}

func TestChangesOfTheHostComeAndGoAsObstacles(t *testing.T) {
	const policy = "src 10.1.0.0/24 dst 10.1.0.0/24 dir out"
	for name, test := range map[string]struct{ change, obstacle, undo string }{
		"IPsec":          {"xfrm policy add " + policy + " tmpl proto esp mode transport", "IPsec", "xfrm policy del " + policy},
		"IPsec updated":  {"xfrm policy update " + policy + " action block", "IPsec", "xfrm policy update " + policy},
		"IPsec flushed":  {"xfrm policy add " + policy + " action block", "IPsec", "xfrm policy flush"},
		"default policy": {"xfrm policy setdefault in block", "default IPsec policy", "xfrm policy setdefault in accept"},
		"route":          {"route add 10.1.0.2 dev vpn", "vpn", "route del 10.1.0.2"},
		"wg-quick":       {"rule add not fwmark 51820 table 9", "vpn", "rule del table 9"},
		"rule by port":   {"rule add ipproto udp dport 4789 table 9", "vpn, which isn't Ethernet", "rule del table 9"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, _ := underlay(t, 1500)
			w := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2"})
			ip(a, "tuntap add vpn mode tun; link set vpn up; route add default dev vpn table 9")
			w.awaitClear()
			ip(a, test.change)
			w.awaitObstacle(test.obstacle)
			ip(a, test.undo)
			w.awaitClear()
		})
	}
}

func TestNewPolicyStopsTheKernelPathBeforeAnySurvey(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	s := withoutRounds()
	w := openWatched(t, a, s, Config{Host: "10.1.0.2"})
	other := openWatched(t, a, s, Config{Host: "10.1.0.3"})
	w.awaitClear()
	other.awaitClear()
	otherBefore := len(other.history())
	w.out.CheckLink(func() bool { // This holds up the tunnel's surveys.
		ip(a, "route add 10.7.0.0/16 dev eth0; xfrm policy add dst 10.1.0.2 dir out action block")
		w.await("an obstacle", func(r ports.Route) bool { return r.Obstacle != "" })
		return true
	})
	w.awaitObstacle("IPsec")
	if told := other.history()[otherBefore:]; len(told) > 0 {
		t.Errorf("the other tunnel was told %+v", told)
	}
}

func TestNATIsAnObstacleUntilConntrackShowsOtherwise(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	a, b := underlay(t, 1500)
	a.Up("eth0", "10.1.0.7/24")
	const rules = `table ip t { chain out { type nat hook postrouting priority 100; udp dport 4789 snat to 10.1.0.7; }; }`
	a.Run("nft", rules)
	a.Sysctl("net/netfilter/nf_conntrack_udp_timeout", "1")
	var far peer
	b.Do(func() { far = newPeer(t, netip.MustParseAddrPort("10.1.0.2:4789")) })
	w := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2", VNI: 1})
	w.awaitClear()
	native := porttest.Plain(60)
	native.Flow = 0 // It leaves from the port on which the tunnel listens.
	w.Write([]ports.Frame{native})
	far.send(far.expect(native), datagram(1, native))
	w.awaitObstacle("NAT")

	a.Run("nft", `flush chain ip t out; add rule ip t out udp dport 9 masquerade`)
	for range 12 { // The entry expires.
		w.Resurvey()
		time.Sleep(100 * time.Millisecond)
	}
	w.awaitObstacle("NAT")
	w.Write([]ports.Frame{native})
	w.Resurvey()
	w.awaitClear()

	// With the last rule, conntrack itself goes. A TRILL tunnel is never idle, so that says enough.
	a.Run("nft", `delete table ip t`)
	a.Do(func() { must.Succeed(t, netlink.ConntrackTableFlush(netlink.ConntrackTable)) })
	a.Run("nft", rules)
	w.Write([]ports.Frame{hello(1)})
	w.Resurvey()
	w.awaitObstacle("NAT")
	a.Run("nft", `delete table ip t`)
	a.Do(func() { must.Succeed(t, netlink.ConntrackTableFlush(netlink.ConntrackTable)) })
	w.Resurvey()
	w.awaitClear()
}

func TestUnwatchedTunnelHasNoScout(t *testing.T) {
	t.Parallel()
	a, _ := underlay(t, 1500)
	p := porttest.In(t, a, withoutRounds().Open, Config{Host: "10.1.0.2"}).(*tunnel)
	porttest.Record(t, p)
	hasNone := func() bool {
		p.hub.scouting.mu.Lock()
		defer p.hub.scouting.mu.Unlock()
		return p.hub.scouting.scout == nil && p.Route().Obstacle != ""
	}
	if !hasNone() {
		t.Error("it has one from the start")
	}
	for range 2 {
		watch(t, p).awaitClear()
		p.WatchBypass(nil)
		must.Eventually(t, "the scout to go", hasNone)
	}
}
