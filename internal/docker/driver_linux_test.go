package docker

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// withSwitch returns a driver, and a function that starts its switch. Until then the control socket is silent.
func withSwitch(t *testing.T) (*driver, func() *vswitch.Switch) {
	path := filepath.Join(bintest.ShortDir(t), "control")
	socket := must.Get(net.Listen("unix", path))
	d := orphan(t)
	d.sw = &remote{client: control.NewClient(path), patience: must.Patience}
	return d, func() *vswitch.Switch {
		sw := must.Get(vswitch.New(config.Config{}, nil))
		server := control.Serve(socket, sw)
		t.Cleanup(func() { _, _ = server.Close(), sw.Close() })
		return sw
	}
}

func TestSilentSwitchHoldsUpOneCall(t *testing.T) {
	d, start := withSwitch(t)
	d.sw.patience = time.Millisecond
	must.Contain(t, d.call("CreateNetwork", networkText(pools, "")), "doesn't answer")
	d.sw.patience = time.Hour
	must.Contain(t, d.call("CreateNetwork", networkText(pools, "")), "doesn't answer")
	sw := start()
	must.Eventually(t, "the switch to be heard", func() bool { d.sw.probe(); return !d.sw.silent.Load() })
	if answer := d.call("CreateNetwork", networkText(pools, "")); answer != "{}\n" || len(sw.Ports()) != 1 {
		t.Errorf("the answer is %s, and the ports are %v", answer, sw.Ports())
	}
}

func TestNetworkIsNotMadeUnlessItIsStored(t *testing.T) {
	d, start := withSwitch(t)
	sw := start()
	d.file = filepath.Join(d.file, "missing", "networks")
	must.Contain(t, d.call("CreateNetwork", networkText(pools, "")), "make the directory")
	if len(d.Networks)+len(sw.Ports()) > 0 {
		t.Errorf("left are %v and %v", d.Networks, sw.Ports())
	}
}

func TestNetworkReplacesOneWithItsGatewaysAddress(t *testing.T) {
	d, start := withSwitch(t)
	sw := start()
	routers := []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24")}
	for _, n := range []*network{{ID: "aaaaaaaaaaaa", BuiltinIPAM: true}, {ID: "bbbbbbbbbbbb"}} {
		n.Label, n.Routers, n.Gateway = deriveLabel(n.ID, func(ether.Label) bool { return false }), routers, n.ownGateway()
		d.Networks = append(d.Networks, n)
	}
	d.catchUp()
	d.call("CreateNetwork", networkText(pools, ""))
	if ports := sw.Ports(); len(ports) != 2 || ports[0].Name != "docker/0123456789ab/gateway" || ports[1].Name != "docker/bbbbbbbbbbbb/gateway" {
		t.Errorf("the ports are %v; want the new one, and the one of another IPAM driver", ports)
	}
}

func TestNetworkOfAnotherEngineIsNotReplaced(t *testing.T) {
	d, start := withSwitch(t)
	start()
	idle := must.Get(parseNetwork(pools, `"vlan": "2"`))
	idle.ID, idle.Engine, idle.Gateway = "aaaaaaaaaaaa", os.Getpid(), ""
	d.Networks = append(d.Networks, idle)
	if answer := d.call("CreateNetwork", networkText(pools, "")); len(d.Networks) != 2 {
		t.Errorf("the answer is %s, and the networks are %v", answer, d.Networks)
	}
}

// sharing is a driver with a network on a gateway of the user's.
type sharing struct {
	*driver
	t      *testing.T
	theirs *vswitch.Switch
}

func newSharing(t *testing.T) sharing {
	d, start := withSwitch(t)
	s := sharing{d, t, start()}
	s.setGateway("name=before")
	must.Contain(t, d.call("CreateNetwork", networkText(pool4, `"vlan": "2"`)), "{}")
	d.Networks[0].Endpoints = []*endpoint{{ID: "fedcba9876543210", IPs: addrs("192.0.2.2")}}
	return s
}

func (s sharing) setGateway(keys string) {
	cfg := s.theirs.Config()
	cfg.Ports = []config.Port{must.Get(config.ParsePort("gateway:192.0.2.1/24,vlan=2,dns=off,nat=off," + keys))}
	must.Succeed(s.t, s.theirs.Reload(cfg))
}

func (s sharing) publishOne() {
	n, e := s.Networks[0], s.Networks[0].Endpoints[0]
	e.Forwards = must.Get(n.chooseForwards(e, []binding{{Proto: 6, Port: 80, HostIP: netip.MustParseAddr("127.0.0.1")}}, false))
	must.Succeed(s.t, s.provideForwards(must.Get(s.prune()), n, e))
}

func TestForwardsFollowASharedGatewayToItsNewName(t *testing.T) {
	s := newSharing(t)
	s.publishOne()
	s.setGateway("name=after")
	if s.unpublishAll(s.Networks[0].Endpoints[0]); len(s.theirs.Gateways().Forwards()) > 0 {
		t.Errorf("left is %v", s.theirs.Gateways().Forwards())
	}
	s.publishOne()
}

func TestForwardsOfALostFileGoAndTheUsersStay(t *testing.T) {
	s := newSharing(t)
	s.publishOne()
	users := must.Get(s.theirs.Gateways().AddForward("", must.Get(config.ParseForward("0:192.0.2.2:80"))))
	s.setGateway("mtu=1400") // The gateway is made anew from what is stored.
	s.records = records{}
	must.Get(s.prune())
	if left := s.theirs.Gateways().Forwards(); len(left) != 1 || left[0].Spec() != users {
		t.Errorf("left are %v", left)
	}
}

func TestSharedGatewayThatMayLeaseAContainersAddressIsAFault(t *testing.T) {
	s := newSharing(t)
	for keys, want := range map[string]int{"dhcp=on": 1, "range=192.0.2.2-192.0.2.9": 1, "range=192.0.2.3-192.0.2.9": 0, "dhcp=off": 0} {
		s.setGateway(keys)
		if s.overlaps = s.findOverlaps(must.Get(s.prune())); len(s.faults()) != want {
			t.Errorf("with %s the faults are %v", keys, s.faults())
		}
	}
}

func TestUnwritableFileIsAFault(t *testing.T) {
	s := newSharing(t)
	s.file = filepath.Join(s.file, "networks")
	s.catchUp()
	must.Contain(t, fmt.Sprint(s.faults()), s.file)
}

func TestEndpointLastsWhileItsDeviceIsInAContainerOrExpectedThere(t *testing.T) {
	need.Root(t)
	host, container := nstest.New(t), nstest.New(t)
	host.Veth("running", container, "eth0", 1500)
	must.Succeed(t, host.Netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "starting"}, PeerName: "peer"}))
	n := must.Get(parseNetwork(pools, `"vlan": "2"`))
	n.Endpoints = []*endpoint{{ID: "aaaaaaaaaaaa", End: "running"}, {ID: "bbbbbbbbbbbb", End: "starting"}, {ID: "cccccccccccc", End: "gone"}}
	n.Engine = os.Getpid()
	d := orphan(t, n)
	must.Succeed(t, d.save(d.file))

	host.Do(func() { _ = must.Get(d.open(true)).Close() })
	if n = d.Networks[0]; len(n.Endpoints) != 2 || time.Until(n.Endpoints[1].due) < time.Minute {
		t.Fatalf("the endpoints are %+v", n.Endpoints)
	}
	for _, e := range n.Endpoints {
		e.mover = math.MaxInt32
	}
	host.Do(d.dropDead)
	if _, err := host.Netlink.LinkByName("starting"); err == nil || len(n.Endpoints) != 1 || n.Endpoints[0].End != "running" {
		t.Errorf("once the engine has ended, the endpoints are %+v", n.Endpoints)
	}

	n.Endpoints[0].mover = os.Getpid()
	must.Succeed(t, host.Netlink.LinkDel(must.Get(host.Netlink.LinkByName("running"))))
	host.Do(d.dropDead)
	must.Contain(t, fmt.Sprint(d.faults()), "aaaaaaaaaaaa was deleted under its container")
}
