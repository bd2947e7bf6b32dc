package veth

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/staged"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

var guestMAC = ether.MAC{2, 0, 0, 0, 0, 0x99}

// named is a port with its guest's name, in a namespace that may be nil.
func named(name string, in *nstest.Namespace) Config {
	c := Config{Use: Use{Port: name, Name: name}}
	if in != nil {
		c.Netns = in.Path()
	}
	return c
}

// tryOpen does as a switch that has just started.
func tryOpen(t *testing.T, host *nstest.Namespace, owner string, c Config, s netdev.Settings) (p *port, d Device, err error) {
	host.Do(func() {
		var opened ports.Port
		if opened, d, err = (&Pairs{Owner: owner}).Hold(c); err != nil {
			return
		}
		p = opened.(*port)
		t.Cleanup(func() { must.Succeed(t, p.Close()) })
		var plan staged.Plan
		d.Assign(c.Use, &plan)
		if err = d.Plan(s, &plan); err == nil {
			err = plan.Run()
		}
	})
	return p, d, err
}

func open(t *testing.T, host *nstest.Namespace, c Config, s netdev.Settings) *port {
	t.Helper()
	p, _, err := tryOpen(t, host, "rb", c, s)
	must.Succeed(t, err)
	return p
}

// kill leaves what the end of the process would.
func (p *port) kill(t *testing.T) {
	p.isMine = false
	must.Succeed(t, p.Close())
}

func (p *port) end(host *nstest.Namespace) netlink.Link {
	return must.Get(host.Netlink.LinkByIndex(p.index))
}

func has(n *nstest.Namespace, name string) bool {
	_, err := n.Netlink.LinkByName(name)
	return err == nil
}

func TestTCPBetweenGuests(t *testing.T) {
	for _, plain := range []bool{false, true} {
		t.Run(fmt.Sprint("NoOffload=", plain), func(t *testing.T) {
			t.Parallel()
			host, a, b := nstest.New(t), porttest.Prompt(t), porttest.Prompt(t)
			s := netdev.Settings{NoOffload: plain}
			fromA, _ := porttest.Splice(t, open(t, host, named("a", a), s), open(t, host, named("b", b), s))
			a.Up("a", "10.0.0.1/24", "fd00::1/64")
			b.Up("b", "10.0.0.2/24", "fd00::2/64")
			porttest.Copy(t, a, b, "10.0.0.2")
			porttest.Copy(t, b, a, "fd00::1")
			if large := fromA.Largest() > 1514; large == plain {
				t.Errorf("the largest frame had %d bytes", fromA.Largest())
			}
		})
	}
}

func TestGuestsOwnTunnelPasses(t *testing.T) {
	t.Parallel()
	host, a, b := nstest.New(t), porttest.Quiet(t), porttest.Quiet(t)
	fromA, _ := porttest.Splice(t, open(t, host, named("eth0", a), netdev.Settings{}), open(t, host, named("eth0", b), netdev.Settings{}))
	for i, guest := range []*nstest.Namespace{a, b} {
		guest.Up("eth0", fmt.Sprintf("10.0.0.%d/24", 1+i))
		guest.Add(&netlink.Vxlan{LinkAttrs: netlink.LinkAttrs{Name: "vx", MTU: 1450}, VxlanId: 7, Port: 4789, Group: []byte{10, 0, 0, byte(2 - i)}})
		guest.Up("vx", fmt.Sprintf("10.7.0.%d/24", 1+i))
	}
	porttest.Copy(t, a, b, "10.7.0.2")
	if n := fromA.Drops(ports.DropBadOffload); n != 0 || fromA.Largest() > 1514 {
		t.Errorf("%d frames were dropped, and the largest had %d bytes", n, fromA.Largest())
	}
}

func TestPortFollowsItsGuest(t *testing.T) {
	t.Parallel()
	need.Tools(t, "tc")
	host, first, second := nstest.New(t), nstest.New(t), nstest.New(t)
	c := named("eth0", nil)
	c.MAC = guestMAC
	p, d, err := tryOpen(t, host, "rb", c, netdev.Settings{})
	must.Succeed(t, err)
	type sight struct {
		mtu  int
		peer ether.MAC
	}
	var told atomic.Value
	note := func() { told.Store(sight{p.Info().MTU, p.Wire().Peer}) }
	p.WatchBypass(note)
	note()
	r := porttest.Record(t, p)
	sees := func(what string, up bool, want sight) {
		t.Helper()
		must.Eventually(t, what, func() bool { return r.IsUp() == up && told.Load() == want })
	}
	sees("a guest beside the switch", true, sight{mtu: 1500})
	host.Move("eth0", first)
	sees("the move", false, sight{mtu: 1500})
	first.Up("eth0")
	sees("the guest to come up", true, sight{1500, guestMAC})
	first.Move("eth0", second)
	sees("a second move", false, sight{mtu: 1500})
	must.Succeed(t, second.Netlink.LinkSetName(second.Link("eth0"), "net1"))
	second.Up("net1")
	sees("the guest to come up again", true, sight{1500, guestMAC})
	second.SetMTU("net1", 65000)
	sees("its MTU", true, sight{65000, guestMAC})
	other := ether.MAC{2, 0, 0, 0, 0, 1}
	must.Succeed(t, second.Netlink.LinkSetHardwareAddr(second.Link("net1"), other[:]))
	sees("its MAC", true, sight{65000, other})
	if p.Info().Shared {
		t.Errorf("the port is shared: %+v", p.Info())
	}

	host.Run("tc", "qdisc", "add", "dev", p.end(host).Attrs().Name, "root", "tbf", "rate", "1mbit", "burst", "2k", "limit", "10k")
	sees("a qdisc", true, sight{mtu: 65000})
	host.Run("tc", "qdisc", "del", "dev", p.end(host).Attrs().Name, "root")
	sees("the qdisc to go", true, sight{65000, other})

	must.Succeed(t, netdev.Apply(d, netdev.Settings{MTU: 1400, Addrs: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}}))
	sees("new settings", true, sight{1400, other})
	must.Contain(t, fmt.Sprint(second.Netlink.AddrList(second.Link("net1"), netlink.FAMILY_V4)), "10.0.0.1/24")

	second.Move("net1", host)
	host.Up("net1")
	sees("its return", true, sight{mtu: 1400})
	host.Delete("net1")
	must.Eventually(t, "the port to end", r.IsGone)
}

// greeter sends a hello as soon as the link is up, as a switch does.
type greeter struct {
	*porttest.Recorder
	port ports.Port
}

func (g greeter) LinkChanged(bool) { g.port.Write([]ports.Frame{porttest.Hello(1)}) }

func TestFirstControlFrameArrives(t *testing.T) {
	t.Parallel()
	host, guest := nstest.New(t), porttest.Quiet(t)
	p := open(t, host, named("eth0", guest), netdev.Settings{})
	p.Start(greeter{new(porttest.Recorder), p})
	if n := guest.Link("eth0").Attrs().Statistics.RxPackets; n != 1 {
		t.Errorf("the guest got %d frames", n)
	}
}

func TestPortEndsWithItsGuestsNamespace(t *testing.T) {
	t.Parallel()
	host, guest := nstest.New(t), nstest.New(t)
	r := porttest.Record(t, open(t, host, named("eth0", guest), netdev.Settings{}))
	must.Eventually(t, "the link", r.IsUp)
	guest.Close()
	must.Eventually(t, "the port to end", r.IsGone)
}

func TestGuestThatCantBeEnteredKeepsWorking(t *testing.T) {
	t.Parallel()
	host, guest := nstest.New(t), nstest.New(t)
	c, s := named("eth0", nil), netdev.Settings{MTU: 1400}
	open(t, host, c, s).kill(t)
	host.Move("eth0", guest)
	guest.Up("eth0")
	guest.Do(func() { // Now only a socket keeps the namespace, so no path names it.
		fd := must.Get(unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0))
		t.Cleanup(func() { _ = unix.Close(fd) })
	})
	guest.Close()

	p, d, err := tryOpen(t, host, "rb", c, s)
	must.Succeed(t, err)
	must.Eventually(t, "the link", porttest.Record(t, p).IsUp)
	must.Succeed(t, netdev.Apply(d, netdev.Settings{MTU: 1400, Persist: true}))
	must.Fail(t, netdev.Apply(d, netdev.Settings{MTU: 1300}), "ip netns attach")
	if mtu := p.Info().MTU; mtu != 1400 {
		t.Errorf("the MTU is %d", mtu)
	}
}

func TestOnlyAPersistentPairOutlastsClose(t *testing.T) {
	t.Parallel()
	host := nstest.New(t)
	must.Succeed(t, open(t, host, named("brief", nil), netdev.Settings{}).Close())
	must.Succeed(t, open(t, host, named("lasting", nil), netdev.Settings{Persist: true}).Close())
	lasting := host.Link("lasting").Attrs()
	if has(host, "brief") || lasting.RawFlags&(unix.IFF_UP|unix.IFF_LOWER_UP) != unix.IFF_UP {
		t.Fatalf("one is left, or the other has the flags %#x", lasting.RawFlags)
	}
	// A switch that has been renamed finds it by its name.
	p, d, err := tryOpen(t, host, "renamed", named("lasting", nil), netdev.Settings{Persist: true})
	must.Succeed(t, err)
	must.Eventually(t, "the link", porttest.Record(t, p).IsUp)
	if host.Link("lasting").Attrs().Index != lasting.Index {
		t.Error("the pair was made anew")
	}
	must.Succeed(t, errors.Join(d.Release(), p.Close()))
	if has(host, "lasting") {
		t.Error("it outlasts its removal")
	}
}

func TestOthersDevicesAreLeftAlone(t *testing.T) {
	t.Parallel()
	host, guest, elsewhere := nstest.New(t), nstest.New(t), nstest.New(t)
	host.Veth("theirs", guest, "eth0", 1500)
	open(t, host, named("held", nil), netdev.Settings{})
	open(t, elsewhere, named("far", guest), netdev.Settings{}).kill(t)
	before := len(must.Get(host.Netlink.LinkList()))
	for _, c := range []Config{named("lo", nil), named("theirs", nil), named("eth0", guest), named("far", guest)} {
		_, _, err := tryOpen(t, host, "rb", c, netdev.Settings{})
		must.Fail(t, err, "is not a veth that rbridge made")
	}
	for _, owner := range []string{"rb", "other"} {
		_, _, err := tryOpen(t, host, owner, named("held", nil), netdev.Settings{})
		must.Fail(t, err, "belongs to the port held of the running switch rb")
	}
	c := named("absent", guest)
	c.Existing = true
	if _, _, err := tryOpen(t, host, "rb", c, netdev.Settings{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	porttest.Unprivileged(t, host, func() {
		_, _, err := new(Pairs).Hold(named("new", nil))
		must.Fail(t, err, "needs CAP_NET_ADMIN")
	})
	if after := len(must.Get(host.Netlink.LinkList())); after != before {
		t.Errorf("the host had %d devices, and has %d", before, after)
	}

	// Once the guest has taken its end away, even the same port of the same switch gets a new pair.
	host.Move("held", guest)
	open(t, host, named("held", nil), netdev.Settings{})
	if !has(host, "held") || !has(guest, "held") {
		t.Error("there is only one pair")
	}
}

func TestSweepTakesOnlyWhatNobodyWants(t *testing.T) {
	t.Parallel()
	host := nstest.New(t)
	open(t, host, named("held", nil), netdev.Settings{})
	for name, persist := range map[string]bool{"stale": false, "wanted": false, "lasting": true} {
		open(t, host, named(name, nil), netdev.Settings{Persist: persist}).kill(t)
	}
	p, _, err := tryOpen(t, host, "other", named("others", nil), netdev.Settings{})
	must.Succeed(t, err)
	p.kill(t)

	host.Do(func() { must.Succeed(t, (&Pairs{Owner: "rb"}).Sweep([]Use{{Port: "renamed", Name: "wanted"}})) })
	for _, name := range []string{"held", "stale", "wanted", "lasting", "others"} {
		if has(host, name) == (name == "stale") {
			t.Errorf("is %s there? %v", name, has(host, name))
		}
	}
}
