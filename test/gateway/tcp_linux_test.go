package gateway

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
)

func TestDataCrossesFromEachKindOfPort(t *testing.T) {
	s := start(t, dual)
	for i, spec := range []string{"tap:large", "tap:finished,offload=off", "veth:veth", "tap:small,mtu=1280"} {
		g := attach(t, s.Switch, spec, withoutSLAAC).static(20 + i)
		for _, f := range families {
			near, far := g.reach(s.server, f.server)
			send(t, near, far, 1<<20+1)
			send(t, far, near, 1<<20+3)
			if from := ipOf(far.RemoteAddr()); from != f.host {
				t.Errorf("the server sees %s as %s", spec, from)
			}
		}
	}
}

func TestCurlAndIperf(t *testing.T) {
	s := start(t, dual)
	need.Tools(t, "curl", "iperf3")
	g, page := s.guest(), bintest.Noise()[:300_000]
	iperf := bintest.Background(t, "iperf3", s.server.Command("iperf3", "--server", "--forceflush"))
	for i, f := range families {
		l := s.server.listen(at(f.server, 80))
		go func() {
			_ = http.Serve(l, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page) }))
		}()
		if got := g.Run("curl", "-q", "-sS", "--noproxy", "*", "-m20", "http://"+l.Addr().String()); got != string(page) {
			t.Errorf("curl got %d bytes from %s, which aren't the page", len(got), f.server)
		}
		iperf.WaitLog(fmt.Sprintf("(test #%d)", i+1))
		must.Contain(t, g.Run("iperf3", "--client", f.server, "--bidir", "--parallel", "2", "--bytes", "4M", "--interval", "0.1"), "iperf Done")
	}
}

func TestAConnectionOpensOnlyOnceTheRealOneHas(t *testing.T) {
	s := start(t, dual)
	g, undo := s.guest(), s.server.filter("tcp dport 80 drop")
	var dials []<-chan error
	for _, f := range families {
		s.server.listen(at(f.server, 80))
		dials = append(dials, g.dialAside(at(f.server, 80)))
	}
	s.waitFlows(2, func(f vswitch.Flow) bool { return f.State == gateway.Connecting && f.Age >= 1 })
	for _, dial := range dials {
		if len(dial) > 0 {
			t.Fatalf("a connect to a black hole has ended: %v", <-dial)
		}
	}
	undo()
	for _, dial := range dials {
		must.Succeed(t, <-dial)
	}
	s.waitFlows(2, func(f vswitch.Flow) bool { return f.State == gateway.Open })
	if n := s.count("tcp_opened"); n != 2 {
		t.Errorf("two connects, with their repeated SYNs, opened %d connections", n)
	}
}

func TestRefusalsPassThrough(t *testing.T) {
	s := start(t, dual)
	g := s.guest()
	s.router.Sysctl("net/ipv4/neigh/out/retrans_time_ms", "100")
	s.router.Sysctl("net/ipv6/neigh/out/retrans_time_ms", "100")
	for _, f := range families {
		g.mustNotDial(at(f.server, 81), syscall.ECONNREFUSED)
		g.mustNotDial(at(f.unrouted, 80), syscall.ENETUNREACH)
		g.mustNotDial(at(f.vacant, 80), syscall.EHOSTUNREACH)
	}
	s.waitFlows(0, nil)
	s.host.Down("out")
	for _, f := range families {
		g.mustNotDial(at(f.server, 80), syscall.ENETUNREACH)
	}
	if refused, unreachable := s.count("tcp_refused"), s.count("tcp_unreachable"); refused != 2 || unreachable < 6 {
		t.Errorf("%d were refused and %d unreachable; want 2 and 6", refused, unreachable)
	}
	s.waitFlows(0, nil)
}

// eachWay gives a test new connections of each family, by NAT and by a forward, with each end first in turn.
func eachWay(t *testing.T, test func(a, b *net.TCPConn)) *site {
	s := start(t, dual+",forward=8000:192.0.2.11:80+[::1]:8000:[fd00:1::11]:80")
	g := s.guest()
	for _, f := range families {
		l := g.listen(at(f.guest, 80))
		for _, connect := range []func() (near, far *net.TCPConn){
			func() (near, far *net.TCPConn) { return g.reach(s.server, f.server) },
			func() (near, far *net.TCPConn) { return s.host.connect(at(f.loopback, 8000), l) },
		} {
			test(connect())
			near, far := connect()
			test(far, near)
		}
	}
	return s
}

func reset(t *testing.T, c *net.TCPConn) {
	must.Succeed(t, c.SetLinger(0))
	must.Succeed(t, c.Close())
}

func TestAResetPassesThrough(t *testing.T) {
	eachWay(t, func(a, b *net.TCPConn) {
		talk(t, a, b)
		reset(t, a)
		mustBeReset(t, b)
	}).waitFlows(0, nil)
}

func TestAResetComesBehindItsData(t *testing.T) {
	eachWay(t, func(a, b *net.TCPConn) {
		talk(t, a, b)
		must.Get(a.Write(bintest.Noise()[:1000]))
		reset(t, a)
		mustRead(t, b, 1000)
		mustBeReset(t, b)
	}).waitFlows(0, nil)
}

func mustEnd(t *testing.T, c net.Conn) {
	t.Helper()
	if err := readError(c); !errors.Is(err, io.EOF) {
		t.Errorf("the connection at %v ends with %v; want a FIN", c.LocalAddr(), err)
	}
}

func TestAHalfClosePassesThrough(t *testing.T) {
	s := eachWay(t, func(a, b *net.TCPConn) {
		must.Get(a.Write(bintest.Noise()[:1000]))
		must.Succeed(t, a.CloseWrite())
		mustRead(t, b, 1000)
		mustEnd(t, b)
		send(t, b, a, 200_000)
		must.Succeed(t, b.Close())
		mustEnd(t, a)
	})
	s.waitFlows(0, nil)
	if n := s.count("tcp_reset"); n != 0 {
		t.Errorf("%d connections were reset", n)
	}
}

func TestAWriterLearnsThatItsPeerHasClosed(t *testing.T) {
	eachWay(t, func(a, b *net.TCPConn) {
		must.Succeed(t, a.Close())
		mustEnd(t, b)
		must.Eventually(t, "a write to fail", func() bool {
			_, err := b.Write([]byte("anyone?"))
			return errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)
		})
	}).waitFlows(0, nil)
}

// Both ends have closed while the data is on its way, for longer than the gateway waits after a reset.
func TestASlowReaderGetsAllBeforeTheEnd(t *testing.T) {
	const size = 150_000
	var readers []*net.TCPConn
	s := eachWay(t, func(a, b *net.TCPConn) {
		readers = append(readers, b)
		must.Succeed(t, b.SetReadBuffer(size/4))
		must.Succeed(t, b.CloseWrite())
		go func() {
			_, _ = a.Write(bintest.Noise()[:size]) // The reader finds what is missing.
			_ = a.Close()
		}()
	})
	must.EventuallySucceed(t, "the guest's connections to stall", func() error { // The host's kernel may take all of the others' data.
		if old := slices.DeleteFunc(s.flows(), func(f vswitch.Flow) bool { return f.Age < 3 }); len(old) < len(readers)/2 {
			return fmt.Errorf("only these have: %+v", old)
		}
		return nil
	})
	for _, reader := range readers {
		mustRead(t, reader, size)
		mustEnd(t, reader)
	}
	s.waitFlows(0, nil)
}

func TestAGuestMayUseItsPortAgainAtOnce(t *testing.T) {
	s := start(t, dual)
	g, l := s.guest(), s.server.listen(at(v4.server, 80))
	g.Sysctl("net/ipv4/ip_local_port_range", "40000 40000")
	for range 20 {
		var near *net.TCPConn
		must.EventuallySucceed(t, "the guest's port", func() (err error) {
			if near, err = g.dial(l.Addr().String()); !errors.Is(err, syscall.EADDRNOTAVAIL) && !errors.Is(err, syscall.EADDRINUSE) {
				must.Succeed(t, err)
			}
			return err
		})
		far := must.Get(open(s.server, l.AcceptTCP))
		talk(t, near, far)
		must.Succeed(t, far.Close()) // So TIME-WAIT is on the gateway's side.
		mustEnd(t, near)
		must.Succeed(t, near.Close())
	}
}

func TestAnIdleConnectionIsReset(t *testing.T) {
	s := start(t, dual+",tcp-idle=2s")
	g := s.guest()
	busyNear, busyFar := g.reach(s.server, v4.server)
	near, far := g.reach(s.server, v6.server)
	must.Eventually(t, "a flow to expire", func() bool {
		talk(t, busyNear, busyFar)
		return s.count("flows_expired") > 0
	})
	mustBeReset(t, near)
	mustBeReset(t, far)
	talk(t, busyNear, busyFar)
}

func TestFlowsOutlastAReload(t *testing.T) {
	s := start(t, dual)
	g := s.guest()
	near, far := g.reach(s.server, v4.server)
	client, server := g.udp(at(v6.guest, 0)), s.server.udp(at(v6.server, 7000))
	mapped := client.exchange(server.addr(), server, "before")

	s.reload(dual+",max-flows=100,domain=lab.test,dhcp=off,forward=8000:192.0.2.11:80,allow=127.0.0.1:1", "tap:other")
	talk(t, near, far)
	if now := client.exchange(server.addr(), server, "after"); now != mapped {
		t.Errorf("the reload has moved the mapping from %s to %s", mapped, now)
	}
}

func TestGuestsHearOfTheGatewaysEnd(t *testing.T) {
	s := start(t, dual)
	near, far := s.guest().reach(s.server, v4.server)
	talk(t, near, far)
	s.reload()
	mustBeReset(t, near)
	mustBeReset(t, far)
}

func TestGuestsHearOfTheSwitchsEnd(t *testing.T) {
	s := start(t, dual)
	g := attach(t, s.Switch, lasting, withoutSLAAC).static(11)
	near, _ := g.reach(s.server, v4.server)
	s.Restart() // It is killed, so the next must say it.
	s.WaitPort(g.dev, vswitch.PortUp)
	must.Get(near.Write([]byte("anyone?")))
	mustBeReset(t, near)

	near, far := g.reach(s.server, v4.server)
	talk(t, near, far)
	s.Stop()
	mustBeReset(t, far)
	mustBeReset(t, near)
}

func TestDataSurvivesLossBesideTheGuest(t *testing.T) {
	s := start(t, dual)
	g := attach(t, s.Switch, "tap:vm,offload=off", withoutSLAAC).static(11)
	g.filter("meta l4proto tcp numgen inc mod 50 == 49 drop")
	g.Run("nft", "add chain inet hole out { type filter hook postrouting priority 0; meta l4proto tcp numgen inc mod 50 == 49 drop; }")
	for _, f := range families {
		near, far := g.reach(s.server, f.server)
		send(t, near, far, 1<<20)
		send(t, far, near, 1<<20)
	}
}

// The resets go out while the switch changes the port, so one try proves little.
func TestAReloadResetsWhatItForbids(t *testing.T) {
	s := start(t, dual)
	g := s.guest()
	for range 15 {
		near, far := g.reach(s.server, v4.server)
		talk(t, near, far)
		s.reload(dual + ",nat=off")
		mustBeReset(t, far)
		mustBeReset(t, near)
		s.reload(dual)
	}
}

// The inner host offers a segment size that its router can't carry.
func TestAGuestThatRoutesToASmallerMTUGetsItsData(t *testing.T) {
	s := start(t, dual)
	g, inner := s.guest(), newNode(t)
	g.Veth("inner", inner.Namespace, "up", 1500)
	g.SetMTU("inner", 1300)
	g.Up("inner", "10.9.0.1/24", "fd00:9::1/64")
	inner.Up("up", "10.9.0.2/24", "fd00:9::2/64")
	inner.routeBy("10.9.0.1", "fd00:9::1")
	g.Sysctl("net/ipv4/ip_forward", "1")
	g.Sysctl("net/ipv6/conf/all/forwarding", "1")
	need.Tools(t, "nft")
	g.Run("nft", "add table inet nat { chain out { type nat hook postrouting priority 100; oifname "+g.dev+" masquerade; }; }")
	for _, f := range families {
		near, far := inner.reach(s.server, f.server)
		send(t, far, near, 200_000)
	}
}
