package docker

import (
	"net"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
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
