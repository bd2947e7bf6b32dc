package cni_test

import (
	"errors"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/types"
	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func TestAddConfiguresTheContainer(t *testing.T) {
	n := newNode(t)
	w := n.network("1.1.0", "net", 1, `, "mtu": 1400, "vlan": 10, "dns": {"domain": "example"}`)
	c := newContainer(t, "a")
	c.Args = [][2]string{{"IgnoreUnknown", "1"}, {"MAC", "02:00:00:00:00:0a"}}
	c.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	result, err := w.add(c)
	must.Succeed(t, err)

	link, got := c.Link("eth0").Attrs(), result.Interfaces[0]
	if link.HardwareAddr.String() != "02:00:00:00:00:0a" || link.MTU != 1400 ||
		got.Name != "eth0" || got.Mac != "02:00:00:00:00:0a" || got.Mtu != 1400 || got.Sandbox != c.NetNS {
		t.Errorf("the device is %+v, and the result has %+v", link, got)
	}
	if len(result.IPs) != 2 || *result.IPs[1].Interface != 0 || len(result.Routes) != 3 || result.DNS.Domain != "example" {
		t.Errorf("result: %+v", result)
	}
	for to, gateway := range map[string]string{"192.0.2.1": "10.1.0.1", "172.16.0.1": "10.1.0.9", "2001:db8::1": "fd00::1"} {
		if routes, err := c.Netlink.RouteGet(net.ParseIP(to)); err != nil || routes[0].Gw.String() != gateway {
			t.Errorf("the route to %s is %v, %v; want one through %s", to, routes, err, gateway)
		}
	}
	if labels := n.Port("cni/net/a/eth0").Labels; labels != "vlan:10" {
		t.Errorf("the port is in %s", labels)
	}
	must.Succeed(t, w.check(c))
}

func TestKindOfDevice(t *testing.T) {
	n := newNode(t)
	for keys, want := range map[string]string{"": "veth", `, "kind": "VETH"`: "veth", `, "kind": "tap"`: "tuntap"} {
		w, c := n.network("1.1.0", "net", 1, keys), newContainer(t, "a")
		result := must.Get(w.add(c))
		link := c.Link("eth0")
		if link.Type() != want || (len(result.Interfaces) == 2) != (want == "veth") {
			t.Fatalf("%q gave a %s, and the result %+v", keys, link.Type(), result)
		}
		for _, end := range result.Interfaces[1:] {
			if host := n.NS.Link(end.Name).Attrs(); host.Index != link.Attrs().ParentIndex || end.Mac != host.HardwareAddr.String() || end.Sandbox != "" {
				t.Errorf("the host's end is %+v, and the result has %+v", host, end)
			}
		}
		must.Succeed(t, w.check(c))
		must.Succeed(t, w.del(c))
		if links := must.Get(n.NS.Netlink.LinkList()); len(links) != 1 {
			t.Errorf("the host is left with %v", links)
		}
	}
}

func TestSwitchThatCanMakeNoVethGetsATAP(t *testing.T) {
	t.Parallel()
	need.Tools(t, "setpriv")
	n := nodeOn(t, bintest.StartBinary(t, "setpriv", nstest.New(t), "node", "--bounding-set=-net_raw", bintest.Binary(t), "run"))
	_, err := n.network("1.1.0", "net", 1, `, "kind": "veth"`).add(newContainer(t, "a"))
	mustFail(t, err, types.ErrInternal, "CAP_NET_RAW")
	w := n.network("1.1.0", "net", 1, "")
	a, b := w.start("a"), w.start("b")
	a.Reach(must.Get(b.Netlink.AddrList(b.Link("eth0"), netlink.FAMILY_V4))[0].IP.String())
	if kind := a.Link("eth0").Type(); kind != "tuntap" {
		t.Errorf("the container has a %s", kind)
	}
}

func TestFirstQueryIsNotFlooded(t *testing.T) {
	t.Parallel()
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	left, right := nodeOn(t, bintest.Start(t, u.A.NS, "left", u.B.Spec())), nodeOn(t, bintest.Start(t, u.B.NS, "right", u.A.Spec()))
	bintest.Converge(t, left.Switch, right.Switch)
	start := func(n *node, block int, id string) *container {
		c := newContainer(t, id)
		c.Sysctl("net/ipv6/conf/default/addr_gen_mode", "1") // The probe for a link-local address is rightly flooded.
		_, err := n.network("1.0.0", "net", block, `, "fgl": 70000, "guard": true`).add(c)
		must.Succeed(t, err)
		return c
	}
	a := start(left, 1, "a")
	start(left, 1, "b")
	must.Succeed(t, a.Ping("10.1.1.2", "-W10"))
	must.Succeed(t, a.Ping("fd00::1:2", "-W10"))

	start(right, 2, "c")
	for _, n := range []*node{left, right} {
		must.EventuallySucceed(t, n.Name+" to know every container", func() error {
			known := map[string]bool{}
			for _, b := range bintest.Ask(n.Switch, n.Client.Bindings) {
				known[b.IP.String()] = true
			}
			if len(known) != 6 {
				return errors.New(n.CLI("show", "bindings"))
			}
			return nil
		})
	}
	a.Reach("10.1.2.1")
	a.Reach("fd00::2:1")
	if flooded := left.Counter("proxy_queries_flooded") + right.Counter("proxy_queries_flooded"); flooded != 0 {
		t.Errorf("%d queries were flooded", flooded)
	}
}

func TestFailedAddLeavesNothing(t *testing.T) {
	n := newNode(t)
	badRoute := `, "ipam": {"type": "host-local", "dataDir": "` + n.leases + `", "subnet": "10.1.0.0/16", "routes": [{"dst": "0.0.0.0/0", "gw": "192.0.2.1"}]}`
	for _, c := range []struct {
		keys   string
		change func(*libcni.RuntimeConf)
		code   uint
		text   string
	}{
		{keys: `, "vlan": 4095`, code: types.ErrInvalidNetworkConfig, text: "1 to 4094"},
		{keys: `, "vlan": "1,trill=on"`, code: types.ErrDecodingFailure, text: "vlan"},
		{keys: `, "kind": "macvlan"`, code: types.ErrInvalidNetworkConfig, text: `write "veth" or "tap"`},
		{keys: `, "vlna": 10`, code: types.ErrUnsupportedField, text: `did you mean "vlan"`},
		{keys: `, "control": "control"`, code: types.ErrInvalidNetworkConfig, text: "whole path"},
		{keys: `, "control": "` + n.Dir + `/none"`, code: types.ErrTryAgainLater, text: "no switch answers"},
		{keys: `, "ipam": {"type": "none"}`, code: types.ErrInvalidNetworkConfig, text: "failed to find plugin"},
		{keys: `, "ipam": {"type": "rbridge"}`, code: types.ErrInvalidNetworkConfig, text: "gives out no addresses"},
		{keys: `, "ipam": {"type": "host-local"}`, code: types.ErrInternal, text: "IPAM plugin host-local: no IP ranges"},
		{keys: badRoute + `, "kind": "tap"`, code: types.ErrInternal, text: "add the route"},
		{keys: badRoute, code: types.ErrInternal, text: "add the route"},
		{change: func(c *libcni.RuntimeConf) { c.IfName = "e,trill=on" }, code: types.ErrInvalidEnvironmentVariables, text: "CNI_IFNAME"},
		{change: func(c *libcni.RuntimeConf) { c.IfName = "eth%d" }, code: types.ErrInvalidEnvironmentVariables, text: "CNI_IFNAME"},
		{change: func(c *libcni.RuntimeConf) { c.NetNS += ",vlan=2" }, code: types.ErrInvalidEnvironmentVariables, text: "CNI_NETNS"},
		{change: func(c *libcni.RuntimeConf) { c.NetNS = n.Dir }, code: types.ErrInvalidNetNS, text: "no network namespace"},
		{change: func(c *libcni.RuntimeConf) { c.NetNS = n.NS.Path() }, code: types.ErrInvalidNetNS, text: "own namespace"},
		{change: func(c *libcni.RuntimeConf) { c.Args = [][2]string{{"MAC", "ff:ff:ff:ff:ff:ff"}} }, code: types.ErrInvalidNetworkConfig, text: "unicast"},
	} {
		failed := newContainer(t, "a")
		if c.change != nil {
			c.change(&failed.RuntimeConf)
		}
		_, err := n.network("1.0.0", "net", 1, c.keys).add(failed)
		mustFail(t, err, c.code, c.text)
		if links, err := failed.Netlink.LinkList(); err != nil || slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Attrs().Name != "lo" }) {
			t.Errorf("%s: the container has %v, %v", c.text, links, err)
		}
		n.mustHold()
	}
}

func TestAddThatTheSwitchRefusesIsUndone(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "rbridge.toml")
	must.WriteFile(t, file, "limits.ports = 1")
	n := nodeOn(t, bintest.StartArgs(t, nstest.New(t), "node", "run", "--config", file))
	w := n.network("1.0.0", "net", 1, "")
	w.start("a")
	b := newContainer(t, "b")
	_, err := w.add(b)
	mustFail(t, err, types.ErrInternal, "limits.ports")
	if n.mustHold("cni/net/a/"); b.hasDevice() {
		t.Error("the device is left")
	}
}

func TestAddSparesWhatIsThere(t *testing.T) {
	n := newNode(t)
	w, other := n.network("1.0.0", "net", 1, ""), n.network("1.0.0", "other", 2, "")
	c := w.start("a")
	_, err := w.add(c)
	mustFail(t, err, types.ErrInternal, "DEL that attachment first")
	_, err = other.add(c)
	mustFail(t, err, types.ErrInternal, "already has an interface eth0")
	must.Succeed(t, other.del(c)) // As runtimes do after a failure.
	must.Succeed(t, w.check(c))

	second := *c
	second.IfName = "net1"
	_, err = other.add(&second)
	must.Succeed(t, err)
	must.Succeed(t, other.check(&second))
	n.mustHold("cni/net/a/eth0", "cni/other/a/net1")
}

func TestEveryVersion(t *testing.T) {
	n := newNode(t)
	info, err := n.runtime().GetVersionInfo(t.Context(), "rbridge")
	must.Succeed(t, err)
	if got := strings.Join(info.SupportedVersions(), " "); got != "0.1.0 0.2.0 0.3.0 0.3.1 0.4.0 1.0.0 1.1.0" {
		t.Errorf("versions: %s", got)
	}
	for _, v := range info.SupportedVersions() {
		w, c := n.network(v, "net", 1, ""), newContainer(t, "a")
		result, err := w.cni.AddNetworkList(t.Context(), w.NetworkConfigList, &c.RuntimeConf)
		must.Succeed(t, err)
		if n.mustHold("cni/net/a/eth0"); result.Version() != v {
			t.Errorf("a result of version %s for %s", result.Version(), v)
		}
		must.Succeed(t, w.del(c))
	}
	_, err = n.network("9.0.0", "net", 1, "").add(newContainer(t, "a"))
	mustFail(t, err, types.ErrIncompatibleCNIVersion, "incompatible")
}

func TestResultOfAnEarlierPluginIsKept(t *testing.T) {
	n := newNode(t)
	w := n.network("1.0.0", "net", 1, "")
	earlier, err := libcni.NetworkPluginConfFromBytes([]byte(`{"type": "loopback"}`))
	must.Succeed(t, err)
	w.Plugins = slices.Insert(w.Plugins, 0, earlier)
	c := newContainer(t, "a")
	result, err := w.add(c)
	must.Succeed(t, err)
	if len(result.Interfaces) != 3 || result.Interfaces[0].Name != "lo" || *result.IPs[len(result.IPs)-1].Interface != 1 {
		t.Errorf("result: %+v", result)
	}
	must.Succeed(t, w.check(c))
}

func TestNoIPAM(t *testing.T) {
	w := newNode(t).network("1.1.0", "net", 1, `, "ipam": {}`)
	a, b := w.start("a"), w.start("b")
	a.Up("eth0", "10.9.0.1/24")
	b.Up("eth0", "10.9.0.2/24")
	a.Reach("10.9.0.2")
	must.Succeed(t, w.check(a))
	must.Succeed(t, w.del(a))
}
