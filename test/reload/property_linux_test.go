package reload

import (
	"flag"
	"fmt"
	"net"
	"os"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	firstSeed = flag.Int("seed", 1, "the first seed")
	seeds     = flag.Int("seeds", 4, "how many seeds each property is tried with")
)

// reloadsPerSeed follow each other on one switch, so what one leaves behind shows later.
const reloadsPerSeed = 8

func eachSeed(t *testing.T, try func(*testing.T, generator)) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			try(t, newGenerator(seed))
		})
	}
}

func TestReloadEqualsAStart(t *testing.T) {
	eachSeed(t, func(t *testing.T, g generator) {
		h, from := newHost(t), g.next(nil)
		h.start(from...)
		for range reloadsPerSeed {
			to := g.next(from)
			if !t.Run("", func(t *testing.T) { mustEqualAStart(t, h, from, to) }) {
				return
			}
			from = to
		}
	})
}

func mustEqualAStart(t *testing.T, h *host, from, to []string) {
	t.Logf("from %q\nto %q", from, to)
	fresh := newHost(t)
	fresh.start(to...)
	must.Succeed(t, h.tryReload(to...))
	must.EventuallySucceed(t, "the reloaded host to equal the started one", func() error { return h.picture(alike).diff(fresh.picture(alike)) })
}

func TestTunnelChangesReload(t *testing.T) {
	t.Parallel()
	h, from := newHost(t), []string{"vxlan:192.0.2.7"}
	h.start(from...)
	for _, to := range [][]string{
		{"vxlan:192.0.2.7,local=192.0.2.1"},
		{"vxlan:192.0.2.8,mtu=1300", "vxlan:any,allow=192.0.2.0/24"},
		{"vxlan:192.0.2.8", "vxlan:any,allow=192.0.2.0/25"},
		{"vxlan:192.0.2.7,name=a", "vxlan:192.0.2.7,name=b,vni=2"},
		{"vxlan:192.0.2.7,name=a,vni=2,dscp=ef", "vxlan:192.0.2.7,name=b,dscp=ef"},
		{"tap:t0,addr=10.1.0.1/24+fd01::1/64", "vxlan:10.1.0.7,local=10.1.0.1", "vxlan:fd01::7,local=[fd01::1]"},
		{"vxlan:localhost:4790,name=a,local=127.0.0.1"},
		{"vxlan:localhost:4790,name=a,local=127.0.0.1", "vxlan:127.0.0.1:4790,local=127.0.0.1"},
	} {
		if !t.Run("", func(t *testing.T) { mustEqualAStart(t, h, from, to) }) {
			return
		}
		from = to
	}
}

// spoil gives a host what the specs that it returns can't be opened on. Each fails
// at another point of a change.
func spoil(h *host) (specsAndCauses [][2]string) {
	h.Do(func() {
		held := must.Get(net.ListenPacket("udp", ":4999"))
		h.t.Cleanup(func() { _ = held.Close() })
	})
	h.Add(&netlink.Macvlan{LinkAttrs: netlink.LinkAttrs{Name: "upper", ParentIndex: h.Link("eth0").Attrs().Index}})
	// It can't come up while the card below has its MAC.
	h.Add(&netlink.Macvlan{LinkAttrs: netlink.LinkAttrs{Name: "twin", ParentIndex: h.Link("eth0").Attrs().Index, HardwareAddr: h.Link("eth0").Attrs().HardwareAddr}})
	h.addTAP("no6")
	h.Sysctl("net/ipv6/conf/no6/disable_ipv6", "1")
	must.WriteFile(h.t, h.path("file"), "")
	return [][2]string{
		{"tap:lo", "not a TAP"},
		{"stream:file", "not a socket"},
		{"vxlan:192.0.2.9,local=:4999", "is held by another"},
		{"iface:upper,mtu=9000", "doesn't take MTU 9000"},
		{"tap:no6,addr=10.6.0.1/24+fd06::1/64,mtu=1400", "IPv6 is turned off"},
		{"iface:twin", "bring twin up"},
	}
}

// lacking are refused by a reload, and awaited at a start.
var lacking = [][2]string{
	{"iface:absent", "there is no device absent"},
	{"vxlan:192.0.2.9,local=192.0.2.99:4998", "not an address of this host"},
	{"tap:t9,netns=absent", "no network namespace"},
	{"stream:absent/s,name=absent", "no such file"},
}

// spoiled adds a bad port to a good list, and one that changes a card that is down.
func (g generator) spoiled(specs []string, bad string) []string {
	specs = append(slices.Clone(specs), "iface:eth2,mtu=1300")
	return slices.Insert(specs, g.IntN(len(specs)+1), bad)
}

func TestRefusedReloadChangesNothing(t *testing.T) {
	eachSeed(t, func(t *testing.T, g generator) {
		h, from := newHost(t), g.next(nil)
		bad := slices.Concat(spoil(h), lacking)
		h.start(from...)
		for _, bad := range bad {
			to := g.next(from)
			before, spoiled := h.settledPicture(), g.spoiled(to, bad[0])
			t.Logf("from %q\nto %q", from, spoiled)
			must.Fail(t, h.tryReload(spoiled...), bad[1])
			h.mustBecome(before, "the host to be as it was")
			h.reload(to...)
			from = to
		}
	})
}

func TestRefusedStartChangesNothing(t *testing.T) {
	eachSeed(t, func(t *testing.T, g generator) {
		h := newHost(t)
		bad := spoil(h)
		before := h.settledPicture()
		for _, bad := range bad {
			specs := g.spoiled(g.next(nil), bad[0])
			t.Logf("with %q", specs)
			must.Fail(t, h.tryStart(specs...), bad[1])
			h.mustBecome(before, "the host to be as it was")
		}
	})
}

func TestRefusedPortAddChangesNothing(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	bad := slices.Concat(spoil(h), lacking)
	h.start("vxlan:192.0.2.7")
	before := h.settledPicture()
	refuse := func(spec, cause string) {
		t.Helper()
		if got := h.cli("port", "add", spec); got.Status != 1 {
			t.Fatalf("%s: %v", spec, got)
		} else {
			must.Contain(t, got.Stderr, cause)
		}
		h.mustBecome(before, "the host to be as it was before "+spec)
	}
	for _, bad := range bad {
		refuse(bad[0], bad[1])
	}
	refuse("vxlan:192.0.2.7,name=again,mtu=1300", "already a tunnel")
	h.sw.Stop()
	h.start("vxlan:192.0.2.7")
	if ports := h.ports(); len(ports) != 1 {
		t.Errorf("after a restart, the ports are %+v", ports)
	}

	before = h.settledPicture()
	must.Succeed(t, os.Mkdir(h.path("control.state"), 0o700))
	for _, spec := range []string{"iface:eth2,mtu=1300", "iface:eth1,mtu=1000", "tap:t0,persist=on", "tap:theirs,addr=10.9.0.2/24", "vxlan:192.0.2.8,mtu=1300"} {
		refuse(spec, "state file")
	}
}

// Linux deletes them at an MTU below 1280, and doesn't bring them back.
func TestRefusedReloadKeepsIPv6Addresses(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	bad := spoil(h)
	h.start("iface:eth1")
	for _, bad := range bad {
		must.Fail(t, h.tryReload("iface:eth1,mtu=1000", bad[0]), bad[1])
		h.mustHave("eth1", "2001:db8:1::1/64")
	}
}
