package gateway

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// crafter sends the gateway what Linux would keep to itself.
type crafter struct {
	t    *testing.T
	fd   int
	to   unix.SockaddrLinklayer
	port uint16
}

func (g guest) crafter() *crafter {
	c := &crafter{t: g.t, port: 20000, to: unix.SockaddrLinklayer{Ifindex: g.Link(g.dev).Attrs().Index, Halen: 6}}
	copy(c.to.Addr[:], must.Get(net.ParseMAC(gatewayMAC)))
	g.Do(func() { c.fd = must.Get(unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)) })
	g.t.Cleanup(func() { _ = unix.Close(c.fd) })
	return c
}

// knock sends a SYN, a datagram and a ping, from the first guest's address.
func (c *crafter) knock(ip string, port uint16) {
	c.port++
	to := netip.MustParseAddr(ip)
	syn := &layers.TCP{SrcPort: layers.TCPPort(c.port), DstPort: layers.TCPPort(port), SYN: true, Window: 1000}
	c.send(to, layers.IPProtocolTCP, syn)
	c.send(to, layers.IPProtocolUDP, &layers.UDP{SrcPort: layers.UDPPort(c.port), DstPort: layers.UDPPort(port)})
	if to.Is4() {
		c.send(to, layers.IPProtocolICMPv4, &layers.ICMPv4{TypeCode: layers.ICMPv4TypeEchoRequest << 8})
	} else {
		c.send(to, layers.IPProtocolICMPv6, &layers.ICMPv6{TypeCode: layers.ICMPv6TypeEchoRequest << 8})
	}
}

func (c *crafter) send(to netip.Addr, protocol layers.IPProtocol, transport gopacket.SerializableLayer) {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: net.ParseIP(v6.guest), DstIP: to.AsSlice()}
	kind := uint16(unix.ETH_P_IPV6)
	if to.Is4() {
		ip, kind = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: net.ParseIP(v4.guest), DstIP: to.AsSlice()}, unix.ETH_P_IP
	}
	if summed, ok := transport.(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		must.Succeed(c.t, summed.SetNetworkLayerForChecksum(ip))
	}
	packet := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	must.Succeed(c.t, gopacket.SerializeLayers(packet, options, ip, transport, gopacket.Payload("knock")))
	c.to.Protocol = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, kind))
	must.Succeed(c.t, unix.Sendto(c.fd, packet.Bytes(), 0, &c.to))
}

func (s *site) refusals() uint64 { return s.count("drop_closed") + s.count("drop_no_route") }

// mustRefuse knocks at addresses, and expects the gateway to refuse each packet without opening a flow.
func (s *site) mustRefuse(c *crafter, port uint16, ips ...string) {
	s.t.Helper()
	opened := func() uint64 { return s.count("tcp_opened") + s.count("udp_opened") + s.count("ping_opened") }
	for _, ip := range ips {
		refusals, before := s.refusals(), opened()
		c.knock(ip, port)
		must.Eventually(s.t, "three refusals for "+ip, func() bool {
			if opened() != before {
				s.t.Fatalf("a guest got through to %s", ip)
			}
			return s.refusals() >= refusals+3
		})
	}
}

// serveEverywhere listens on a port at all addresses of some nodes. The result checks that nothing has come.
func serveEverywhere(t *testing.T, port int, nodes ...node) (mustBeAlone func()) {
	var sockets []syscall.Conn
	for _, n := range nodes {
		for _, f := range families {
			sockets = append(sockets, n.listen(at(f.any, port)), n.udp(at(f.any, port)))
		}
	}
	return func() {
		t.Helper()
		for _, s := range sockets {
			mustBeUntouched(t, s)
		}
	}
}

// linkLocal is an address of the router.
const linkLocal = "169.254.7.7"

func TestTheHostIsClosedInEverySpelling(t *testing.T) {
	s := start(t, dual)
	g, mustBeAlone := s.guest(), serveEverywhere(t, 7000, s.host, s.router)
	c := g.crafter()
	s.router.Up("in", linkLocal+"/32", "fe80::7/64")
	for _, prefix := range []string{"64:ff9b::/96", "64:ff9b:1::/48", "2002::/16"} { // The router stands for translators and relays.
		s.router.Run("ip", "route", "add", "local", prefix, "dev", "lo")
	}
	for _, f := range families {
		g.mustNotDial(at(f.gateway, 7000), syscall.ECONNREFUSED)
		g.mustNotSend(at(f.gateway, 7000), syscall.ECONNREFUSED)
		g.mustNotDial(at(f.host, 7000), prohibited...)
		g.mustNotSend(at(f.host, 7000), prohibited...)
		must.Contain(t, g.mustNotPing(f.host), "From "+f.gateway)
	}
	g.mustNotDial(at(linkLocal, 7000), prohibited...)

	s.host.Up("out", "198.51.100.7/24", "2001:db8:1::7/64", "fe80::8/64")
	s.host.Up("lo", "198.18.1.1/32", "2001:db8:7::1/128")
	s.host.Run("ip", "route", "add", "local", "198.18.2.0/24", "dev", "lo")
	s.host.Run("ip", "route", "add", "local", "2001:db8:8::/64", "dev", "lo")
	s.mustRefuse(c, 7000,
		"127.0.0.1", "127.9.9.9", "::1", "0.0.0.0", "0.0.0.1", "::",
		v4.host, "198.51.100.7", "198.18.1.1", "198.18.2.9", v6.host, "2001:db8:1::7", "2001:db8:7::1", "2001:db8:8::9",
		"198.51.100.255", "255.255.255.255", "224.0.0.1", "ff02::1",
		linkLocal, "fe80::7", "fe80::8",
		"192.0.2.77", "fd00:1::77", // The guests' own subnets aren't outside.
	)
	for _, ip := range []string{"127.0.0.1", "0.0.0.0", v4.host, linkLocal} {
		b := netip.MustParseAddr(ip).As4()
		sixToFour := fmt.Sprintf("2002:%x:%x::1", b[:2], b[2:])
		s.mustRefuse(c, 7000, "::ffff:"+ip, "::"+ip, "::ffff:0:"+ip, "64:ff9b::"+ip, "64:ff9b:1::"+ip, sixToFour)
	}
	mustBeAlone()

	// The same knock gets to a translated address that is not the host's.
	server := s.router.udp(at(v6.any, 7001))
	c.knock("64:ff9b::"+v4.server, 7001)
	server.expect("knock")
}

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

func TestAllowOpensJustWhatItNames(t *testing.T) {
	s := start(t, dual+",allow=127.0.0.1:7001+[::1]:7001-7002+"+at(v4.host, 7001)+"+"+at(v6.host, 7001)+"+"+linkLocal+"+198.18.1.0/24")
	g, mustBeAlone := s.guest(), serveEverywhere(t, 7000, s.host)
	s.router.Up("in", linkLocal+"/32", "169.254.7.8/32")
	s.host.Up("lo", "198.18.1.1/32", "198.18.2.1/32")
	var open []*net.TCPConn
	for _, way := range []struct {
		to, listen string
		on         node
	}{
		{at(v4.gateway, 7001), "127.0.0.1:7001", s.host},
		{at(v6.gateway, 7001), "[::1]:7001", s.host},
		{at(v6.gateway, 7002), "[::1]:7002", s.host},
		{at(v4.host, 7001), at(v4.host, 7001), s.host},
		{at(v6.host, 7001), at(v6.host, 7001), s.host},
		{"198.18.1.1:9", "198.18.1.1:9", s.host},
		{at(linkLocal, 80), at(linkLocal, 80), s.router},
	} {
		near, far := g.connect(way.to, way.on.listen(way.listen))
		talk(t, near, far)
		open = append(open, near, far)
		from := v6.guest
		if netip.MustParseAddrPort(way.to).Addr().Is4() {
			from = v4.guest
		}
		g.udp(at(from, 0)).exchange(way.to, way.on.udp(way.listen), "hello")
	}
	g.mustPing("198.18.1.1")

	for _, f := range families {
		g.mustNotDial(at(f.gateway, 7000), syscall.ECONNREFUSED)
		g.mustNotSend(at(f.gateway, 7000), syscall.ECONNREFUSED)
	}
	c := g.crafter()
	s.mustRefuse(c, 7000, v4.host, v6.host, "198.18.2.1", "169.254.7.8")
	s.mustRefuse(c, 7001, "198.18.2.1", "127.0.0.2", "::ffff:127.0.0.1")
	mustBeAlone()

	s.reload(dual)
	for _, c := range open {
		mustBeReset(t, c)
	}
	s.waitFlows(0, nil)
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
