package gateway

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch"
)

func TestMain(m *testing.M) { bintest.Main(m) }

// A site is these namespaces, and has no way to any other:
//
//	guests ── host ─────────────── router ─────────────── server
//	192.0.2.0/24   198.51.100.0/24          203.0.113.0/24
//	fd00:1::/64    2001:db8:1::/64          2001:db8:2::/64
type site struct {
	*bintest.Switch
	t                    *testing.T
	host, router, server node
	config, resolvConf   string
}

// family is a site's addresses of one IP version.
type family struct {
	gateway, guest, guest2 string
	loopback, any          string
	host, router           string
	server, server2        string
	// The router refuses unrouted, and vacant is beside the server.
	unrouted, vacant string
}

var (
	v4 = family{
		gateway: "192.0.2.1", guest: "192.0.2.11", guest2: "192.0.2.12", loopback: "127.0.0.1", any: "0.0.0.0",
		host: "198.51.100.1", router: "198.51.100.2", server: "203.0.113.2", server2: "203.0.113.3",
		unrouted: "198.18.255.1", vacant: "203.0.113.99",
	}
	v6 = family{
		gateway: "fd00:1::1", guest: "fd00:1::11", guest2: "fd00:1::12", loopback: "::1", any: "::",
		host: "2001:db8:1::1", router: "2001:db8:1::2", server: "2001:db8:2::2", server2: "2001:db8:2::3",
		unrouted: "2001:db8:ff::1", vacant: "2001:db8:2::99",
	}
	families = []family{v4, v6}
)

const (
	gatewayMAC = "02:00:00:00:00:fe"
	// dual is the usual spec, to which tests add keys.
	dual = "gateway:192.0.2.1/24+fd00:1::1/64,mac=" + gatewayMAC
	// lasting is a port whose guest outlives the switch. Each start would pay for the kernel path.
	lasting = "veth:vm,persist=on,fastpath=off"
)

// newSite makes a site whose switch is yet to start, and lets the test run beside others.
func newSite(t *testing.T) *site {
	t.Parallel()
	need.Root(t)
	need.Tools(t, "ip", "unshare", "mount")
	dir := bintest.ShortDir(t)
	s := &site{
		t: t, host: newNode(t), router: newNode(t), server: newNode(t),
		config: filepath.Join(dir, "rbridge.toml"), resolvConf: filepath.Join(dir, "resolv.conf"),
	}
	must.Succeed(t, os.Chmod(dir, 0o755)) // For a switch without root.
	s.write(s.resolvConf, "nameserver "+v4.server+"\n")
	s.router.Sysctl("net/ipv4/ip_forward", "1")
	s.router.Sysctl("net/ipv6/conf/all/forwarding", "1")
	s.host.Veth("out", s.router.Namespace, "in", 1500)
	s.router.Veth("out", s.server.Namespace, "in", 1500)
	s.host.Up("out", v4.host+"/24", v6.host+"/64")
	s.router.Up("in", v4.router+"/24", v6.router+"/64")
	s.router.Up("out", "203.0.113.1/24", "2001:db8:2::1/64")
	s.server.Up("in", v4.server+"/24", v4.server2+"/24", v6.server2+"/64", v6.server+"/64")
	s.host.routeBy(v4.router, v6.router)
	s.server.routeBy("203.0.113.1", "2001:db8:2::1")
	return s
}

// start is newSite with a switch that has some ports.
func start(t *testing.T, specs ...string) *site {
	s := newSite(t)
	s.startUnder(nil, specs...)
	return s
}

// withOwnFiles binds resolv.conf, and runs a command that ends in the binary. A user
// other than root gets that as an open file, and may write in the working directory.
const withOwnFiles = `mount --bind "$1" /etc/resolv.conf && chmod 777 . && exec 9<"$2" && shift 2 && exec "$@"`

var asNobody = []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=keep"}

// startUnder starts the switch by way of a command such as prlimit, if there is one.
func (s *site) startUnder(command []string, specs ...string) {
	s.t.Helper()
	s.configure(specs)
	binary := bintest.Binary(s.t)
	if command != nil {
		need.Tools(s.t, command[0])
		binary = "/proc/self/fd/9"
	}
	s.Switch = bintest.StartBinary(s.t, "unshare", s.host.Namespace, "rb", slices.Concat(
		[]string{"--mount", "sh", "-c", withOwnFiles, "sh", s.resolvConf, bintest.Binary(s.t)}, command,
		[]string{binary, "run", "--config", s.config})...)
	s.t.Cleanup(func() {
		if s.t.Failed() && s.Running() {
			s.t.Log(s.cli("show", "counters"), s.cli("show", "flows"))
		}
	})
}

func (s *site) write(path, text string) {
	s.t.Helper()
	must.Succeed(s.t, os.WriteFile(path, []byte(text), 0o644))
}

func (s *site) configure(specs []string) {
	s.t.Helper()
	text := "bfd-interval = \"2s\"\nport = [\n"
	for _, spec := range specs {
		text += fmt.Sprintf("%q,\n", spec)
	}
	s.write(s.config, text+"]\n")
}

func (s *site) reload(specs ...string) {
	s.t.Helper()
	s.configure(specs)
	must.Succeed(s.t, s.Client.Reload(s.t.Context(), s.config))
}

// plain returns the switch for commands, which need no wrapping.
func (s *site) plain() *bintest.Switch {
	plain := *s.Switch
	plain.Binary = bintest.Binary(s.t)
	return &plain
}

func (s *site) cli(args ...string) string {
	s.t.Helper()
	return s.plain().CLI(args...)
}

// cliFails runs a command that must fail with some words.
func (s *site) cliFails(want string, args ...string) {
	s.t.Helper()
	if result := bintest.Finish(s.t, s.plain().Command(args...)); result.Status == 0 || !strings.Contains(result.Stderr, want) {
		s.t.Errorf("rbridge %q: %v; want a failure with %q", args, result, want)
	}
}

// events returns `rbridge events` once that is listening.
func (s *site) events() *bintest.Process {
	s.t.Helper()
	p := bintest.Background(s.t, "events", s.plain().Command("events"))
	must.Eventually(s.t, "the event of a reload", func() bool {
		must.Succeed(s.t, s.Client.Reload(s.t.Context(), s.config))
		return strings.Contains(p.Log(), "reload")
	})
	return p
}

// peer starts a second switch on the server, with a tunnel to the host.
func (s *site) peer(tunnel string) *bintest.Switch {
	s.t.Helper()
	for _, end := range []struct {
		node
		dev string
	}{{s.host, "out"}, {s.router, "in"}, {s.router, "out"}, {s.server, "in"}} {
		end.SetMTU(end.dev, 1600)
	}
	return bintest.Start(s.t, s.server.Namespace, "peer", tunnel)
}

func (s *site) count(name string) uint64 {
	s.t.Helper()
	return s.Counter("gateway_" + name)
}

// waitCount waits until a counter has reached a number.
func (s *site) waitCount(name string, n uint64) {
	s.t.Helper()
	must.Eventually(s.t, fmt.Sprintf("%s to reach %d", name, n), func() bool { return s.count(name) >= n })
}

func (s *site) flows() []vswitch.Flow   { return bintest.Ask(s.Switch, s.Client.Flows) }
func (s *site) leases() []vswitch.Lease { return bintest.Ask(s.Switch, s.Client.Leases) }

// waitFlows waits until there are just n flows, of which a condition holds if there is one.
func (s *site) waitFlows(n int, holds func(vswitch.Flow) bool) {
	s.t.Helper()
	must.EventuallySucceed(s.t, fmt.Sprint(n, " flows"), func() error {
		flows := s.flows()
		if len(flows) != n || holds != nil && slices.ContainsFunc(flows, func(f vswitch.Flow) bool { return !holds(f) }) {
			return fmt.Errorf("they are %+v", flows)
		}
		return nil
	})
}

// guest is a Linux host on a port.
type guest struct {
	node
	dev string
	mac ether.MAC
}

// attach adds a port like "tap:vm,guard=on", and a guest that has no address but the MAC
// with which the spec may end. prepare sees the guest before its device comes.
func attach(t *testing.T, sw *bintest.Switch, spec string, prepare func(node)) guest {
	t.Helper()
	dev, _, _ := strings.Cut(spec[strings.Index(spec, ":")+1:], ",")
	g := bintest.NewGuest(t, dev)
	if _, mac, ok := strings.Cut(spec, ",mac="); ok {
		must.Succeed(t, g.MAC.UnmarshalText([]byte(mac)))
	}
	n := node{g.Namespace, t}
	prepare(n)
	sw.Add(spec)
	g.Take(sw.NS)
	sw.WaitPort(dev, vswitch.PortUp)
	return guest{n, dev, g.MAC}
}

// withSLAAC has a guest make its address at once.
func withSLAAC(n node) { n.Sysctl("net/ipv6/conf/default/router_solicitation_delay", "0") }

func withoutSLAAC(n node) {
	n.Sysctl("net/ipv6/conf/default/accept_ra", "0")
	n.Sysctl("net/ipv6/conf/default/accept_dad", "0")
}

// bare adds a guest that has no address.
func (s *site) bare(dev string) guest {
	s.t.Helper()
	return attach(s.t, s.Switch, "tap:"+dev, withoutSLAAC)
}

// static gives a guest the addresses that end in a number, and routes by the gateway.
func (g guest) static(n int) guest {
	g.t.Helper()
	g.Up(g.dev, fmt.Sprintf("192.0.2.%d/24", n), fmt.Sprintf("fd00:1::%d/64", n))
	g.routeBy(v4.gateway, v6.gateway)
	return g
}

// guest and guest2 add those whose addresses a family has.
func (s *site) guest() guest  { return s.bare("vm1").static(11) }
func (s *site) guest2() guest { return s.bare("vm2").static(12) }

func at(ip string, port int) string { return net.JoinHostPort(ip, fmt.Sprint(port)) }
