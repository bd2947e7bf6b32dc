package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
)

// site is two switches. The owner of the addresses under test and its neighbor
// are on the far one, and the host that asks is on the near one.
type site struct {
	near, far              *bintest.Switch
	asker, owner, neighbor host
	clients                *int // How many addresses the asker has added.
}

func newSite(t *testing.T) site {
	t.Helper()
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	s := site{near: c.Switches[0], far: c.Switches[1], clients: new(int)}
	s.asker, s.owner = ends(t, c)
	s.neighbor = newHost(t, s.far, "vm3", 3)
	s.asker.reach(s.neighbor)
	return s
}

// learnOwner has the asker talk to the owner, and waits until both switches
// know the owner.
func (s site) learnOwner(t *testing.T) {
	t.Helper()
	s.asker.reach(s.owner)
	for _, ip := range s.owner.addresses() {
		waitBinding(t, s.near, ip, s.owner.MAC)
		waitBinding(t, s.far, ip, s.owner.MAC)
	}
}

func (s site) mustHaveNoDuplicates(t *testing.T) {
	t.Helper()
	for _, sw := range []*bintest.Switch{s.near, s.far} {
		if list := bintest.Ask(sw, sw.Client.Duplicates); len(list) > 0 {
			t.Errorf("%s reports the duplicates %s", sw.Name, asJSON(list))
		}
	}
}

func (h host) drop(ip string) {
	h.t.Helper()
	addr, err := netlink.ParseAddr(withLength(ip))
	must.Succeed(h.t, err)
	must.Succeed(h.t, h.Netlink.AddrDel(h.Link(h.Dev), addr))
}

// claim adds an address unless duplicate detection finds that another host has
// it. The kernel detects for IPv6, and arping for IPv4.
func (h host) claim(ip string) (got bool) {
	h.t.Helper()
	if !isIPv6(ip) {
		need.Tools(h.t, "arping")
		if got = bintest.Finish(h.t, h.Command("arping", "-D", "-c2", "-w2", "-I", h.Dev, ip)).Status == 0; got {
			h.Up(h.Dev, withLength(ip))
		}
		return got
	}
	addr, err := netlink.ParseAddr(withLength(ip))
	must.Succeed(h.t, err)
	h.Sysctl("net/ipv6/conf/"+h.Dev+"/dad_transmits", "2")
	must.Succeed(h.t, h.Netlink.AddrAdd(h.Link(h.Dev), addr))
	must.Eventually(h.t, "duplicate detection to end", func() bool {
		all, err := h.Netlink.AddrList(h.Link(h.Dev), unix.AF_INET6)
		must.Succeed(h.t, err)
		flags := all[slices.IndexFunc(all, addr.Equal)].Flags
		got = flags&unix.IFA_F_TENTATIVE == 0
		return got || flags&unix.IFA_F_DADFAILED != 0
	})
	if !got {
		h.drop(ip)
	}
	return got
}

// cached returns the entry of a host's own neighbor cache for an address.
func (h host) cached(ip string) netlink.Neigh {
	h.t.Helper()
	all, err := h.Netlink.NeighList(h.Link(h.Dev).Attrs().Index, unix.AF_UNSPEC)
	must.Succeed(h.t, err)
	for _, n := range all {
		if n.IP.Equal(net.ParseIP(ip)) {
			return n
		}
	}
	return netlink.Neigh{}
}

func (h host) forget(ip string) {
	h.t.Helper()
	if entry := h.cached(ip); entry.IP != nil {
		must.Succeed(h.t, h.Netlink.NeighDel(&entry))
	}
}

// queriesFor counts the broadcast and multicast frames of a host that name an address.
func queriesFor(s *sniffer, from host, ip string) (n int) {
	for _, frame := range s.all() {
		if frame[0]&1 != 0 && bytes.Equal(frame[6:12], from.MAC[:]) && bytes.Contains(frame, netip.MustParseAddr(ip).AsSlice()) {
			n++
		}
	}
	return n
}

func TestKnownAddressesAreAnsweredAtTheEdge(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		s := newSite(t)
		s.learnOwner(t)
		for _, ip := range s.owner.addresses() {
			s.askUntilTheSwitchAnswers(t, ip)
			if got := s.asker.cached(ip).HardwareAddr; !bytes.Equal(got, s.owner.MAC[:]) {
				t.Errorf("%s resolves to %v", ip, got)
			}
		}
	})
}

// askUntilTheSwitchAnswers has the asker resolve an address as one new client
// after another, until the near switch repeats the owner's reply.
func (s site) askUntilTheSwitchAnswers(t *testing.T, ip string) {
	t.Helper()
	const firstClient = 100
	for range 20 {
		from, from6 := numbered(firstClient + *s.clients)
		if *s.clients++; isIPv6(ip) {
			from = from6
		}
		s.asker.Up(s.asker.Dev, withLength(from))
		before := s.near.Counter("proxy_queries_answered")
		s.asker.forget(ip)
		s.asker.Reach(ip, "-I", from)
		if s.near.Counter("proxy_queries_answered") > before {
			return
		}
	}
	t.Fatalf("the switch never answers for %s", ip)
}

// The owner speaks ARP only by unicast to its neighbor, so the near switch can
// learn of it only by ESADI.
func TestBindingsReachOtherSwitchesAndALateOne(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.neighbor.reach(s.owner)

	for range 2 {
		if b := waitBinding(t, s.near, s.owner.ip4, s.owner.MAC); b.Source != proxy.SourceESADI || b.Switch != s.far.Name {
			t.Errorf("the binding is %s", asJSON(b))
		}
		waitBinding(t, s.near, s.owner.ip6, s.owner.MAC)
		s.near.Restart()
	}
	waitBinding(t, s.near, s.owner.ip4, s.owner.MAC)
	s.near.WaitPort(s.asker.Dev, vswitch.PortUp)
	atOwner := sniff(t, s.owner.Namespace, s.owner.Dev)
	s.asker.mustResolve(s.owner.ip4, s.owner.MAC)
	if queriesFor(atOwner, s.asker, s.owner.ip4) > 0 {
		t.Error("the query was flooded")
	}

	s.far.Kill()
	waitNoBinding(t, s.near, s.owner.ip4)
}

func TestDuplicateDetectionHearsOnlyALiveOwner(t *testing.T) {
	t.Parallel()
	ip4, ip6 := numbered(2)
	for _, ip := range []string{ip4, ip6} {
		t.Run(ip, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.learnOwner(t)
			if s.asker.claim(ip) {
				t.Fatal("the owner's defence didn't arrive")
			}

			s.owner.drop(ip) // Silently: the switches still have its binding.
			if !s.asker.claim(ip) {
				t.Fatal("an address that nobody has was defended")
			}
			s.neighbor.forget(ip)
			s.neighbor.Reach(ip)
			s.neighbor.mustResolve(ip, s.asker.MAC)
			s.mustHaveNoDuplicates(t)
		})
	}
}

func TestHostGetsNoAnswerToItsOwnProbe(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.learnOwner(t)
	for _, ip := range s.owner.addresses() {
		s.owner.drop(ip)
		if !s.owner.claim(ip) {
			t.Errorf("the host was refused its own address %s", ip)
		}
	}
}

func TestOnlyALiveOwnerAnswersAUnicastPoll(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		s := newSite(t)
		s.learnOwner(t)
		poll := func(ip string, want int) {
			t.Helper()
			must.Succeed(t, s.asker.Netlink.NeighSet(&netlink.Neigh{
				LinkIndex: s.asker.Link(s.asker.Dev).Attrs().Index, IP: net.ParseIP(ip), HardwareAddr: s.owner.MAC[:], State: netlink.NUD_PROBE,
			}))
			must.Eventually(t, "the poll to end", func() bool { return s.asker.cached(ip).State != netlink.NUD_PROBE })
			if got := s.asker.cached(ip).State; got != want {
				t.Errorf("after a poll of %s its state is %#x, want %#x", ip, got, want)
			}
		}
		for version, ip := range map[string]string{"ipv4": s.owner.ip4, "ipv6": s.owner.ip6} {
			s.asker.Sysctl("net/"+version+"/neigh/"+s.asker.Dev+"/ucast_solicit", "2")
			poll(ip, netlink.NUD_REACHABLE)
			s.owner.drop(ip)
			poll(ip, netlink.NUD_FAILED)
		}
	})
}

func TestAnswersFollowTheOwnersRouterFlag(t *testing.T) {
	t.Parallel()
	need.Tools(t, "ip")
	s := newSite(t)
	ip := s.owner.ip6
	for _, forwarding := range []string{"1", "0", "1"} {
		isRouter := forwarding == "1"
		s.owner.Sysctl("net/ipv6/conf/all/forwarding", forwarding)
		// Linux tells of the change only when it next advertises itself.
		s.owner.Sysctl("net/ipv6/conf/"+s.owner.Dev+"/ndisc_notify", "1")
		s.owner.Run("ip", "link", "set", s.owner.Dev, "address", s.owner.MAC.String())

		must.EventuallySucceed(t, fmt.Sprint("an answer from the cache with the Router flag ", isRouter), func() error {
			s.askUntilTheSwitchAnswers(t, ip)
			if entry := s.asker.cached(ip); (entry.Flags&netlink.NTF_ROUTER != 0) != isRouter {
				return fmt.Errorf("the asker has the flags %#x", entry.Flags)
			}
			return nil
		})
	}
}

func TestAddressHeldTwiceIsReported(t *testing.T) {
	t.Parallel()
	need.Tools(t, "arping")
	s := newSite(t)
	s.learnOwner(t)
	ip := s.owner.ip4
	s.asker.Up(s.asker.Dev, withLength(ip))
	s.asker.Run("arping", "-U", "-c1", "-I", s.asker.Dev, ip)

	must.EventuallySucceed(t, "the duplicate to be listed", func() error {
		list := s.near.CLI("show", "duplicates")
		for _, want := range []string{ip, s.owner.MAC.String(), s.asker.MAC.String(), s.far.Name} {
			if !strings.Contains(list, want) {
				return fmt.Errorf("%s is not in:\n%s", want, list)
			}
		}
		return nil
	})
	s.near.WaitLog(s.owner.MAC.String())
}

func TestBindingsGoWithTheirLink(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for name, fail := range map[string]func(site){
			"set down":       func(s site) { s.owner.Down(s.owner.Dev) },
			"deleted":        func(s site) { s.owner.Delete(s.owner.Dev) },
			"port deleted":   func(s site) { s.far.CLI("port", "del", s.owner.Dev) },
			"namespace gone": func(s site) { s.owner.Close() },
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := newSite(t)
				s.learnOwner(t)

				fail(s)
				for _, ip := range s.owner.addresses() {
					waitNoBinding(t, s.far, ip)
					waitNoBinding(t, s.near, ip)
				}
				s.asker.mustNotResolve(s.owner.ip4)

				heir := newHost(t, s.near, "heir", 2)
				for _, ip := range heir.addresses() {
					s.neighbor.mustResolve(ip, heir.MAC)
				}
				s.mustHaveNoDuplicates(t)
			})
		}
	})
}
