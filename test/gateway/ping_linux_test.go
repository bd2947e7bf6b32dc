package gateway

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

func TestAPingIsAnsweredOnlyByTheRealHost(t *testing.T) {
	t.Parallel()
	for name, groups := range map[string]string{"ping sockets": "0 0", "raw sockets": "1 0"} {
		t.Run(name, func(t *testing.T) {
			s := start(t, dual)
			s.host.Sysctl("net/ipv4/ping_group_range", groups)
			g := s.guest()
			for _, f := range families {
				g.mustPing(f.gateway)
				must.Contain(t, g.ping(f.server).Stdout, "bytes from "+f.server, "ttl=62") // By the router and the gateway.
				g.mustPing(f.server, "-s5000")
				must.Contain(t, strings.ToLower(g.mustNotPing(f.unrouted)), "from "+f.router, "unreachable")
				must.Contain(t, g.mustNotPing(f.server, "-t1"), "From "+f.gateway, "exceeded")
				must.Contain(t, g.mustNotPing(f.server, "-t2"), "From "+f.router, "exceeded")
			}
			sockets := map[bool]string{true: "icmp", false: "raw"}[groups == "0 0"]
			if table := s.host.Run("cat", "/proc/net/"+sockets); strings.Count(table, "\n") < 2 {
				t.Errorf("the host has no %s:\n%s", name, table)
			}

			s.server.Sysctl("net/ipv4/icmp_echo_ignore_all", "1")
			s.server.Sysctl("net/ipv6/icmp/echo_ignore_all", "1")
			for _, f := range families {
				g.mustNotPing(f.server, "-W0.3")
			}
		})
	}
}

func TestTracerouteShowsEachHop(t *testing.T) {
	s := start(t, dual)
	need.Tools(t, "busybox")
	g := s.guest()
	for f, tool := range map[family]string{v4: "traceroute", v6: "traceroute6"} {
		must.Contain(t, g.Run("busybox", tool, "-n", "-q1", "-m3", f.server), " 1  "+f.gateway+" ", " 2  "+f.router+" ", " 3  "+f.server+" ")
	}
}

// The guest is on another switch, since a TAP needs root.
func TestAGatewayNeedsNoRoot(t *testing.T) {
	s := newSite(t)
	peer := s.peer("vxlan:" + v4.host)
	s.startUnder(asNobody, dual+",forward=8000:192.0.2.11:80", "vxlan:"+v4.server)
	must.Contain(t, string(must.Get(os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID())))), "Uid:\t65534", "CapEff:\t0000000000000000")
	bintest.Converge(t, s.Switch, peer)
	g := attach(t, peer, "tap:vm", withoutSLAAC).static(11)
	for _, f := range families {
		near, far := g.reach(s.router, f.router)
		send(t, near, far, 500_000)
		send(t, far, near, 500_000)
		server := s.router.udp(at(f.router, 7000))
		g.udp(at(f.guest, 0)).exchange(server.addr(), server, "hello")
		g.mustNotSend(at(f.router, 7001), syscall.ECONNREFUSED)
	}
	near, far := s.host.connect("127.0.0.1:8000", g.listen(at(v4.guest, 80)))
	talk(t, near, far)
	s.cliFails("CAP_NET_BIND_SERVICE", "forward", "add", "80:192.0.2.11:80")

	g.mustNotPing(v4.router)
	s.waitCount("drop_ping_denied", 1)
	s.WaitLog("ping_group_range")
	s.host.Sysctl("net/ipv4/ping_group_range", "65534 65534")
	for _, f := range families {
		g.mustPing(f.router)
	}
}
