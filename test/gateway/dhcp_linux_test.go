package gateway

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
)

func script(name string) string { return must.Get(filepath.Abs(filepath.Join("testdata", name))) }

func (g guest) udhcpc(flags ...string) *bintest.Process {
	g.t.Helper()
	need.Tools(g.t, "busybox")
	args := []string{"udhcpc", "-f", "-i", g.dev, "-T1", "-t30", "-O", "mtu", "-s", script("udhcpc.sh")}
	return bintest.Background(g.t, "udhcpc on "+g.dev, g.Command("busybox", append(args, flags...)...))
}

var boundLine = regexp.MustCompile(`(?i)bound: ip=([0-9.]+).*;`)

// waitBound returns the address that a client's script has taken.
func waitBound(t *testing.T, client *bintest.Process) string {
	t.Helper()
	must.Eventually(t, "a lease", func() bool { return boundLine.MatchString(client.Log()) })
	return boundLine.FindStringSubmatch(client.Log())[1]
}

// lease gets one, with a name.
func (g guest) lease(name string) (ip string) {
	g.t.Helper()
	return waitBound(g.t, g.udhcpc("-q", "-x", "hostname:"+name))
}

// release pings first: a message that waits for ARP is lost when the script takes the address away.
func (g guest) release(udhcpc *bintest.Process) {
	g.t.Helper()
	g.mustPing(v4.gateway)
	udhcpc.Signal(syscall.SIGUSR2)
}

func TestUdhcpcGetsRenewsAndReleases(t *testing.T) {
	s := start(t, dual+",range=192.0.2.100-192.0.2.103,lease-time=10m,domain=lab.test,mtu=1400")
	events, g := s.events(), s.bare("vm")
	client := g.udhcpc("-x", "hostname:Web")
	ip := waitBound(t, client)
	must.Contain(t, client.Log(), "/24 router=192.0.2.1 dns=192.0.2.1 domain=lab.test mtu=1400 lease=600;")
	if a := netip.MustParseAddr(ip).As4(); a[3] < 100 || a[3] > 103 {
		t.Errorf("%s is not in the range", ip)
	}
	must.Contain(t, s.cli("show", "leases"), ip, g.mac.String(), "web")
	events.WaitLog(ip)
	near, far := g.reach(s.server, v4.server)
	talk(t, near, far)

	first := s.leases()[0].Expires
	client.Signal(syscall.SIGUSR1)
	client.WaitLog("renew: ip=" + ip)
	if now := s.leases()[0].Expires; !now.After(first) {
		t.Errorf("the lease ended at %v, and after its renewal at %v", first, now)
	}

	g.release(client)
	must.Eventually(t, "the release", func() bool { return len(s.leases()) == 0 })
	events.WaitLog("released")
	if again := g.lease("web"); again != ip {
		t.Errorf("the guest had %s, and now gets %s", ip, again)
	}
}

func TestDhclientGetsItsReservation(t *testing.T) {
	s := start(t, dual)
	need.Tools(t, "dhclient")
	g := s.bare("vm")
	s.reload(dual + ",range=192.0.2.100-192.0.2.200,lease-time=10s,host=db/192.0.2.10/" + g.mac.String())
	options := []string{
		"-4", "-d", "-v", "--no-pid", "-sf", script("dhclient.sh"), "-lf", filepath.Join(t.TempDir(), "leases"),
		"-cf", must.TempFile(t, "dhclient.conf", `send host-name "other";`), g.dev,
	}
	client := bintest.Background(t, "dhclient", g.Command("dhclient", options...))
	client.WaitLog("BOUND: ip=192.0.2.10 router=192.0.2.1 dns=192.0.2.1 domain=rbridge.internal;")
	if l := s.leases(); len(l) != 1 || !l[0].Reserved || l[0].Name != "db" {
		t.Errorf("the leases are %+v", l)
	}
	g.mustPing(v4.server)
	client.WaitLog("RENEW: ip=192.0.2.10 ")
	client.Kill()

	client = bintest.Background(t, "dhclient again", g.Command("dhclient", options...))
	client.WaitLog("REBOOT: ip=192.0.2.10 ")
	client.Kill()
	g.Run("dhclient", append([]string{"-r"}, options...)...)
	s.waitCount("dhcp_releases", 1)

	if ip := waitBound(t, s.bare("thief").udhcpc("-q", "-r", "192.0.2.10")); ip == "192.0.2.10" {
		t.Errorf("another guest got the reserved %s", ip)
	}
}

func TestALeaseOutlastsTheSwitch(t *testing.T) {
	s := start(t, dual+",range=192.0.2.100-192.0.2.101")
	g := attach(t, s.Switch, lasting, withoutSLAAC)
	client := g.udhcpc("-x", "hostname:web")
	ip := waitBound(t, client)
	must.Eventually(t, "the lease to be stored", func() bool {
		stored, _ := os.ReadFile(s.Socket + ".state.gateways")
		return strings.Contains(string(stored), ip)
	})
	for _, end := range []func(){s.Kill, s.Stop} {
		end()
		s.Restart()
		if l := s.leases(); len(l) != 1 || l[0].IP.String() != ip || l[0].MAC != g.mac || l[0].Name != "web" {
			t.Fatalf("after a restart the leases are %+v", l)
		}
	}
	s.WaitPort(g.dev, vswitch.PortUp)
	client.Signal(syscall.SIGUSR1)
	client.WaitLog("renew: ip=" + ip)
	g.mustPing(v4.server)

	g.Down(g.dev) // So only the lease keeps its address.
	if other := waitBound(t, s.bare("other").udhcpc("-q", "-r", ip)); other == ip {
		t.Errorf("two guests got %s", ip)
	}
}

func TestAStaticGuestInTheRangeKeepsItsAddress(t *testing.T) {
	s := start(t, dual+",range=192.0.2.11-192.0.2.12")
	events := s.events()
	s.guest()
	if ip := waitBound(t, s.bare("asker").udhcpc("-q", "-r", v4.guest)); ip != v4.guest2 {
		t.Errorf("the client got %s, beside a silent guest with %s", ip, v4.guest)
	}
	late := s.bare("late").udhcpc("-q")
	s.waitCount("dhcp_drop_pool_exhausted", 1)
	events.WaitLog("DHCP range")
	if boundLine.MatchString(late.Log()) {
		t.Error("a third guest got one of two addresses")
	}
}

// waitSLAAC returns the address that a guest has made from an advertisement.
func (g guest) waitSLAAC() (ip string) {
	g.t.Helper()
	must.Eventually(g.t, "an address by SLAAC", func() bool {
		for _, a := range must.Get(g.Netlink.AddrList(g.Link(g.dev), unix.AF_INET6)) {
			if a.IP.IsGlobalUnicast() && a.Flags&unix.IFA_F_TENTATIVE == 0 {
				ip = a.IP.String()
			}
		}
		return ip != ""
	})
	return ip
}

// rdisc6 returns an advertisement, with single spaces.
func (g guest) rdisc6(flags ...string) string {
	g.t.Helper()
	return strings.Join(strings.Fields(g.try("rdisc6", append(append([]string{"-1", "-n"}, flags...), g.dev)...).Stdout), " ")
}

func (g guest) hasDefaultRoute6() bool { return g.Run("ip", "-6", "route", "show", "default") != "" }

func TestLinuxConfiguresItselfFromAdvertisements(t *testing.T) {
	s := start(t, dual+",domain=lab.test,mtu=1400")
	g := attach(t, s.Switch, "tap:vm", withSLAAC)
	if ip := g.waitSLAAC(); !strings.HasPrefix(ip, "fd00:1::") {
		t.Errorf("the guest made %s", ip)
	}
	must.Contain(t, g.rdisc6(), "Prefix : fd00:1::/64", "Recursive DNS server : fd00:1::1", "DNS search list : lab.test", "MTU : 1400")
	near, far := g.reach(s.server, v6.server)
	talk(t, near, far)

	s.reload()
	must.Eventually(t, "the guest to drop its route", func() bool { return !g.hasDefaultRoute6() })
}

func TestAGuardedGuestUsesWhatTheGatewayGaveIt(t *testing.T) {
	s := newSite(t)
	peer := s.peer("vxlan:" + v4.host)
	s.startUnder(nil, dual+",range=192.0.2.100-192.0.2.200", "vxlan:"+v4.server)
	bintest.Converge(t, s.Switch, peer)
	guests := map[*bintest.Switch]guest{}
	for _, sw := range []*bintest.Switch{s.Switch, peer} {
		guests[sw] = attach(t, sw, "tap:vm,guard=on,mac="+guestMAC(len(guests)), withSLAAC)
	}
	for sw, g := range guests {
		ip := g.lease(sw.Name)
		must.EventuallySucceed(t, "a trusted binding on "+sw.Name, func() error {
			all := bintest.Ask(sw, sw.Client.Bindings)
			if !slices.ContainsFunc(all, func(b vswitch.Binding) bool {
				return b.IP.String() == ip && b.MAC == g.mac && b.Source == proxy.SourceDHCP && b.Confidence == 128
			}) {
				return fmt.Errorf("it has %v", all)
			}
			return nil
		})
		g.waitSLAAC()
		for _, f := range families {
			near, far := g.reach(s.router, f.router)
			talk(t, near, far)
		}

		server, before := s.router.udp(at(v4.router, 0)), sw.Counter("drop_guard_ip")
		g.Up(g.dev, "192.0.2.50/24")
		g.udp("192.0.2.50:0").send(server.addr(), "not leased")
		must.Eventually(t, "the guard to drop", func() bool { return sw.Counter("drop_guard_ip") > before })
		g.udp(at(ip, 0)).exchange(server.addr(), server, "leased")
	}
}

func guestMAC(n int) string { return fmt.Sprintf("52:54:00:00:00:%02x", n+1) }
