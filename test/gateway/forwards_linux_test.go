package gateway

import (
	"net/netip"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

func TestForwardsAreOnLoopbackUnlessToldOtherwise(t *testing.T) {
	s := start(t, dual+",forward=8000:192.0.2.11:80+8000:192.0.2.11:80/udp+[::1]:8000:192.0.2.11:80")
	g := s.guest()
	l, server := g.listen(at(v4.guest, 80)), g.udp(at(v4.guest, 80))
	for _, f := range families {
		near, far := s.host.connect(at(f.loopback, 8000), l)
		send(t, near, far, 1<<20)
		send(t, far, near, 1<<20)
		if from := ipOf(far.RemoteAddr()); from != v4.gateway {
			t.Errorf("the guest sees a client on %s as %s", f.loopback, from)
		}
		s.server.mustNotDial(at(f.host, 8000), syscall.ECONNREFUSED)
		s.server.mustNotSend(at(f.host, 8000), syscall.ECONNREFUSED)
	}
	for _, size := range []int{0, 100, 20_000} {
		s.host.udp(at(v4.loopback, 0)).exchange(at(v4.loopback, 8000), server, string(bintest.Noise()[:size]))
	}
}

func TestAnOpenForwardShowsItsClientAndAnswersFromItsAddress(t *testing.T) {
	s := start(t, dual+",forward=0.0.0.0:8000:192.0.2.11:80+0.0.0.0:8000:192.0.2.11:80/udp+[::]:8000:[fd00:1::11]:80+[::]:8000:[fd00:1::11]:80/udp")
	s.host.Up("out", "198.51.100.7/24", "2001:db8:1::7/64")
	g, g2 := s.guest(), s.guest2()
	for f, second := range map[family]string{v4: "198.51.100.7", v6: "2001:db8:1::7"} {
		l, server, client := g.listen(at(f.guest, 80)), g.udp(at(f.guest, 80)), s.server.udp(at(f.server, 0))
		for _, ip := range []string{f.host, second} {
			near, far := s.server.connect(at(ip, 8000), l)
			talk(t, near, far)
			if ipOf(far.RemoteAddr()) != ipOf(near.LocalAddr()) {
				t.Errorf("the guest sees %v as %v", near.LocalAddr(), far.RemoteAddr())
			}
			if seen := client.exchange(at(ip, 8000), server, "hello"); netip.MustParseAddrPort(seen).Addr().String() != f.server {
				t.Errorf("the guest sees %s as %s", client.addr(), seen)
			}
		}
		// What all the world may reach, so may guests.
		for _, from := range []guest{g, g2} {
			near, far := from.connect(at(f.host, 8000), l)
			talk(t, near, far)
			from.udp(at(f.any, 0)).exchange(at(f.host, 8000), server, "hairpin")
		}
	}
	must.Contain(t, s.cli("show", "flows"), " in ", "192.0.2.11:80", "[fd00:1::11]:80")
}

func TestAForwardByNameFollowsTheLease(t *testing.T) {
	s := start(t, dual+",forward=8000:web:80+8000:web:80/udp")
	mustFail := func() {
		t.Helper()
		c, err := s.host.dial("127.0.0.1:8000")
		if err == nil {
			err = readError(c)
		}
		mustBe(t, "a connection to nobody", err, syscall.ECONNRESET)
	}
	mustFail()
	client := s.host.udp("127.0.0.1:0")
	for i, dev := range []string{"old", "new"} {
		g := s.bare(dev)
		dhcp := g.udhcpc("-x", "hostname:web")
		ip := waitBound(t, dhcp)
		mustFail() // Nothing listens.
		near, far := s.host.connect("127.0.0.1:8000", g.listen(at(ip, 80)))
		talk(t, near, far)
		client.exchange("127.0.0.1:8000", g.udp(at(ip, 80)), dev)
		g.release(dhcp)
		s.waitCount("dhcp_releases", uint64(i+1))
	}
	s.waitCount("forward_failed", 3)
}

func TestForwardsComeAndGoAtRunTime(t *testing.T) {
	const spec = dual + ",host=web/192.0.2.11"
	s := start(t, spec+",forward=8000:web:80")
	g := attach(t, s.Switch, lasting, withoutSLAAC).static(11)
	l, server := g.listen(at(v4.guest, 80)), g.udp(at(v4.guest, 53))
	s.cli("forward", "add", "8001:web:80")
	s.cli("forward", "add", "5300:192.0.2.11:53/udp")
	chosen := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(s.cli("forward", "add", "0:web:80"))
	mustWork := func(addrs ...string) {
		t.Helper()
		for _, addr := range append(addrs, "127.0.0.1:8001", chosen) {
			near, far := s.host.connect(addr, l)
			talk(t, near, far)
		}
		s.host.udp("127.0.0.1:0").exchange("127.0.0.1:5300", server, "hello")
	}
	mustWork("127.0.0.1:8000")
	must.Contain(t, s.cli("show", "forwards"), "127.0.0.1:8000", "127.0.0.1:5300", "web:80", "spec", "added")

	s.host.listen("127.0.0.1:9000")
	s.cliFails("in use", "forward", "add", "9000:web:80")
	s.cliFails("8001", "forward", "add", "8001:web:81")
	s.cliFails("198.51.100.9", "forward", "add", "9001:198.51.100.9:80")
	s.configure([]string{spec + ",forward=8002:web:80+9000:web:80"})
	s.cliFails("in use", "reload")
	s.host.mustNotDial("127.0.0.1:8002", syscall.ECONNREFUSED)
	mustWork("127.0.0.1:8000")

	near, far := s.host.connect("127.0.0.1:8000", l)
	s.reload(spec + ",forward=8002:web:80")
	s.host.mustNotDial("127.0.0.1:8000", syscall.ECONNREFUSED)
	talk(t, near, far)
	mustWork("127.0.0.1:8002")

	s.reload(spec + ",forward=8002:web:80,mtu=1400") // That makes the gateway anew.
	mustWork("127.0.0.1:8002")

	s.Restart()
	s.WaitPort(g.dev, vswitch.PortUp)
	mustWork("127.0.0.1:8002")

	s.cli("forward", "del", "8001")
	s.cli("forward", "del", "5300/udp")
	s.cliFails("8001", "forward", "del", "8001")
	for range 2 {
		s.host.mustNotDial("127.0.0.1:8001", syscall.ECONNREFUSED)
		s.host.mustNotSend("127.0.0.1:5300", syscall.ECONNREFUSED)
		s.Restart()
	}
}

func TestClientsOfASilentGuestDontHoldUpTheSwitchsEnd(t *testing.T) {
	s := start(t, dual+",forward=8000:192.0.2.77:80")
	for range 300 { // More than the gateway takes at once.
		must.Get(s.host.dial("127.0.0.1:8000"))
	}
	must.Eventually(t, "the clients' flows", func() bool { return len(s.flows()) >= 256 })
	const guestTimeout = 10 * time.Second
	began := time.Now()
	if s.Stop(); time.Since(began) > guestTimeout*3/4 {
		t.Errorf("the switch waited %v for the guest", time.Since(began))
	}
}
