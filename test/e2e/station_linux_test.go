package e2e

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// station is a MAC address behind a port, with no stack: it sends only what the test says.
type station struct {
	*sniffer
	mac  ether.MAC
	sw   *bintest.Switch
	port string
}

func stationMAC(n byte) ether.MAC { return ether.MAC{2, 0x67, 0xff, 0, 0, n} }

// silentNamespace is one whose stack sends nothing on its devices.
func silentNamespace(t *testing.T) *nstest.Namespace {
	t.Helper()
	ns := nstest.New(t)
	ns.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	return ns
}

// holdTun makes a TAP or a TUN, and holds it as QEMU or a VPN does.
func holdTun(t *testing.T, ns *nstest.Namespace, dev string, mode netlink.TuntapMode) *sniffer {
	t.Helper()
	tun := &netlink.Tuntap{LinkAttrs: netlink.NewLinkAttrs(), Mode: mode, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
	tun.Name = dev
	ns.Add(tun)
	s := &sniffer{t: t, socket: tun.Fds[0]}
	t.Cleanup(func() { _ = s.socket.Close() })
	go s.read()
	return s
}

// The kinds of port that the kernel serves.
const onVeth, onIface, onTAP = "veth", "iface", "tap"

// newStation puts station n behind a new port of a kind, which has more keys if given.
func newStation(t *testing.T, sw *bintest.Switch, kind string, n byte, keys string) station {
	t.Helper()
	s := station{mac: stationMAC(n), sw: sw, port: fmt.Sprint(kind, n)}
	if kind == onVeth {
		ns := silentNamespace(t)
		sw.Add("veth:" + s.port + ",netns=" + ns.Path() + keys)
		s.sniffer = sniff(t, ns, s.port)
	} else {
		sw.NS.Sysctl("net/ipv6/conf/default/disable_ipv6", "1") // The host would speak as soon as the device is up.
		if kind == onTAP {
			s.sniffer = holdTun(t, sw.NS, s.port, netlink.TUNTAP_MODE_TAP)
		} else {
			ns := silentNamespace(t)
			sw.NS.Veth(s.port, ns, s.port, 1500)
			s.sniffer = sniff(t, ns, s.port)
		}
		sw.NS.Sysctl("net/ipv6/conf/default/disable_ipv6", "0")
		sw.Add("iface:" + s.port + keys)
	}
	sw.WaitPort(s.port, vswitch.PortUp)
	waitPath(t, sw, s.port, vswitch.FastPathAll, "")
	return s
}

// Frames, from their EtherType to where a mark of 16 bytes and [padding] follow.
var (
	asUDP        = must.Hex("0800 4500 004c 0000 4000 4011 269f 0a000001 0a000002  0400 0009 0038 0000")
	asUDPOptions = must.Hex("0800 4600 0050 0000 4000 4011 2399 0a000001 0a000002 01010101  0400 0009 0038 0000")
	asNotIP      = must.Hex("88b5")
	asRARP       = must.Hex("8035")
	padding      = make([]byte, 32)
)

func tagged(vlan uint16, headers []byte) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{0x81, 0}, vlan), headers...)
}

var frameCount atomic.Uint32

// frame returns one that has a new mark.
func (s station) frame(to ether.MAC, headers []byte) (frame, mark []byte) {
	mark = fmt.Appendf(nil, "<frame %8d>", frameCount.Add(1))
	return slices.Concat(to[:], s.mac[:], headers, mark, padding), mark
}

func (s station) send(to ether.MAC, headers []byte) (mark []byte) {
	frame, mark := s.frame(to, headers)
	must.Get(s.socket.Write(frame))
	return mark
}

func (s *sniffer) mustHear(mark []byte) {
	s.t.Helper()
	must.Eventually(s.t, fmt.Sprintf("%s to hear %s", s.socket.Name(), mark), func() bool { return s.count(mark) > 0 })
}

// mustNotHear gives frames that have been sent a moment to come.
func (s *sniffer) mustNotHear(marks ...[]byte) {
	s.t.Helper()
	time.Sleep(moment)
	for _, mark := range marks {
		if n := s.count(mark); n > 0 {
			s.t.Errorf("%s has heard %s %d times", s.socket.Name(), mark, n)
		}
	}
}

// meet has two stations send to each other until the kernel forwards both ways, at both
// of their switches.
func (s station) meet(other station) {
	s.t.Helper()
	must.EventuallySucceed(s.t, fmt.Sprintf("the kernel to forward between %s and %s", s.port, other.port), func() error {
		var there, back []byte
		err := inKernel(2, func() { there, back = s.send(other.mac, asUDP), other.send(s.mac, asUDP) }, s.sw, other.sw)
		if err == nil {
			other.mustHear(there)
			s.mustHear(back)
		}
		return err
	})
}
