package gateway

import (
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func (s *site) doctor() string { return bintest.Finish(s.t, s.plain().Command("doctor")).Stdout }

func TestDoctorNamesWhatKeepsGuestsFromBeingServed(t *testing.T) {
	s := start(t, dual+",range=192.0.2.50-192.0.2.50,resolver="+at(v4.server, 54)+",forward=8080:wbe:80+8081:"+v4.guest+":80", "gateway:10.9.0.1/24,vlan=9")
	g := s.guest()
	s.bare("first").lease("first")
	s.bare("second").udhcpc()
	g.dig(v4.gateway, "example.test", "example.test")
	g.mustNotDial(at(v4.gateway, 5432), syscall.ECONNREFUSED)
	if client, err := s.host.dial(at(v4.loopback, 8081)); err == nil {
		_, _ = io.ReadAll(client) // Until the reset.
	}
	s.host.Run("ip", "route", "del", "default")
	g.mustNotDial(at(v4.server, 80), syscall.ENETUNREACH)
	s.host.Up("lo", "10.9.0.7/24")
	s.waitCount("dhcp_drop_pool_exhausted", 1)

	must.Contain(t, s.doctor(), "DHCP has no address left", "no resolver answers", at(v4.server, 54), "allow=127.0.0.1:5432",
		"no route to "+v4.server, "no guest has the name wbe", at(v4.guest, 80)+" refused", "lo has 10.9.0.7/24", "no other port carries its label, vlan:9")
	must.Contain(t, s.cli("show", "forwards"), "listening, but no guest has the name wbe")
	must.Contain(t, s.Log(), "no resolver answers", "Widen range=")

	s.host.Route("0.0.0.0/0", v4.router)
	s.reload(dual + ",allow=" + at(v4.gateway, 5432))
	g.reach(s.server, v4.server)
	g.connect(at(v4.gateway, 5432), s.host.listen(at(v4.loopback, 5432)))
	if report := s.doctor(); strings.Contains(report, "port gateway") {
		t.Errorf("all is mended, but doctor says:\n%s", report)
	}
}
