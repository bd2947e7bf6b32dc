package reload

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// reach pings until a reply comes. Linux takes more than the 7 s allowed to give up a wrong MAC.
func reach(t *testing.T, from *nstest.Namespace, addrs ...string) {
	t.Helper()
	need.Tools(t, "ping")
	for _, addr := range addrs {
		from.Run("ping", "-n", "-c1", "-i0.02", "-w7", addr)
	}
}

func TestPeerReachesTheAddressesAfterARestart(t *testing.T) {
	t.Parallel()
	for _, keys := range []string{"", ",persist=on", ",netns=BOX", ",netns=BOX,persist=on"} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			u, box := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600), nstest.New(t)
			bintest.Start(t, u.B.NS, "peer", u.A.Spec(), "tap:vm0,addr=10.0.0.2/24+fd00::2/64")
			sw := bintest.Start(t, u.A.NS, "rb", u.B.Spec(), "tap:vm0,addr=10.0.0.1/24+fd00::1/64"+strings.Replace(keys, "BOX", box.Path(), 1))
			if !strings.Contains(keys, "netns") {
				box = u.A.NS
			}
			reach(t, u.B.NS, "10.0.0.1", "fd00::1")
			before := box.Link("vm0").Attrs()

			for _, stop := range []func(){func() { sw.Stop() }, func() { sw.Kill() }} {
				stop()
				if _, err := box.Netlink.LinkByName("vm0"); (err == nil) != strings.Contains(keys, "persist") {
					t.Errorf("without the switch, looking for the device gives %v", err)
				}
				started := time.Now()
				sw.Restart()
				reach(t, u.B.NS, "10.0.0.1", "fd00::1")
				t.Log("reached after", time.Since(started))
				after := box.Link("vm0").Attrs()
				if !slices.Equal(after.HardwareAddr, before.HardwareAddr) || strings.Contains(keys, "persist") && after.Index != before.Index {
					t.Errorf("the device was %d with %v, and is %d with %v", before.Index, before.HardwareAddr, after.Index, after.HardwareAddr)
				}
			}
		})
	}
}

// A switch has another system ID after a reboot, and so its TAP another MAC.
func TestNewMACIsAnnouncedWithTheRouterFlag(t *testing.T) {
	t.Parallel()
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	u.A.NS.Sysctl("net/ipv6/conf/all/forwarding", "1")
	bintest.Start(t, u.B.NS, "peer", u.A.Spec(), "tap:vm0,addr=10.0.0.2/24+fd00::2/64")
	sw := bintest.Start(t, u.A.NS, "before", u.B.Spec(), "tap:vm0,addr=10.0.0.1/24+fd00::1/64")
	reach(t, u.B.NS, "10.0.0.1", "fd00::1")
	old := u.A.NS.Link("vm0").Attrs().HardwareAddr
	sw.Stop()
	sw.Name = "after"
	sw.Restart()
	mac := u.A.NS.Link("vm0").Attrs().HardwareAddr
	if slices.Equal(mac, old) {
		t.Fatalf("the MAC is still %v", mac)
	}
	for ip, flags := range map[string]int{"10.0.0.1": 0, "fd00::1": netlink.NTF_ROUTER} {
		must.EventuallySucceed(t, "the silent peer to learn the new MAC", func() error {
			cache, _ := u.B.NS.Netlink.NeighList(0, netlink.FAMILY_ALL)
			if !slices.ContainsFunc(cache, func(n netlink.Neigh) bool {
				return n.IP.Equal(net.ParseIP(ip)) && slices.Equal(n.HardwareAddr, mac) && n.Flags == flags
			}) {
				return fmt.Errorf("it has %v", cache)
			}
			return nil
		})
	}
}

func (h *host) mustHave(dev string, addrs ...string) {
	h.t.Helper()
	if got := addrsOf(h.Namespace, dev); !slices.Equal(got, addrs) {
		h.t.Errorf("%s has %v, want %v", dev, got, addrs)
	}
}

func (h *host) mustLack(dev string) {
	h.t.Helper()
	if _, err := h.Netlink.LinkByName(dev); err == nil {
		h.t.Errorf("%s is still there", dev)
	}
}

func TestPersistentTAPStaysTheSwitchsOwn(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start("tap:a,persist=on,addr=10.1.0.1/24+fd01::1/64", "tap:b,persist=on", "tap:c,persist=on", "tap:d,persist=on", "tap:theirs,persist=on,addr=10.9.0.1/24+10.9.0.2/24")
	h.Up("a", "10.1.0.9/24")
	h.Route("10.50.0.0/16", "10.1.0.7")
	h.sw.Kill()

	h.start("tap:a,persist=on,addr=10.1.0.2/24+fd01::1/48", "tap:b", "tap:c,persist=on", "tap:d,persist=on", "tap:theirs,persist=on,addr=10.9.0.1/24+10.9.0.2/24")
	h.mustHave("a", "10.1.0.2/24", "10.1.0.9/24", "fd01::1/48")
	must.Contain(t, h.Run("ip", "route"), "10.50.0.0/16 via 10.1.0.7 dev a")
	h.mustCLI("port", "del", "c")
	h.mustLack("c")
	h.reload("tap:a,persist=on", "tap:b")
	h.mustLack("d")
	h.mustHave("a", "10.1.0.9/24")
	h.mustHave("theirs", "10.9.0.1/24")
	h.sw.Stop()
	h.mustLack("b")
	h.mustHave("a", "10.1.0.9/24")
	h.mustHave("theirs", "10.9.0.1/24")
}

func TestGuestKeepsItsTAPThroughEveryChange(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	const own = "tap:t0,addr=10.0.0.1/24"
	h.start(own, "tap:vm")
	guest := bintest.NewGuest(t, "vm", "10.0.0.2/24")
	guest.Take(h.Namespace)
	guest.Reach("10.0.0.1")
	index := guest.Link("vm").Attrs().Index

	for _, step := range []struct {
		keys string
		mtu  int
	}{{",mtu=1400", 1400}, {",mtu=9000,offload=off", 9000}, {",rate=1Gbit", 1500}, {",persist=on,addr=10.0.0.3/24", 1500}, {",netns=" + guest.Path(), 1500}} {
		sent := h.port("vm").RxFrames
		h.reload(own, "tap:vm"+step.keys)
		if link := guest.Link("vm").Attrs(); link.Index != index || link.MTU != step.mtu {
			t.Errorf("with %q the device is %d with MTU %d; want %d with %d", step.keys, link.Index, link.MTU, index, step.mtu)
		}
		if p := h.port("vm"); p.RxFrames < sent || p.Offload == strings.Contains(step.keys, "offload") {
			t.Errorf("with %q, and after %d frames, the port is %+v", step.keys, sent, p)
		}
		guest.Reach("10.0.0.1")
	}
}

func TestGuardedDeviceHasThePortsMAC(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start("tap:a,addr=10.0.0.1/24,mac=02:00:00:00:00:01,ip=10.0.0.1,guard=on", "tap:b,netns=box,addr=10.0.0.2/24")
	reach(t, h.box, "10.0.0.1")
}
