package hostpath

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

var (
	end   = netip.MustParseAddrPort
	flow4 = Flow{Local: netip.AddrPortFrom(netip.Addr{}, 4789), Remote: end("10.1.0.2:4790"), Lanes: []uint16{50000, 50001}}
	flow6 = Flow{Local: flow4.Local, Remote: end("[fd01::2]:4790"), Lanes: flow4.Lanes}
)

// host is 10.1.0.1 and fd01::1 on eth0. Its table 9 leads into a tun device, as into WireGuard.
type host struct {
	*nstest.Namespace
	t    *testing.T
	peer *nstest.Namespace
}

func newHost(t *testing.T) host {
	need.Tools(t, "ip")
	t.Parallel()
	h := host{porttest.Prompt(t), t, porttest.Prompt(t)}
	h.Veth("eth0", h.peer, "eth0", 1500)
	h.Up("eth0", "10.1.0.1/24", "10.1.0.7/24", "fd01::1/64")
	h.peer.Up("eth0", "10.1.0.2/24", "fd01::2/64")
	h.ip("tuntap add vpn mode tun; link set vpn up; route add default dev vpn table 9; route add ::/0 dev vpn table 9")
	return h
}

// ip runs commands of that program, which are separated by semicolons.
func (h host) ip(commands string) {
	for command := range strings.SplitSeq(commands, ";") {
		h.Run("ip", strings.Fields(command)...)
	}
}

func (h host) namespace() (*os.File, error) { return os.Open(h.Path()) }

func (h host) scout(changed func(Change)) *Scout {
	s := must.Get(Open(h.namespace, changed))
	h.t.Cleanup(s.Close)
	return s
}

// find asks a new scout, which has no old lists.
func (h host) find(f Flow) Way {
	s := must.Get(Open(h.namespace, func(Change) {}))
	defer s.Close()
	return s.Find(f)
}

func (h host) expect(cause string, f Flow, obstacle string) {
	h.t.Helper()
	if got := h.find(f).Obstacle; !strings.Contains(got, obstacle) || obstacle == "" && got != "" {
		h.t.Errorf("%s: the obstacle toward %v is %q, want %q", cause, f.Remote, got, obstacle)
	}
}

func TestWhichPoliciesMayApply(t *testing.T) {
	const esp = " tmpl proto esp mode transport"
	h := newHost(t)
	for policy, applies := range map[string][2]bool{ // To IPv4, and to IPv6.
		"src 10.1.0.1 dst 10.1.0.2 dir out" + esp:                     {true, false},
		"src 10.1.0.2 dst 10.1.0.1 dir in" + esp:                      {true, false},
		"src fd01::/64 dst fd01::2 dir out" + esp:                     {false, true},
		"src ::/0 dst ::/0 dir in action block":                       {false, true},
		"dst 10.0.0.0/8 dir out ptype sub" + esp:                      {true, false},
		"dst 10.0.0.0/8 dir out mark 7" + esp:                         {true, false},
		"dst 10.0.0.0/8 dir out" + esp + " level use":                 {true, false},
		"dst 10.1.0.2 proto udp dport 4790 dir out" + esp:             {true, false},
		"dst 10.1.0.2 proto udp sport 12345 dir out" + esp:            {true, false},
		"dst 10.1.0.1 proto udp sport 12345 dport 4789 dir in" + esp:  {true, false},
		"dst 10.1.0.2 proto udp dport 4789 dir out" + esp:             {},
		"dst 10.1.0.1 proto udp dport 4790 dir in" + esp:              {},
		"dst 10.1.0.2 proto tcp dir out" + esp:                        {},
		"dst 10.1.0.3 dir out" + esp:                                  {},
		"src 10.1.0.7 dst 10.1.0.2 dir out" + esp:                     {},
		"src 10.1.0.1 dst 10.1.0.2 dir in" + esp:                      {},
		"src 10.1.0.1 dst 10.1.0.2 dir out":                           {},
		"src 0.0.0.0/0 dst 0.0.0.0/0 dir fwd action block":            {},
		"src 0.0.0.0/0 dst 0.0.0.0/0 dir out if_id 5 tmpl proto esp ": {},
	} {
		h.ip("xfrm policy add " + policy)
		for i, f := range []Flow{flow4, flow6} {
			h.expect(policy, f, map[bool]string{true: "an IPsec policy"}[applies[i]])
		}
		h.ip("xfrm policy flush; xfrm policy flush ptype sub")
	}
	for direction, obstacle := range map[string]string{"in": "default", "out": "default", "fwd": ""} {
		h.ip("xfrm policy setdefault " + direction + " block")
		h.expect(direction, flow6, obstacle)
		h.ip("xfrm policy setdefault " + direction + " accept")
	}
}

func TestAnotherSocketsPolicyIsNoObstacle(t *testing.T) {
	h := newHost(t)
	var fd int
	h.Do(func() { fd = must.Get(unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)) })
	defer func() { _ = unix.Close(fd) }()
	blockAll := make([]byte, 168)
	native.PutUint16(blockAll[40:], unix.AF_INET)
	blockAll[160], blockAll[161] = directionOut, 1
	must.Succeed(t, unix.SetsockoptString(fd, unix.SOL_IP, unix.IP_XFRM_POLICY, string(blockAll)))
	must.Contain(t, h.Run("ip", "xfrm", "policy"), "socket out", "block")
	h.expect("a socket's policy", flow4, "")
}

func TestWhichRoutesAreObstacles(t *testing.T) {
	h := newHost(t)
	h.ip("route add 10.1.0.2 via 10.1.0.9 table 8; route add local default dev lo table 7")
	for change, obstacle := range map[string]string{
		"route add 10.1.0.2 via 10.1.0.9":                        "",
		"route add 10.1.0.2 dev vpn":                             "through vpn, which isn't Ethernet",
		"route add 10.1.0.2 via inet6 fd01::2 dev eth0":          "the other IP version",
		"route add 10.1.0.2 encap ip id 1 dst 10.1.0.9 dev eth0": "encapsulation",
		"route add local 10.1.0.2 dev lo":                        "on this host",
		"route add blackhole 10.1.0.2":                           "no route",
		"rule add ipproto udp table 9":                           "vpn",
		"rule add ipproto tcp table 9":                           "",
		"rule add dport 4790 table 9":                            "vpn",
		"rule add dport 4789 table 9":                            "",
		"rule add sport 4789 table 9":                            "vpn",
		"rule add sport 50001 table 9":                           "depends on the source port",
		"rule add sport 50001 table 8":                           "depends on the source port",
		"rule add uidrange 0-0 table 9":                          "vpn",
		"rule add uidrange 5-9 table 9":                          "",
		"rule add fwmark 0x10/0x30 table 9":                      "with firewall mark 0x10, the route leads through vpn",
		"rule add fwmark 0x10 table 8":                           "",
		"rule add fwmark 0x10 table 7":                           "",
		"rule add fwmark 0x10 unreachable":                       "",
		"rule add tos 0x10 table 9":                              "",
	} {
		h.ip(change)
		h.expect(change, flow4, obstacle)
		h.ip(strings.Replace(change, "add", "del", 1))
	}
	h.ip("-6 rule add ipproto udp dport 4790 table 9")
	h.expect("a rule for IPv6", flow6, "vpn")
	h.expect("a rule for IPv6", flow4, "")

	h.ip("rule add tos 0x10 table 9")
	marked, inheriting := flow4, flow4
	marked.DSCP, inheriting.AnyDSCP = 4, true
	h.expect("a rule for its DSCP", marked, "vpn")
	h.expect("a rule for some DSCP", inheriting, "matches the DSCP")
}

func send(t *testing.T, n *nstest.Namespace, from, to netip.AddrPort) {
	n.Do(func() {
		conn := must.Get(net.DialUDP("udp", net.UDPAddrFromAddrPort(from), net.UDPAddrFromAddrPort(to)))
		must.Get(conn.Write([]byte("x")))
		must.Succeed(t, conn.Close())
	})
}

func TestConntrackShowsNAT(t *testing.T) {
	need.Tools(t, "nft")
	const snat, dnat, inbound = "postrouting priority 100; ", "output priority -100; ", "prerouting priority -100; "
	for name, test := range map[string]struct {
		flow     Flow
		chain    string
		from, to string
		want     NAT
	}{
		"SNAT":             {flow4, snat + "snat ip to 10.1.0.7", "10.1.0.1:4789", "10.1.0.2:4790", Translated},
		"SNAT of a lane":   {flow4, snat + "snat ip to 10.1.0.7", "10.1.0.1:50001", "10.1.0.2:4790", Translated},
		"SNAT of another":  {flow4, snat + "snat ip to 10.1.0.7", "10.1.0.1:999", "10.1.0.2:4790", Untracked},
		"another port":     {flow6, snat + "meta l4proto udp masquerade to :999", "[fd01::1]:4789", "[fd01::2]:4790", Translated},
		"idle masquerade":  {flow4, snat + "masquerade", "10.1.0.1:4789", "10.1.0.2:4790", Untranslated},
		"DNAT out":         {flow4, dnat + "dnat ip to 10.1.0.9", "10.1.0.1:4789", "10.1.0.2:4790", Translated},
		"DNAT in":          {flow4, inbound + "udp dport 999 dnat ip to 10.1.0.1:4789", "10.1.0.2:4790", "10.1.0.7:999", Translated},
		"DNAT to another":  {flow4, inbound + "udp dport 4789 dnat ip to 10.1.0.7:999", "10.1.0.2:4790", "10.1.0.1:4789", Translated},
		"no DNAT, inbound": {flow4, inbound + "udp dport 999 redirect", "10.1.0.2:4790", "10.1.0.1:4789", Untranslated},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t)
			s := h.scout(func(Change) {})
			if w := s.Find(test.flow); w.NAT != Untracked || w.Obstacle != "" || s.conntrack != nil {
				t.Errorf("without conntrack, it asked or found %+v", w)
			}
			h.Run("nft", "table inet t { chain c { type nat hook "+test.chain+"; }; }")
			sender := h.Namespace
			if strings.HasPrefix(test.chain, inbound) {
				sender = h.peer
			}
			send(t, sender, end(test.from), end(test.to))
			must.EventuallySucceed(t, "the finding", func() error {
				if w := s.Find(test.flow); w.NAT != test.want || w.Obstacle != "" || s.conntrack == nil {
					return fmt.Errorf("it found %+v", w)
				}
				return nil
			})
		})
	}
}

func TestWhichChangesConcernAFlow(t *testing.T) {
	h := newHost(t)
	h.Veth("eth1", h.peer, "eth1", 1500)
	ends := h.find(flow4).Ends
	// Each test ends with changes that concern another flow alone, one for each listener.
	last := [...]Ends{{Remote: end("10.9.0.1:1")}, {Remote: end("10.9.0.2:1")}}
	for change, want := range map[string]bool{
		"route add 10.1.0.0/30 dev vpn table 5":              true,
		"route add default dev vpn table 6":                  true,
		"route add 10.5.0.0/16 dev vpn":                      false,
		"route add ::/0 dev vpn table 6":                     false,
		"rule add to 10.5.0.0/16 table 9":                    true,
		"nexthop add id 1 dev eth0":                          true,
		"link set eth0 mtu 1400":                             true,
		"link set eth1 mtu 1400":                             false,
		"address del 10.1.0.7/24 dev eth0":                   true,
		"address add 10.6.0.1/24 dev eth1":                   false,
		"xfrm policy add dst 10.1.0.2 dir out action block":  true,
		"xfrm policy add dst 10.1.0.99 dir out action block": false,
		"xfrm policy setdefault out block":                   true,
	} {
		var concerned atomic.Bool
		var heard [len(last)]atomic.Bool
		s := must.Get(Open(h.namespace, func(c Change) {
			if c.Concerns(ends) {
				concerned.Store(true)
				return
			}
			for i, e := range last {
				e.Local = ends.Local
				heard[i].CompareAndSwap(false, c.Concerns(e))
			}
		}))
		h.ip(change + "; route add 10.9.0.1 dev vpn; route del 10.9.0.1; xfrm policy update dst 10.9.0.2 dir out action block")
		must.Eventually(t, "the announcements", func() bool { return heard[0].Load() && heard[1].Load() })
		if s.Close(); concerned.Load() != want {
			t.Errorf("%s: concerned is %v", change, !want)
		}
	}
}

func TestLostAnnouncementsConcernEveryFlow(t *testing.T) {
	h := newHost(t)
	ends := h.find(flow4).Ends
	var stalled sync.Mutex
	var concerned atomic.Bool
	stalled.Lock()
	s := h.scout(func(c Change) {
		stalled.Lock()
		defer stalled.Unlock()
		concerned.CompareAndSwap(false, c.Concerns(ends))
	})
	var err error
	for _, l := range s.listeners {
		err = errors.Join(err, must.Get(l.SyscallConn()).Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 0) }))
	}
	h.Do(func() {
		for i := range 500 { // They need a dump of several parts, too.
			other := netlink.NewIPNet(net.IPv4(10, 8, byte(i>>8), byte(i)).To4())
			err = errors.Join(err, netlink.XfrmPolicyAdd(&netlink.XfrmPolicy{Src: other, Dst: other, Dir: netlink.XFRM_DIR_OUT, Action: netlink.XFRM_POLICY_BLOCK}))
		}
	})
	stalled.Unlock()
	must.Succeed(t, err)
	must.Eventually(t, "the loss", concerned.Load)
	h.expect("many others' policies", flow4, "")
	h.ip("xfrm policy add dst 10.1.0.2 dir out action block")
	h.expect("one more", flow4, "an IPsec policy")
}

func TestScoutNeedsPrivilege(t *testing.T) {
	h := newHost(t)
	s := h.scout(func(Change) {})
	porttest.Unprivileged(t, h.Namespace, func() {
		must.Fail(t, s.checkIPsec(Ends{}), "can't read the IPsec policies")
		if lacksXFRM() {
			t.Error("XFRM isn't seen")
		}
	})
}

func FuzzMessages(f *testing.F) {
	f.Add(must.Hex("24000000 1800 0000 00000000 00000000  02180000 fe030001 00000000  0800 0100 0a010000"))
	f.Add(append(must.Hex("bc000000 1300 0000 00000000 00000000"), make([]byte, 172)...))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		ends := Ends{Local: end("10.1.0.1:4789"), Remote: end("10.1.0.2:4789"), Index: 2}
		m, rest, ok := cutMessage(datagram)
		if ok && unix.SizeofNlMsghdr+len(m.body)+len(rest) > len(datagram) {
			t.Errorf("%d bytes hold %d and %d more", len(datagram), len(m.body), len(rest))
		}
		for _, concerns := range []func(Ends) bool{routingConcerns(m), policyChange(m).Concerns} {
			if !concerns(ends) && !ok {
				t.Error("an unreadable announcement counts for nothing")
			}
		}
		for _, decode := range []func([]byte) bool{new(route).decode, new(rule).decode, new(device).decode, new(policy).decode} {
			if decode(m.body) && len(m.body) < unix.SizeofRtMsg {
				t.Errorf("%d bytes were decoded", len(m.body))
			}
		}
	})
}
