package gateway

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// dnsmasq answers for example.test with an address, and has 3000 bytes of text at large.example.test.
func (n node) dnsmasq(listen string, port int, answer string) {
	n.t.Helper()
	need.Tools(n.t, "dnsmasq")
	bintest.Background(n.t, "dnsmasq at "+listen, n.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
		"--bind-interfaces", "--listen-address="+listen, fmt.Sprint("--port=", port), "--edns-packet-max=4096", "--local=/test/",
		"--host-record=example.test,"+answer, "--txt-record=large.example.test"+strings.Repeat(","+strings.Repeat("z", 250), 12),
	)).WaitLog("started")
}

// dig asks one server, and returns all that it printed.
func (n node) dig(server string, args ...string) string {
	n.t.Helper()
	result := n.try("dig", append([]string{"-r", "@" + server, "+tries=1", "+time=20"}, args...)...)
	return result.Stdout + result.Stderr
}

// mustResolve has dig ask questions like "web A", and compares the answers in their order.
func (n node) mustResolve(server, questions string, want ...string) {
	n.t.Helper()
	if got := strings.Fields(n.dig(server, strings.Fields("+short "+questions)...)); !slices.Equal(got, want) {
		n.t.Errorf("%s answers %q with %q; want %q", server, questions, got, want)
	}
}

func TestGuestsHaveNames(t *testing.T) {
	s := start(t, dual+",domain=lab.test,host=db/192.0.2.12/fd00:1::12")
	web, g := attach(t, s.Switch, "tap:web", withSLAAC), s.guest()
	client := web.udhcpc("-x", "hostname:web")
	ip4, ip6 := waitBound(t, client), web.waitSLAAC()
	for _, f := range families {
		for _, transport := range []string{"+notcp ", "+tcp "} {
			g.mustResolve(f.gateway, transport+"web A WEB.lab.test A web.lab.test AAAA -x "+ip4+" -x "+ip6, ip4, ip4, ip6, "web.lab.test.", "web.lab.test.")
			g.mustResolve(f.gateway, transport+"db A db AAAA -x "+f.guest2+" gateway A", v4.guest2, v6.guest2, "db.lab.test.", v4.gateway)
		}
	}
	must.Contain(t, g.dig(v4.gateway, "web.lab.test", "MX"), "status: NOERROR", "ANSWER: 0")

	web.release(client)
	s.waitCount("dhcp_releases", 1)
	must.Contain(t, g.dig(v4.gateway, "web.lab.test"), "status: NXDOMAIN")
	if n := s.count("dns_forwarded") + s.count("dns_drop_resolvers_failed"); n != 0 {
		t.Errorf("%d queries about guests left the gateway", n)
	}
}

func TestOtherNamesGoToTheHostsResolvers(t *testing.T) {
	s := start(t, dual)
	s.server.dnsmasq(v4.server, 53, "203.0.113.80")
	s.host.dnsmasq("127.0.0.53", 53, "203.0.113.81")
	g := s.guest()
	for _, f := range families {
		g.mustResolve(f.gateway, "example.test example.test +tcp", "203.0.113.80", "203.0.113.80")
	}
	must.Contain(t, g.dig(v4.gateway, "nothing.test"), "status: NXDOMAIN")

	s.write(s.resolvConf, "nameserver 127.0.0.53\n")
	must.Eventually(t, "the new resolver", func() bool {
		return strings.Contains(g.dig(v6.gateway, "example.test"), "203.0.113.81")
	})
	g.mustResolve(v4.gateway, "+tcp example.test", "203.0.113.81")
}

func TestOtherNamesGoToConfiguredResolvers(t *testing.T) {
	s := start(t, dual+",resolver="+v4.server2+"+"+at(v6.server, 5353))
	hosts, silent := s.server.udp(at(v4.server, 53)), s.server.udp(at(v4.server2, 53))
	s.server.dnsmasq(v6.server, 5353, "203.0.113.82")
	g := s.guest()
	g.mustResolve(v4.gateway, "example.test example.test +tcp", "203.0.113.82", "203.0.113.82")
	must.Get(silent.Read(make([]byte, 512)))
	mustBeUntouched(t, hosts)

	for _, f := range families {
		must.Contain(t, g.dig(f.gateway, "+noedns", "+ignore", "large.example.test", "TXT"), " tc ")
		for _, flag := range []string{"+noedns", "+tcp", "+bufsize=4096"} {
			if got := g.dig(f.gateway, "+short", flag, "large.example.test", "TXT"); strings.Count(got, "z") != 3000 {
				t.Errorf("with %s, %s gives the large answer as %s", flag, f.gateway, got)
			}
		}
	}

	s.reload(dual + ",resolver=" + at(v4.server, 54))
	must.Contain(t, g.dig(v4.gateway, "example.test"), "status: SERVFAIL")
}

func TestANameMovesOnlyWhenItsHolderIsGone(t *testing.T) {
	s := start(t, dual)
	old, g := s.bare("old"), s.guest()
	first := old.lease("web")
	s.bare("rival").lease("web")
	g.mustResolve(v4.gateway, "web", first)

	old.Down(old.dev)
	heir := s.bare("heir")
	must.Eventually(t, "the name to move", func() bool { // The holder counts as present for a moment.
		client := heir.udhcpc("-q", "-x", "hostname:web")
		ip := waitBound(t, client)
		client.Wait()
		return strings.TrimSpace(g.dig(v4.gateway, "+short", "web")) == ip
	})
}
