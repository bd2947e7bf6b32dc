package vxlan

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

func TestLinkFollowsTheUnderlay(t *testing.T) {
	for _, host := range []string{"10.1.0.2", "fd01::2"} {
		a, b := underlay(t, 1500)
		s := &Sockets{env: environment{round: time.Hour}} // Only the kernel's announcements count.
		p := porttest.In(t, a, s.Open, Config{Host: host})
		r := porttest.Record(t, p)
		downWith := func(cause string) {
			t.Helper()
			must.Eventually(t, cause, func() bool { return r.IsDown() && strings.Contains(p.Info().Detail, cause) })
		}
		must.Eventually(t, "up", r.IsUp)
		b.Down("eth0")
		downWith("no carrier on eth0")
		b.Up("eth0")
		must.Eventually(t, "the carrier", r.IsUp)
		a.Down("eth0")
		downWith("no route")
		a.Up("eth0", "fd01::1/64")
		must.Eventually(t, "the route", r.IsUp)
	}
}

func TestAddressesOfAHost(t *testing.T) {
	need.Tools(t, "ip")
	a, b := underlay(t, 1500)
	a.Up("eth0", "fe80::1/64")
	b.Up("eth0", "fe80::2/64")
	for i, n := range []*nstest.Namespace{a, b} {
		must.Eventually(t, "the addresses' local routes", func() bool { // The kernel adds them a moment later.
			local := n.Run("ip", "-6", "route", "show", "table", "local")
			return strings.Contains(local, fmt.Sprintf("local fd01::%d ", i+1)) && strings.Contains(local, fmt.Sprintf("local fe80::%d ", i+1))
		})
	}
	a.Do(func() {
		_, err := new(Sockets).Open(Config{Host: "fd01::1"})
		must.Fail(t, err, "own socket")
		_, err = new(Sockets).Open(Config{Host: "10.1.0.2", Local: netip.MustParseAddrPort("10.1.0.9:4789")})
		must.Fail(t, err, "not an address of this host")
	})
	toB := porttest.In(t, a, new(Sockets).Open, Config{Host: "fe80::2%eth0", Local: netip.MustParseAddrPort("[fe80::1%eth0]:4789")})
	porttest.Record(t, toB)
	atB := porttest.Record(t, porttest.In(t, b, new(Sockets).Open, Config{Host: "fe80::1%eth0"}))
	toB.Write([]ports.Frame{porttest.Plain(50)})
	atB.Expect(t, porttest.Plain(50))
}

func TestSilentPeerIsSoughtAtItsNewAddress(t *testing.T) {
	old := newPeer(t, anyPort)
	moved := newPeer(t, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), old.addr.Port()))
	var names directory
	s := &Sockets{env: environment{lookup: names.lookup, round: time.Millisecond}}
	p, err := s.Open(Config{Host: "peer.test", Port: old.addr.Port(), VNI: 1, Local: anyPort})
	must.Succeed(t, err)
	r := porttest.Record(t, p)
	var home netip.AddrPort
	for _, far := range []peer{old, moved} {
		names.set(far.addr.Addr())
		must.Eventually(t, far.addr.String(), func() bool { return r.IsUp() && strings.Contains(p.Info().Detail, far.addr.String()) })
		p.Write([]ports.Frame{hello(1)})
		home = far.expect(hello(1))
		far.send(home, datagram(1, hello(2)))
		r.Expect(t, hello(2))
	}
	old.send(home, datagram(1, hello(2)))
	r.ExpectDrops(t, ports.DropUnknownPeer, 1)
}

func TestTwoHostsBehindOneNAT(t *testing.T) {
	need.Tools(t, "nft")
	for _, local := range []netip.AddrPort{{}, netip.MustParseAddrPort("0.0.0.0:4789")} {
		inside, nat, member := routed(t, 1500)
		nat.Run("nft", `table ip t { chain out { type nat hook postrouting priority 100; oifname eth1 masquerade random; }; }`)
		inside.Up("eth0", "10.1.0.3/24")
		member.Up("eth0", "10.2.0.9/24") // Not the address that it would answer from by itself.
		config := ListenConfig{Allow: []netip.Prefix{netip.MustParsePrefix("10.2.0.1/32")}, Local: local}
		a := new(acceptor).start(t, porttest.In(t, member, new(Sockets).Listen, config))

		var checks []func()
		for id, addr := range map[byte]string{1: "10.1.0.1:4789", 2: "10.1.0.3:4789"} {
			p := porttest.In(t, inside, new(Sockets).Open, Config{Host: "10.2.0.9", Local: netip.MustParseAddrPort(addr)})
			r := porttest.Record(t, p)
			p.Write([]ports.Frame{hello(id)})
			back := a.next(t)
			checks = append(checks, func() {
				p.Write([]ports.Frame{trillData(id, 3)})
				await(t, back.Recorder, trillData(id, 3))
				for _, f := range []ports.Frame{hello(9), trillData(9, uint32(id))} {
					back.port.Write([]ports.Frame{f})
					r.Expect(t, f)
				}
			})
		}
		for _, check := range checks {
			check()
		}
	}
}

func TestControlFramesPassAFullDataSocket(t *testing.T) {
	a, b := pair(t, environment{})
	porttest.MustNotStarve(t, a, b, porttest.Plain(60000))
}

func TestControlFramesOvertakeQueuedData(t *testing.T) {
	need.Tools(t, "ping")
	a, b := underlay(t, 1500)
	porttest.Throttle(t, a, "eth0")
	a.Run("ping", "-c1", "-w10", "10.1.0.2") // Else all waits for ARP, in one short queue.
	porttest.MustOvertake(t,
		porttest.In(t, a, new(Sockets).Open, Config{Host: "10.1.0.2", NoOffload: true}),
		porttest.In(t, b, new(Sockets).Open, Config{Host: "10.1.0.1"}))
}
