package gateway

import (
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// The requirements are those of RFC 4787.

func TestAMappingIsTheSameForAllDestinations(t *testing.T) { // REQ-1 and REQ-3.
	s := start(t, dual)
	g, g2 := s.guest(), s.guest2()
	for _, f := range families {
		client, first := g.udp(at(f.guest, 5000)), s.server.udp(at(f.server, 7000))
		mapped := client.exchange(first.addr(), first, "first")
		for _, server := range []udp{s.server.udp(at(f.server, 7001)), s.server.udp(at(f.server2, 7000))} {
			if seen := client.exchange(server.addr(), server, ""); seen != mapped {
				t.Errorf("%s sees %s, and %s sees %s", first.addr(), mapped, server.addr(), seen)
			}
		}
		if seen := g2.udp(at(f.guest2, 5000)).exchange(first.addr(), first, "second guest"); seen == mapped {
			t.Errorf("two guests share %s", seen)
		}
	}
}

func TestOnlyAddressesThatAGuestSentToAreLetIn(t *testing.T) { // REQ-8.
	s := start(t, dual)
	g := s.guest()
	for i, f := range families {
		client, server := g.udp(at(f.guest, 0)), s.server.udp(at(f.server, 7000))
		mapped := client.exchange(server.addr(), server, "hello")
		s.server.udp(at(f.server2, 7000)).send(mapped, "from a stranger")
		s.waitCount("drop_unsolicited", uint64(i+1))
		s.server.udp(at(f.server, 7001)).send(mapped, "from another port")
		if from := client.expect("from another port"); from != at(f.server, 7001) {
			t.Errorf("it comes from %s", from)
		}
	}
}

func TestGuestsReachEachOtherAtTheirMappings(t *testing.T) { // REQ-9.
	s := start(t, dual)
	g, g2 := s.guest(), s.guest2()
	for i, f := range families {
		a, b, server := g.udp(at(f.guest, 0)), g2.udp(at(f.guest2, 0)), s.server.udp(at(f.server, 7000))
		mappedA, mappedB := a.exchange(server.addr(), server, "a"), b.exchange(server.addr(), server, "b")
		b.send(mappedA, "opens b's filter")
		s.waitCount("drop_unsolicited", uint64(i+1))
		if seen := a.exchange(mappedB, b, "hairpin"); seen != mappedA {
			t.Errorf("%s is seen as %s", mappedA, seen)
		}
	}
}

func TestPortUnreachablePassesThroughAndKeepsTheMapping(t *testing.T) { // REQ-12.
	s := start(t, dual)
	g := s.guest()
	for _, f := range families {
		server := s.server.udp(at(f.server, 7000))
		client := g.dialUDP(server.addr())
		must.Get(client.Write([]byte("one")))
		mapped := server.expect("one")
		undo := s.server.filter("udp dport 7000 reject")
		for range 3 {
			must.Get(client.Write([]byte("two")))
			mustBe(t, "a datagram to a closed port", readError(client), syscall.ECONNREFUSED)
		}
		undo()
		must.Get(client.Write([]byte("three")))
		if seen := server.expect("three"); seen != mapped {
			t.Errorf("the mapping has moved from %s to %s", mapped, seen)
		}
		server.send(mapped, "four")
		udp{client, t}.expect("four")
	}
}

func TestLargeDatagramsCrossInFragments(t *testing.T) { // REQ-14.
	s := start(t, dual)
	g := s.guest()
	for _, f := range families {
		client, server := g.udp(at(f.guest, 0)), s.server.udp(at(f.server, 7000))
		for _, size := range []int{1452, 1453, 1472, 1473, 9001, 65507} {
			client.exchange(server.addr(), server, string(bintest.Noise()[:size]))
		}
	}
}

func TestASmallMTUOutsideIsReported(t *testing.T) { // REQ-13.
	t.Parallel()
	for name, narrow := range map[string]func(*site){
		"at the host":   func(s *site) { s.host.SetMTU("out", 1300); s.router.SetMTU("in", 1300) },
		"at the router": func(s *site) { s.router.SetMTU("out", 1300); s.server.SetMTU("in", 1300) },
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, dual)
			narrow(s)
			g, text := s.guest(), string(bintest.Noise()[:1400])
			careless, server := g.udp(at(v4.guest, 0)), s.server.udp(at(v4.server, 7001))
			setOption(t, careless, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
			careless.send(server.addr(), text)
			server.expect(text)

			for _, f := range families {
				server := s.server.udp(at(f.server, 7000))
				client := g.dialUDP(server.addr())
				must.Get(client.Write([]byte(text)))
				mustBe(t, "a datagram that may not be cut", readError(client), syscall.EMSGSIZE)
				must.Contain(t, g.Run("ip", "route", "get", f.server), "mtu 1300")
				mustBeUntouched(t, server)
				must.Get(client.Write([]byte(text))) // Now the guest cuts it.
				server.expect(text)

				must.Contain(t, g.mustNotPing(f.server2, "-Mdo", "-s1400"), "1300")
				near, far := g.reach(s.server, f.server)
				talk(t, near, far)
			}
		})
	}
}

func TestAnIdleMappingExpires(t *testing.T) { // REQ-5 and REQ-6.
	s := start(t, dual+",udp-idle=2s")
	g, server := s.guest(), s.server.udp(at(v4.server, 7000))
	busy, idle := g.udp(at(v4.guest, 0)), g.udp(at(v4.guest, 0))
	kept, lost := busy.exchange(server.addr(), server, "busy"), idle.exchange(server.addr(), server, "idle")
	must.Eventually(t, "a flow to expire", func() bool {
		busy.send(server.addr(), "busy")
		if seen := server.expect("busy"); seen != kept {
			t.Fatalf("a busy mapping has moved from %s to %s", kept, seen)
		}
		return s.count("flows_expired") > 0
	})
	s.server.mustNotSend(lost, syscall.ECONNREFUSED)
	idle.exchange(server.addr(), server, "again")
}
