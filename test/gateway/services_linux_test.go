package gateway

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestEachServiceCanBeTurnedOff(t *testing.T) {
	s := start(t, dual+",dhcp=off,ra=off,dns=off,nat=off")
	g := s.guest()
	services := map[string]func() bool{
		"dhcp": func() bool {
			return strings.Contains(g.try("busybox", "udhcpc", "-fqn", "-i", g.dev, "-T1", "-t1", "-s", "/bin/true").Stderr, "obtained")
		},
		"ra":  func() bool { return strings.Contains(g.rdisc6("-r1", "-w300"), "fd00:1::/64") },
		"dns": func() bool { return strings.Contains(g.dig(v4.gateway, "gateway", "gateway", "+tcp"), "NOERROR") },
		"nat": func() bool { return g.ping(v4.server).Status == 0 || g.ping(v6.server).Status == 0 },
	}
	for name, works := range services {
		if works() {
			t.Errorf("%s works, though all are off", name)
		}
	}
	for off := range services {
		s.reload(dual + "," + off + "=off")
		for name, works := range services {
			if name != off {
				must.Eventually(t, name+" to work without "+off, works)
			}
		}
		// A last advertisement takes the earlier ones back.
		must.Eventually(t, off+" to be off", func() bool { return !services[off]() })
	}
}

func TestWithoutNATGuestsHaveNoWayOut(t *testing.T) {
	s := start(t, dual)
	g, resolver := s.guest(), s.server.udp(at(v4.server, 53))
	near, _ := g.reach(s.server, v4.server)
	s.reload(dual + ",nat=off,forward=0.0.0.0:8000:192.0.2.11:80")
	mustBeReset(t, near)
	for _, f := range families {
		g.mustNotDial(s.server.listen(at(f.server, 80)).Addr().String(), syscall.ENETUNREACH)
	}
	must.Contain(t, g.dig(v4.gateway, "example.test"), "status: REFUSED")
	mustBeUntouched(t, resolver)
	must.Contain(t, g.rdisc6(), "Router lifetime : 0 ")

	client := g.udhcpc("-q")
	ip := waitBound(t, client)
	must.Contain(t, client.Log(), "/24 router= dns=192.0.2.1")
	s.cli("forward", "add", "0.0.0.0:8001:"+ip+":80")
	near, far := s.server.connect(at(v4.host, 8001), g.listen(at(ip, 80)))
	talk(t, near, far)
}

func TestEitherFamilyWorksAlone(t *testing.T) {
	t.Parallel()
	for f, spec := range map[family]string{v4: "gateway:192.0.2.1/24", v6: "gateway:fd00:1::1/64"} {
		t.Run(f.gateway, func(t *testing.T) {
			s := start(t, spec)
			s.server.dnsmasq(v4.server, 53, "203.0.113.80")
			g, other := attach(t, s.Switch, "tap:vm", withSLAAC), v6
			if f == v4 {
				g.lease("vm")
			} else {
				g.waitSLAAC()
				other = v4
			}
			near, far := g.reach(s.server, f.server)
			talk(t, near, far)
			g.mustPing(f.server)
			g.mustResolve(f.gateway, "example.test gateway A gateway AAAA", "203.0.113.80", f.gateway)
			g.static(11).mustNotPing(other.gateway, "-W0.2")
		})
	}
}

func TestGatewaysInTwoLabelsShareASubnet(t *testing.T) {
	const spec = "gateway:192.0.2.1/24,range=192.0.2.11-192.0.2.11"
	s := start(t, spec+",vlan=10", spec+",fgl=70000")
	server := s.server.udp(at(v4.server, 7000))
	s.cliFails("--gateway", "forward", "add", "8000:vm:80")
	var seen []string
	for i, label := range []struct{ key, port, name, other string }{
		{"vlan=10", "gateway-10", "red", "blue"}, {"fgl=70000", "gateway-fgl70000", "blue", "red"},
	} {
		g := attach(t, s.Switch, "tap:"+label.name+","+label.key, withoutSLAAC)
		if ip := g.lease(label.name); ip != v4.guest {
			t.Fatalf("%s got %s", label.name, ip)
		}
		g.mustResolve(v4.gateway, label.name+" "+label.other+".rbridge.internal", v4.guest)
		seen = append(seen, g.udp(at(v4.guest, 5000)).exchange(server.addr(), server, label.name))

		s.cli("forward", "add", "--gateway", label.port, fmt.Sprintf("%d:%s:80", 8000+i, v4.guest))
		near, far := s.host.connect(at(v4.loopback, 8000+i), g.listen(at(v4.guest, 80)))
		talk(t, near, far)
	}
	if seen[0] == seen[1] {
		t.Errorf("both guests are mapped to %s", seen[0])
	}
	must.Contain(t, s.cli("show", "leases"), "gateway-10 ", "gateway-fgl70000 ", "red", "blue")
}
