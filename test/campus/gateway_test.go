package campustest

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/layers"
	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// loopbackGateway is for guests that send only to the test's own sockets.
const loopbackGateway = "gateway:192.0.2.1/24,dns=off,allow=127.0.0.1"

// router is one switch in real time, with a state file and a guest that has a lease.
type router struct {
	*campus.Campus
	t     *testing.T
	state string
	guest *campus.Host
}

func newRouter(t *testing.T, dir string, specs ...string) router {
	r := router{Campus: campus.New(t), t: t, state: filepath.Join(dir, "state")}
	r.Start("rb1", withPorts(specs...), func(cfg *config.Config) { cfg.State = r.state })
	r.guest = r.Host("rb1", "")
	takeLease(t, r.guest, "web")
	return r
}

func (r router) sw() *vswitch.Switch { return r.Switch("rb1") }

func (r router) reload(specs ...string) error {
	cfg := r.sw().Config()
	withPorts(specs...)(&cfg)
	return r.sw().Reload(cfg)
}

func (r router) addPort(spec string) error { return r.sw().AddPort(must.Get(config.ParsePort(spec))) }

func (r router) addForward(port, text string) (gateway.Forward, error) {
	return r.sw().Gateways().AddForward(port, must.Get(config.ParseForward(text)))
}

// want compares the leases and the forwards, each as its port and its name or spec.
func (r router) want(rows ...string) {
	r.t.Helper()
	must.EventuallySucceed(r.t, "the leases and forwards", func() error {
		var got []string
		for _, l := range r.sw().Gateways().Leases() {
			got = append(got, l.Port+" "+l.Name)
		}
		for _, f := range r.sw().Gateways().Forwards() {
			got = append(got, f.Port+" "+config.FormatForward(f.Spec())+f.Error)
		}
		if !slices.Equal(got, rows) {
			return fmt.Errorf("got %q, want %q", got, rows)
		}
		return nil
	})
}

// send has the guest send to a port of the host's loopback.
func (r router) send(port uint16, payload string) {
	from, to := netip.AddrPortFrom(r.guest.IP4, 5000), netip.AddrPortFrom(gatewayIP4, port)
	r.guest.Transmit(udpFrame(r.t, r.guest.MAC, gatewayMAC(r.sw()), from, to, payload))
}

// outside is a UDP socket on the loopback.
type outside struct {
	*net.UDPConn
	port uint16
}

func newOutside(t *testing.T) outside {
	conn := must.Get(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { _ = conn.Close() })
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	return outside{conn, netip.MustParseAddrPort(conn.LocalAddr().String()).Port()}
}

func freeUDPPort(t *testing.T) uint16 {
	o := newOutside(t)
	must.Succeed(t, o.Close())
	return o.port
}

// next returns the next datagram that isn't VXLAN.
func (o outside) next(t *testing.T) (string, netip.AddrPort) {
	t.Helper()
	for buf := make([]byte, 2048); ; {
		n, from, err := o.ReadFromUDPAddrPort(buf)
		must.Succeed(t, err)
		if buf[0] != 0x08 {
			return string(buf[:n]), from
		}
	}
}

func TestReloadKeepsAGatewaysFlows(t *testing.T) {
	t.Parallel()
	r, server, taken := newRouter(t, t.TempDir(), loopbackGateway), newOutside(t), newOutside(t)
	r.send(server.port, "first")
	_, flow := server.next(t)

	free := freeUDPPort(t)
	bad := fmt.Sprintf("%s,name=b,forward=%d:web:1/udp+%d:web:2/udp", loopbackGateway, free, taken.port)
	must.Fail(t, r.reload(bad), fmt.Sprint(taken.port))
	r.want("gateway web")
	must.Succeed(t, r.reload(fmt.Sprintf("%s,name=b,rate=1Gbit,forward=%d:web:1/udp", loopbackGateway, free)))
	r.want("b web", fmt.Sprintf("b %d:web:1/udp", free))

	must.Get(server.WriteToUDPAddrPort([]byte("answer"), flow))
	awaitFrame(t, r.guest, "the answer", func(udp *layers.UDP) bool { return string(udp.Payload) == "answer" })
	if flows := r.sw().Gateways().Flows(); len(flows) != 1 || flows[0].Port != "b" || flows[0].Label != 1 {
		t.Errorf("the flows are %+v", flows)
	}
}

func TestReloadPassesAForwardBetweenGateways(t *testing.T) {
	t.Parallel()
	forward := fmt.Sprintf("%d:web:1/udp", freeUDPPort(t))
	a, b, key := sealedGateway+",name=a", sealedGateway+",name=b,vlan=2", ",forward="+forward
	r := newRouter(t, t.TempDir(), a+key, b)
	must.Succeed(t, r.reload(a, b+key))
	r.want("a web", "b "+forward)
	must.Succeed(t, r.reload(a+key+",mtu=1400", b+",mtu=1400"))
	r.want("a web", "a "+forward)
}

func TestLeasesAndAddedForwardsLastAsLongAsTheirGateway(t *testing.T) {
	t.Parallel()
	r := newRouter(t, t.TempDir(), sealedGateway)
	mac, forward := gatewayMAC(r.sw()), config.FormatForward(must.Get(r.addForward("", "0:web:80")))
	r.Stop("rb1")
	r.Restart("rb1")
	r.want("gateway web", "gateway "+forward)
	if again := gatewayMAC(r.sw()); again != mac {
		t.Errorf("its MAC was %v, and is %v", mac, again)
	}

	must.Succeed(t, r.reload(sealedGateway+",name=b,mtu=1400,mac=02:00:00:00:00:09"))
	r.want("b web", "b "+forward)
	if got := gatewayMAC(r.sw()).String(); got != "02:00:00:00:00:09" {
		t.Errorf("mac= gives it %s", got)
	}

	must.Succeed(t, r.sw().RemovePort("b"))
	if _, err := os.Stat(r.state + ".gateways"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the file outlasts the last gateway: %v", err)
	}
	must.Succeed(t, r.addPort(sealedGateway))
	r.want()
}

func TestGatewayThatWaitsForAnAddressKeepsItsLeases(t *testing.T) {
	t.Parallel()
	r := newRouter(t, t.TempDir(), sealedGateway)
	cfg := r.sw().Config()
	r.Stop("rb1")
	withPorts(sealedGateway + ",forward=203.0.113.9:2222:web:22")(&cfg)
	sw := must.Get(vswitch.New(cfg, nil))
	t.Cleanup(func() { _ = sw.Close() })
	if p, _ := sw.Port("gateway"); p.State != vswitch.PortMissing {
		t.Errorf("the port is %s", p.State)
	}
	withPorts(sealedGateway)(&cfg)
	must.Succeed(t, sw.Reload(cfg))
	if leases := sw.Gateways().Leases(); len(leases) != 1 || leases[0].IP != r.guest.IP4 {
		t.Errorf("the leases are %+v", leases)
	}
}

func TestDamagedGatewayFileCostsOnlyItsBadLines(t *testing.T) {
	t.Parallel()
	r, taken := newRouter(t, t.TempDir(), sealedGateway), newOutside(t)
	r.Stop("rb1")
	text := string(must.Get(os.ReadFile(r.state + ".gateways")))
	forward := `{"label":"vlan:1","gateway":"192.0.2.1","forward":"%d:%s:1/udp"}` + "\n"
	must.WriteFile(t, r.state+".gateways", text+"damage\n"+fmt.Sprintf(forward+forward, taken.port, "10.0.0.1", taken.port, "web"))
	r.Restart("rb1")
	must.Contain(t, r.Log("rb1"), "line 3", "remembered forward dropped")
	if all := r.sw().Gateways().Forwards(); len(all) != 1 || all[0].Error == "" {
		t.Errorf("with its port taken, the forward is %+v", all)
	}
	must.Succeed(t, taken.Close())
	r.want("gateway web", fmt.Sprintf("gateway %d:web:1/udp", taken.port))
}

func TestGatewaysMayNotCollideAtRunTime(t *testing.T) {
	t.Parallel()
	r := newRouter(t, t.TempDir(), sealedGateway)
	const sameIPv6 = "gateway:198.51.100.1/24+fd00:1::1/64,dns=off,nat=off,name=b"
	must.Fail(t, r.addPort(sameIPv6), "has the address fd00:1::1 in vlan:1 too")
	must.Succeed(t, r.addPort(sameIPv6+",vlan=2"))
	must.Fail(t, r.reload(sealedGateway+",vlan=2"), "has the address fd00:1::1 in vlan:2 too")

	_, err := r.addForward("", "0:web:80")
	must.Fail(t, err, "--gateway")
	added := must.Get(r.addForward("b", "0:web:80"))
	_, err = r.addForward("gateway", config.FormatForward(added))
	must.Fail(t, err, `the gateway "b" has that port`)
	must.Fail(t, r.reload(sealedGateway+",forward="+config.FormatForward(added)), "port gateway:")
	r.want("gateway web", "b "+config.FormatForward(added))
}

func TestGatewayCountsAndReportsOnlyWhereThereIsOne(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	sw := c.Start("rb1")
	counted := func() (names int, sum uint64) {
		for name, n := range sw.Counters() {
			if strings.HasPrefix(name, "gateway_") {
				names, sum = names+1, sum+n
			}
		}
		return names, sum
	}
	if names, _ := counted(); names != 0 {
		t.Errorf("a switch without a gateway has %d of its counters", names)
	}
	must.Succeed(t, sw.AddPort(must.Get(config.ParsePort(sealedGateway))))
	guest, events := c.Host("rb1", ""), must.Get(sw.Events())
	defer events.Close()
	ip := takeLease(t, guest, "web")
	takeLease(t, guest, "web") // A renewal.
	guest.Transmit(dhcpFrame(t, guest.MAC, must.Get(dhcpv4.New(dhcpv4.WithHwAddr(guest.MAC[:]), dhcpv4.WithClientIP(ip.AsSlice()),
		dhcpv4.WithMessageType(dhcpv4.MessageTypeRelease), dhcpv4.WithOption(dhcpv4.OptServerIdentifier(gatewayIP4.AsSlice()))))))
	ctx, cancel := context.WithTimeout(t.Context(), must.Patience)
	defer cancel()
	var kinds []vswitch.EventKind
	for !slices.Contains(kinds, vswitch.EventLeaseEnded) {
		e, err := events.Next(ctx)
		must.Succeed(t, err)
		if e.Port == "gateway" && e.Label == 1 && e.IP == ip && e.To.MAC == guest.MAC && e.Name == "web" {
			kinds = append(kinds, e.Kind)
		}
	}
	if !slices.Equal(kinds, []vswitch.EventKind{vswitch.EventLease, vswitch.EventLeaseEnded}) {
		t.Errorf("the guest's events are %v", kinds)
	}
	_, before := counted()
	must.Succeed(t, sw.RemovePort("gateway"))
	if _, after := counted(); before == 0 || after < before {
		t.Errorf("the counters sum to %d, and to %d once the gateway has gone", before, after)
	}
}

// isRefused reports whether the gateway keeps a guest's datagram from a socket.
func (r router) isRefused(o outside) bool {
	r.t.Helper()
	witness := newOutside(r.t)
	r.send(o.port, "guest")
	r.send(witness.port, "guest")
	witness.next(r.t) // The gateway has dealt with both.
	must.Get(witness.WriteTo([]byte("witness"), o.LocalAddr()))
	first, _ := o.next(r.t)
	if first == "guest" {
		o.next(r.t)
	}
	return first != "guest"
}

func TestGuestsCannotReachATunnelsPeer(t *testing.T) {
	t.Parallel()
	r, peer := newRouter(t, t.TempDir(), loopbackGateway), newOutside(t)
	tunnel := fmt.Sprintf("vxlan:127.0.0.1:%d,name=peer,local=127.0.0.1:%d", peer.port, freeUDPPort(t))
	for _, step := range []struct {
		what    string
		do      func() error
		refused bool
	}{
		{"no tunnel", func() error { return nil }, false},
		{"an added tunnel", func() error { return r.addPort(tunnel) }, true},
		{"a remembered tunnel", func() error { r.Stop("rb1"); r.Restart("rb1"); return nil }, true},
		{"the tunnel deleted", func() error { return r.sw().RemovePort("peer") }, false},
		{"a tunnel of the config", func() error { return r.reload(loopbackGateway, tunnel) }, true},
		{"that deleted, which its peer can't know", func() error { return r.sw().RemovePort("peer") }, true},
		{"a config without it", func() error { return r.reload(loopbackGateway) }, false},
	} {
		if must.Succeed(t, step.do()); r.isRefused(peer) != step.refused {
			t.Errorf("with %s, the guest is refused: %v", step.what, !step.refused)
		}
	}
}

func TestGuestsCannotReachAnAcceptedPeer(t *testing.T) {
	t.Parallel()
	peer, listen := newOutside(t), netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), freeUDPPort(t))
	r := newRouter(t, t.TempDir(), loopbackGateway, "vxlan:any,allow=127.0.0.1,local="+listen.String())
	// The socket passes on another switch's hello, as NAT would.
	r.Start("rb2", withPorts(fmt.Sprintf("vxlan:127.0.0.1:%d,local=127.0.0.1:%d", peer.port, freeUDPPort(t))))
	hello := make([]byte, 2048)
	hello = hello[:must.Get(peer.Read(hello))]
	r.Stop("rb2")
	if r.isRefused(peer) {
		t.Fatal("the guest is refused before there is a peer")
	}

	must.Get(peer.WriteToUDPAddrPort(hello, listen))
	name := "any/" + peer.LocalAddr().String()
	must.Eventually(t, "the peer's port", func() bool { _, ok := r.sw().Port(name); return ok })
	if !r.isRefused(peer) {
		t.Error("the guest's flow still reaches the peer")
	}
	must.Succeed(t, r.sw().RemovePort(name))
	if r.isRefused(peer) {
		t.Error("the peer's address stays closed")
	}
}
