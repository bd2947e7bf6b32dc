package gateway

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestAFlowEndsWhenItsAddressBecomesTheHosts(t *testing.T) {
	s := start(t, dual)
	client, server := s.guest().udp(at(v4.guest, 0)), s.server.udp(at(v4.server, 7000))
	client.exchange(server.addr(), server, "hello")
	s.host.Up("lo", v4.server+"/32")
	must.Eventually(t, "a refusal", func() bool {
		client.send(server.addr(), "again")
		return s.count("drop_closed") > 0
	})
}

func TestNoKeyOpensATunnelsPort(t *testing.T) {
	s := newSite(t)
	peer := s.peer("vxlan:" + at(v4.host, 5001) + ",local=" + at(v4.server, 5002))
	s.startUnder(nil, dual+",allow=0.0.0.0/0+::/0", "vxlan:"+at(v4.server, 5002)+",local=0.0.0.0:5001")
	bintest.Converge(t, s.Switch, peer)
	g := s.guest()
	mustBeClosed := func(addr string) {
		t.Helper()
		before := s.count("drop_tunnel")
		g.mustNotSend(addr, prohibited...)
		s.waitCount("drop_tunnel", before+1)
	}
	for _, f := range families {
		for _, addr := range []string{at(f.gateway, 5001), at(f.host, 5001), at(f.server, 5002), at(f.server2, 5002), at(f.server, 4789)} {
			mustBeClosed(addr)
		}
	}
	mustBeClosed(at("64:ff9b::"+v4.server, 5002))
	if n := s.count("udp_opened"); n != 0 {
		t.Errorf("%d flows were opened", n)
	}
	near, far := g.connect(at(v4.server, 5002), s.server.listen(at(v4.server, 5002))) // No tunnel takes TCP.
	talk(t, near, far)

	// A flow is older than its tunnel.
	server := s.server.udp(at(v4.server2, 5003))
	client := g.dialUDP(server.addr())
	must.Get(client.Write([]byte("early")))
	mapped := server.expect("early")
	s.cli("port", "add", "vxlan:"+server.addr()+",local=0.0.0.0:5004,name=late")
	must.Get(client.Write([]byte("late")))
	mustBe(t, "a datagram to a new tunnel", readError(client), prohibited...)
	s.host.udp(at(v4.host, 0)).send(server.addr(), "last")
	for got := make([]byte, 2000); ; {
		n, from, err := server.ReadFromUDPAddrPort(got)
		if must.Succeed(t, err); from.String() == mapped {
			t.Fatalf("the tunnel's peer got %q from the guest", got[:n])
		} else if string(got[:n]) == "last" {
			break
		}
	}
}

func TestAPeerThatJoinedIsClosed(t *testing.T) {
	s := newSite(t)
	peer := s.peer("vxlan:" + at(v4.host, 5001) + ",local=" + at(v4.server, 5002))
	s.startUnder(nil, dual, "vxlan:any:5001,allow=203.0.113.0/24")
	bintest.Converge(t, s.Switch, peer)
	s.guest().mustNotSend(at(v4.server, 5002), prohibited...)
	s.waitCount("drop_tunnel", 1)
}
