package gateway

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
)

// mustServe checks that a guest has TCP, UDP and ping.
func (s *site) mustServe(g guest) {
	s.t.Helper()
	near, far := g.reach(s.server, v4.server)
	talk(s.t, near, far)
	server := s.server.udp(at(v4.server, 0))
	g.udp(at(v4.any, 0)).exchange(server.addr(), server, "hello")
	g.mustPing(v4.server)
}

func TestOneGuestsFlowsAreBounded(t *testing.T) {
	s := start(t, dual+",max-flows=4")
	events, greedy, server := s.events(), s.guest(), s.server.udp(at(v4.server, 7000))
	near, far := greedy.reach(s.server, v4.server)
	talk(t, near, far)
	s.waitFlows(1, func(f vswitch.Flow) bool {
		return f.Protocol == gateway.TCP && f.State == gateway.Open && f.MAC == greedy.mac && f.Sent == 3000 && f.Received == 3001 &&
			f.Guest.String() == near.LocalAddr().String() && f.Host.String() == far.RemoteAddr().String() && f.Remote.String() == far.LocalAddr().String()
	})
	greedy.reach(s.server, v6.server)
	greedy.udp(at(v4.guest, 0)).exchange(server.addr(), server, "hello")
	greedy.mustPing(v6.server)
	must.Contain(t, s.cli("show", "flows"), "tcp", "udp", "icmp", near.LocalAddr().String(), server.addr())

	greedy.Up(greedy.dev, "192.0.2.99/24") // More addresses give it no more.
	greedy.udp("192.0.2.99:0").send(server.addr(), "one too many")
	s.waitCount("drop_flow_limit", 1)
	mustBeUntouched(t, server)
	greedy.mustNotDial(s.server.listen(at(v4.server, 80)).Addr().String(), prohibited...)
	events.WaitLog("max-flows")
	must.Contain(t, events.Log(), greedy.mac.String())
	talk(t, near, far)

	reset(t, near)
	s.waitFlows(3, nil)
	greedy.reach(s.server, v4.server)
	s.mustServe(s.guest2())
}

func TestOneGuestsConnectsAreBounded(t *testing.T) {
	s := start(t, dual+",max-connects=3")
	events, greedy, undo := s.events(), s.guest(), s.server.filter("tcp dport 80 drop")
	s.server.listen(at(v4.server, 80))
	var dials []<-chan error
	for range 5 {
		dials = append(dials, greedy.dialAside(at(v4.server, 80)))
	}
	s.waitCount("drop_connect_limit", 2)
	s.waitFlows(3, func(f vswitch.Flow) bool { return f.State == gateway.Connecting })
	events.WaitLog("max-connects")
	s.mustServe(s.guest2())
	undo()
	for _, dial := range dials {
		must.Succeed(t, <-dial)
	}
}

func TestOneGuestsQueriesAreBounded(t *testing.T) {
	s := start(t, dual+",max-queries=2")
	events, greedy, modest := s.events(), s.guest().udp(at(v4.guest, 0)), s.guest2().udp(at(v4.guest2, 0))
	resolver, dns := s.server.udp(at(v4.server, 53)), at(v4.gateway, 53)
	query := func(name string) string { // For an A record under "test".
		return fmt.Sprintf("id\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00%c%s\x04test\x00\x00\x01\x00\x01", len(name), name)
	}
	const flagsAt, isAnswer, codeAt = 2, 0x80, 3
	message := make([]byte, 512)
	for _, name := range []string{"a", "b", "c"} {
		greedy.send(dns, query(name))
	}
	if n := must.Get(greedy.Read(message)); message[codeAt]&0xf == 0 || !strings.Contains(string(message[:n]), "\x01c\x04test") {
		t.Errorf("the third query got %q; want an error", message[:n])
	}
	s.waitCount("drop_query_limit", 1)
	events.WaitLog("max-queries")

	modest.send(dns, query("modest"))
	for {
		n, from, err := resolver.ReadFromUDPAddrPort(message)
		if must.Succeed(t, err); strings.Contains(string(message[:n]), "modest") {
			message[flagsAt] |= isAnswer
			resolver.send(from.String(), string(message[:n]))
			break
		}
	}
	if n := must.Get(modest.Read(message)); message[codeAt]&0xf != 0 {
		t.Errorf("the other guest got %q", message[:n])
	}
}

func TestFewDescriptorsStarveNeitherGuestsNorTheOperator(t *testing.T) {
	s := newSite(t)
	s.startUnder([]string{"prlimit", "--nofile=128"}, dual)
	events, greedy, modest := s.events(), s.guest(), s.guest2()
	l := s.server.listen(at(v4.server, 80))
	for n := 0; ; n++ {
		if _, err := greedy.dial(l.Addr().String()); err != nil {
			if n < 32 {
				t.Errorf("connection %d: %v", n, err)
			}
			break
		}
	}
	s.mustServe(modest)
	s.cli("show", "flows")
	s.waitCount("drop_socket_limit", 1)
	events.WaitLog("ulimit -n")
}

// sockets counts the switch's descriptors that are sockets, but for those of its control clients.
func (s *site) sockets() (n int) {
	dir := fmt.Sprintf("/proc/%d/fd", s.PID())
	for _, entry := range must.Get(os.ReadDir(dir)) {
		protocol := make([]byte, 32)
		if _, err := unix.Getxattr(filepath.Join(dir, entry.Name()), "system.sockprotoname", protocol); err == nil && !bytes.HasPrefix(protocol, []byte("UNIX")) {
			n++
		}
	}
	return n
}

func TestEndedFlowsLeaveNoSockets(t *testing.T) {
	const spec = dual + ",udp-idle=1s,forward=8000:192.0.2.11:80+8000:192.0.2.11:80/udp"
	s := start(t)
	s.server.dnsmasq(v4.server, 53, "203.0.113.80")
	g := s.bare("vm").static(11)
	without := s.sockets()
	s.reload(spec)
	idle := s.sockets()
	l, inner := g.listen(at(v4.guest, 80)), g.udp(at(v4.guest, 80))
	use := func() (conns []*net.TCPConn) {
		for _, f := range families {
			server := s.server.udp(at(f.server, 0))
			for range 10 {
				near, far := g.reach(s.server, f.server)
				client, served := s.host.connect("127.0.0.1:8000", l)
				conns = append(conns, near, far, client, served)
				g.udp(at(f.guest, 0)).exchange(server.addr(), server, "out")
				s.host.udp("127.0.0.1:0").exchange("127.0.0.1:8000", inner, "in")
				g.mustNotDial(at(f.server, 81), syscall.ECONNREFUSED)
			}
			g.mustPing(f.server)
			g.mustResolve(f.gateway, "example.test example.test +tcp", "203.0.113.80", "203.0.113.80")
		}
		if n := s.sockets(); n < idle+len(conns)/2 {
			t.Fatalf("%d connections took the switch from %d sockets to %d", len(conns)/2, idle, n)
		}
		return conns
	}
	for i, c := range use() {
		if i%3 == 0 {
			must.Succeed(t, c.SetLinger(0))
		}
		must.Succeed(t, c.Close())
	}
	s.waitFlows(0, nil)
	must.Eventually(t, "the flows' sockets to close", func() bool { return s.sockets() == idle })

	use()
	s.reload()
	must.Eventually(t, "the gateway's sockets to close", func() bool { return s.sockets() == without })
}

func TestAForwardsClientsLeaveTheGuestItsWayOut(t *testing.T) {
	s := start(t, dual+",max-flows=20,forward=0.0.0.0:8000:192.0.2.11:80/udp")
	g := s.guest()
	g.mustPing(v4.gateway) // So the gateway knows whose flows they are.
	for range 30 {
		s.server.udp(at(v4.server, 0)).send(at(v4.host, 8000), "from a stranger")
	}
	must.Eventually(t, "all to be handled", func() bool { return s.count("forward_opened")+s.count("forward_failed") == 30 })
	s.mustServe(g)
}
