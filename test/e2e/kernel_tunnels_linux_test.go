package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// The kernel's datagrams are those without a UDP checksum.
func TestTsharkDecodesWhatTheKernelSends(t *testing.T) {
	kernelTest(t)
	ns := nstest.New(t)
	over4, over6 := bintest.Connect(t, nstest.New(t), ns, 1600), bintest.Connect(t, ns, nstest.New(t), 1600)
	likeRealWire(t, over4, over6)
	left, right := bintest.Start(t, over4.A.NS, "left", over4.B.Spec()), bintest.Start(t, over6.B.NS, "right", "vxlan:"+over6.A.IP6)
	middle := bintest.Start(t, ns, "middle", over4.A.Spec(), "vxlan:"+over6.B.IP6)
	wires := []*sniffer{sniff(t, ns, over4.B.Dev), sniff(t, ns, over6.A.Dev)}
	for dev, keys := range map[string]string{"vlan": ",vlan=10", "fgl": ",fgl=70000"} {
		left.Add("veth:" + dev + keys)
		right.Add("veth:" + dev + keys)
		a, b := newHost(t, left, dev, 1), newHost(t, right, dev, 2)
		a.talkInKernel(b, left, middle, right)
		for _, ip := range b.addresses() {
			near, far := a.Connect(b.Guest, ip)
			must.Succeed(t, checkedCopy(far, near, 64<<10))
		}
	}

	d := dissect(t, layers.LinkTypeEthernet, append(wires[0].all(), wires[1].all()...), []string{
		"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "udp.ignore_ipv6_zero_checksum:TRUE",
	}, "udp.checksum", "vlan.id", "trill.egress_nick", "data.data")
	d = slices.DeleteFunc(d, func(frame map[string]string) bool { return !strings.HasPrefix(frame["udp.checksum"], "0x0000") })
	d.mustHave(t, "vlan.id", "10")
	for _, sw := range []*bintest.Switch{left, right} {
		d.mustHave(t, "trill.egress_nick", fmt.Sprint(uint16(bintest.Ask(sw, sw.Client.Status).Nickname)))
	}
	for _, outer := range []string{"ip", "ipv6"} {
		inTRILL := "eth:ethertype:" + outer + ":udp:vxlan:eth:ethertype:trill:eth:ethertype:"
		for _, inner := range []string{"ip:tcp", "ipv6:tcp", "ip:udp:data", "ipv6:udp:data"} {
			d.mustHave(t, "frame.protocols", inTRILL+"vlan:ethertype:"+inner)
		}
		// tshark stops at a fine-grained label. 70000 is 0x011 and 0x170 (RFC 7172 §2.3).
		for _, label := range []string{"0011893b01700800", "0011893b017086dd"} {
			if !slices.ContainsFunc(d, func(frame map[string]string) bool {
				return frame["frame.protocols"] == inTRILL+"data" && strings.HasPrefix(frame["data.data"], label)
			}) {
				t.Errorf("no frame over %s has %s", outer, label)
			}
		}
	}
}

func TestTheKernelPathTalksToKernelVXLAN(t *testing.T) {
	kernelTest(t)
	for name, options := range map[string]string{
		"IPv4": "udpcsum", "IPv4 unchecked": "noudpcsum", "IPv6": "noudp6zerocsumtx", "IPv6 unchecked": "udp6zerocsumtx udp6zerocsumrx",
	} {
		for _, cards := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,network cards=%t", name, cards), func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
				local, remote := ends(t, c)
				u := bintest.Connect(t, nstest.New(t), c.Switches[0].NS, 1600)
				if cards {
					likeNetworkCards(t, u, c.Underlays[0])
				}
				peer := kernelPeerOn(t, u, c.Switches[0], 3, strings.HasPrefix(name, "IPv6"), strings.Fields(options)...)

				peer.talkInKernel(local, c.Switches[0])
				peer.talkInKernel(remote, c.Switches...)
				peer.copyInStep(local)
				peer.copyInStep(remote)
			})
		}
	}
}

// The links of a chain.
const overIPv4, overIPv6, overEthernet = "IPv4", "IPv6", "Ethernet"

// chain puts switches in a row, with links of some kinds. Each link's ports are named like its devices.
func chain(t *testing.T, mtu int, kinds ...string) (switches []*bintest.Switch, links []*bintest.Underlay) {
	t.Helper()
	switches = append(switches, bintest.Start(t, nstest.New(t), "rb0"))
	for i, kind := range kinds {
		last, next := switches[i], bintest.Start(t, nstest.New(t), fmt.Sprint("rb", i+1))
		u := bintest.Connect(t, last.NS, next.NS, map[bool]int{true: 1600, false: mtu}[kind == overEthernet])
		for sw, far := range map[*bintest.Switch]bintest.End{last: u.B, next: u.A} {
			spec := "vxlan:" + far.IP(kind == overIPv6) + ",name=" + far.Dev
			if kind == overEthernet {
				spec = "iface:" + far.Dev + ",trill=on"
			}
			sw.Add(spec)
		}
		switches, links = append(switches, next), append(links, u)
	}
	bintest.Converge(t, switches...)
	return switches, links
}

// With both directions, each kind of link comes after each.
func TestTheKernelCarriesTransitBetweenAllKindsOfLink(t *testing.T) {
	kernelTest(t)
	for name, variant := range map[string]struct {
		mtu    int
		adjust func(*testing.T, ...*bintest.Underlay)
	}{
		"veth": {mtu: 1600}, "network cards, 1500": {1500, likeNetworkCards},
		"no offloads": {1600, likeRealWire}, "veth, 1500": {mtu: 1500},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			switches, links := chain(t, variant.mtu, overIPv4, overIPv4, overIPv6, overIPv6, overEthernet, overEthernet, overIPv4)
			if variant.adjust != nil {
				variant.adjust(t, links...)
			}
			first, last := switches[0], switches[len(switches)-1]
			for dev, keys := range map[string]string{"vlan": "", "fgl": ",fgl=70000"} {
				first.Add("veth:" + dev + keys)
				last.Add("veth:" + dev + keys)
				a, b := newHost(t, first, dev, 1), newHost(t, last, dev, 2)
				a.talkInKernel(b, switches...)
				must.Succeed(t, inKernel(bintest.Steps, func() { a.copyInStep(b) }, switches...))
			}
		})
	}
}

func TestAFlowKeepsItsPathAndSourcePortWithoutTheKernel(t *testing.T) {
	kernelTest(t)
	const patient = "bfd-interval = '2s'\n"
	settings := must.TempFile(t, "rbridge.toml", patient)
	c := bintest.Plan{Cables: bintest.Ring(4), Flags: []string{"--config", settings}, Impatient: true}.Build(t).Start()
	rb0 := c.Switches[0]
	a, b := newHost(t, rb0, "vm", 1), newHost(t, c.Switches[2], "vm", 2)
	waitNextHops(t, rb0, c.Switches[2], "to-rb1", "to-rb3")
	waitBFD(t, c.Switches...)
	a.talkInKernel(b, rb0)
	var all []*flow
	for i := range 64 {
		all = append(all, a.flowTo(b, b.addresses()[i%2]))
	}
	// survey returns each flow's underlay and source port.
	survey := func() map[uint32]string {
		const outerSourcePort = 14 + 20
		sides, ways := map[string]*sniffer{}, map[uint32]string{}
		for _, e := range []bintest.End{c.Underlays[0].A, c.Underlays[3].B} {
			sides[e.Dev] = sniff(t, e.NS, e.Dev)
		}
		for _, f := range all {
			f.mustCarry(1)
		}
		must.Eventually(t, "each flow to be seen", func() bool {
			for dev, side := range sides {
				for _, frame := range side.all() {
					if i := slices.IndexFunc(all, func(f *flow) bool { return bytes.Contains(frame, f.name()) }); i >= 0 {
						ways[all[i].id] = fmt.Sprint(dev, ":", binary.BigEndian.Uint16(frame[outerSourcePort:]))
					}
				}
			}
			return len(ways) == len(all)
		})
		return ways
	}

	var with map[uint32]string
	must.EventuallySucceed(t, "the kernel to forward all flows", func() error {
		return inKernel(uint64(len(all)), func() { with = survey() }, rb0)
	})
	must.WriteFile(t, settings, patient+"fastpath = 'off'")
	rb0.CLI("reload")
	before, without := rb0.Counter(bintest.KernelForwarded), survey()
	if n := rb0.Counter(bintest.KernelForwarded) - before; n != 0 {
		t.Errorf("the kernel path is off, and has forwarded %d frames", n)
	}
	if ways := slices.Compact(slices.Sorted(maps.Values(with))); !maps.Equal(with, without) || len(ways) <= 16 {
		t.Errorf("with the kernel path, the flows go by\n%v\nand without by\n%v", with, without)
	}

	must.WriteFile(t, settings, patient)
	rb0.CLI("reload")
	a.talkInKernel(b, rb0)
}

func TestTheKernelCarriesECNAndDSCP(t *testing.T) {
	kernelTest(t)
	need.Tools(t, "nft")
	eachIPVersion(t, func(t *testing.T, ipv6 bool) {
		const datagrams, af11WithECT0 = 20, 0x2a
		u := bintest.ConnectBridged(t, nstest.New(t), nstest.New(t), 1600)
		inherits := bintest.Start(t, u.A.NS, "inherits", "vxlan:"+u.B.IP(ipv6)+",dscp=inherit")
		fixed := bintest.Start(t, u.B.NS, "fixed", "vxlan:"+u.A.IP(ipv6)+",dscp=ef")
		a, b := newHost(t, inherits, "vm", 1), newHost(t, fixed, "vm", 2)
		a.reach(b)
		for _, way := range []struct {
			from, to host
			toward   bintest.End
			dscp     string
		}{{a, b, u.B, "af11"}, {b, a, u.A, "ef"}} {
			outer := tallyDatagrams(u, way.toward, "is_"+way.dscp, "%[1]s ecn ect0 %[1]s dscp "+way.dscp)
			inner := way.to.tally("%[1]s ecn ce %[1]s dscp af11")
			u.Apply(way.toward, markIfCapable)
			for _, ip := range way.to.addresses() {
				f := way.from.flowTo(way.to, ip)
				f.waitInKernel(inherits, fixed)
				if isIPv6(ip) {
					f.setOption(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, af11WithECT0)
				} else {
					f.setOption(unix.IPPROTO_IP, unix.IP_TOS, af11WithECT0)
				}
				must.Succeed(t, inKernel(datagrams, func() { f.mustCarry(datagrams) }, inherits, fixed))
			}
			if sent, marked := outer(), inner(); sent != 2*datagrams || marked != 2*datagrams {
				t.Errorf("of %d datagrams, %d were %s and capable of ECN outside, and %d arrived with CE", 2*datagrams, sent, way.dscp, marked)
			}
		}
	})
}
