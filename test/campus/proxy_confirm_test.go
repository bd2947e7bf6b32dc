package campustest

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

// forEachServiceAddress runs a story on three switches in a line, once for each IP version.
func forEachServiceAddress(t *testing.T, story func(t *testing.T, c *campus.Campus, ip netip.Addr)) {
	for _, ip := range []netip.Addr{netip.MustParseAddr("10.0.0.250"), netip.MustParseAddr("fd00::fa")} {
		t.Run(ip.String(), func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				c.Line(3)
				story(t, c, ip)
			})
		})
	}
}

// announcedOwner adds a host that has told the campus of an address.
func announcedOwner(c *campus.Campus, sw string, ip netip.Addr) *campus.Host {
	h := c.Host(sw, "")
	c.Settle()
	h.Add(ip)
	h.Announce(ip)
	c.Settle()
	return h
}

// queriesHeardBy counts the queries for an address that have come to a host's
// link since the last call.
func queriesHeardBy(h *campus.Host, ip netip.Addr) (n int) {
	for _, m := range campus.Messages(h.Segment().Take()) {
		if !m.IsReply && m.Target == ip {
			n++
		}
	}
	return n
}

// ownersToldTo returns the MACs in the replies for an address that a host has had.
func ownersToldTo(h *campus.Host, ip netip.Addr) (macs []ether.MAC) {
	for _, m := range h.Replies() {
		if m.Target == ip && m.Dst == h.MAC {
			macs = append(macs, m.Owner)
		}
	}
	return macs
}

func TestOneQueryFindsAnOwnerThatChangedWithoutAWord(t *testing.T) {
	for name, change := range map[string]func(old, heir *campus.Host, ip netip.Addr) *campus.Host{
		"the address moves": func(old, heir *campus.Host, ip netip.Addr) *campus.Host {
			old.Drop(ip)
			heir.Add(ip)
			return heir
		},
		"the owner dies": func(old, heir *campus.Host, ip netip.Addr) *campus.Host {
			old.MoveTo(nil)
			heir.Add(ip)
			return heir
		},
		"the MAC moves": func(old, heir *campus.Host, _ netip.Addr) *campus.Host {
			old.MoveTo(heir.Segment())
			return old
		},
	} {
		for _, at := range [][2]string{{"rb1", "rb1"}, {"rb1", "rb3"}, {"rb2", "rb1"}, {"rb2", "rb2"}, {"rb2", "rb3"}} {
			t.Run(fmt.Sprint(name, at), func(t *testing.T) {
				forEachServiceAddress(t, func(t *testing.T, c *campus.Campus, ip netip.Addr) {
					client, heir := c.Host("rb1", ""), c.Host(at[1], "")
					owner := change(announcedOwner(c, at[0], ip), heir, ip)
					client.Say(client.Query(ip))
					c.Wait(250 * time.Millisecond)
					if got := ownersToldTo(client, ip); !slices.Equal(got, []ether.MAC{owner.MAC}) {
						t.Errorf("the client was told %v; want %v", got, owner.MAC)
					}
				})
			})
		}
	}
}

func TestClientsAnsweredJustAfterAMoveArePutRight(t *testing.T) {
	forEachServiceAddress(t, func(t *testing.T, c *campus.Campus, ip netip.Addr) {
		first, early, late, heir := c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb3", "")
		old := announcedOwner(c, "rb2", ip)
		first.MustResolve(old, ip)
		old.Drop(ip)
		heir.Add(ip)
		early.MustResolve(old, ip)
		c.Wait(1400 * time.Millisecond)
		late.MustResolve(old, ip)

		c.Wait(400 * time.Millisecond)
		if got := ownersToldTo(early, ip); !slices.Equal(got, []ether.MAC{heir.MAC}) {
			t.Errorf("2 s after it asked, the early client has been told %v", got)
		}
		if c.Wait(500 * time.Millisecond); ip.Is4() {
			late.Replies() // Linux ignores a second ARP reply for a second.
		}
		c.Wait(200 * time.Millisecond)
		if got := ownersToldTo(late, ip); !slices.Equal(got, []ether.MAC{heir.MAC}) {
			t.Errorf("then the late client is told %v", got)
		}
	})
}

func TestNoRecheckUndoesAnAnnouncedHandOver(t *testing.T) {
	forEachServiceAddress(t, func(t *testing.T, c *campus.Campus, ip netip.Addr) {
		first, second, heir := c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb3", "")
		old := announcedOwner(c, "rb2", ip)
		first.MustResolve(old, ip)
		second.MustResolve(old, ip)
		heir.Add(ip)
		heir.Announce(ip)
		c.Wait(2500 * time.Millisecond)
		old.Drop(ip)
		c.Wait(10 * time.Second)
		if got := ownersToldTo(second, ip); len(got) > 0 {
			t.Errorf("a client that had heard the announcement was told %v", got)
		}
	})
}

func TestAStandbyLegHearsPollsAndTheirAnswersStopWithTheGateway(t *testing.T) {
	forEachServiceAddress(t, func(t *testing.T, c *campus.Campus, ip netip.Addr) {
		active, standby := c.Host("rb1", ""), c.Host("rb3", "")
		gateway := announcedOwner(c, "rb2", ip)
		standby.Segment().Take()
		for n := 1; n <= 60; n++ {
			if n == 40 {
				gateway.Drop(ip)
			}
			active.Say(active.Query(ip))
			c.Wait(250 * time.Millisecond)
			heard, answers := queriesHeardBy(standby, ip), len(ownersToldTo(active, ip))
			if heard != map[bool]int{true: 1}[n >= 3] || answers != map[bool]int{true: 1}[n < 40] {
				t.Fatalf("poll %d was heard %d times, and had %d answers", n, heard, answers)
			}
		}
	})
}

func TestPollsFromBehindAnEndnodeAreHeardFromTheThird(t *testing.T) {
	for _, gatewayAt := range []string{"e1", "rb1", "rb3"} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			smartLine(c, "smart=only")
			active, standby := c.Host("e1", ""), c.Host("rb2", "")
			gateway := announcedOwner(c, gatewayAt, guestIP4)
			standby.Segment().Take()
			for n := 1; n <= 6; n++ {
				active.MustResolve(gateway, guestIP4)
				if heard := queriesHeardBy(standby, guestIP4); heard != map[bool]int{true: 1}[n >= 3] {
					t.Errorf("with the gateway at %s, poll %d was heard %d times", gatewayAt, n, heard)
				}
			}
		})
	}
}

func TestPollsOfABoundAddressAreHeardAndAnsweredOnce(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		active, standby := c.Host("rb1", ""), c.Host("rb3", "")
		gateway := c.Access("rb2", fmt.Sprintf("mac=%v,ip=%v", stationMAC(1), guestIP4)).HostAs(stationMAC(1), guestIP4, guestIP6)
		c.Settle()
		standby.Segment().Take()
		for n := 1; n <= 10; n++ {
			if n == 6 {
				gateway.Drop(guestIP4)
			}
			active.MustResolve(gateway, guestIP4)
			if heard := queriesHeardBy(standby, guestIP4); heard != map[bool]int{true: 1}[n >= 3] {
				t.Fatalf("poll %d was heard %d times", n, heard)
			}
		}
	})
}

func TestAHotAddressCostsItsOwnerAQueryInTwoSecondsFromEachSwitch(t *testing.T) {
	forEachServiceAddress(t, func(t *testing.T, c *campus.Campus, ip netip.Addr) {
		const bursts, perBurst, gap = 20, 5, 500 * time.Millisecond
		bystanders := hostOnEach(c, 3)
		links := []*campus.Segment{c.Access("rb1", ""), c.Access("rb2", "")}
		owner := announcedOwner(c, "rb3", ip)
		c.Between("rb2", "rb3").SetFate(func([]byte) campus.Fate { return campus.Fate{Delay: 10 * time.Millisecond} })
		owner.Segment().Take()
		var clients []*campus.Host
		wantNoFlood(t, bystanders, func() {
			for range bursts {
				for i := range perBurst * len(links) {
					h := links[i%len(links)].Host()
					h.Say(h.Query(ip))
					clients = append(clients, h)
				}
				c.Wait(gap)
			}
		})
		if cost, most := queriesHeardBy(owner, ip), len(links)*int(bursts*gap/(2*time.Second)+1); cost > most {
			t.Errorf("%d clients cost the owner %d queries; want at most %d", len(clients), cost, most)
		}
		c.Settle()
		for _, h := range clients {
			if got := ownersToldTo(h, ip); !slices.Equal(got, []ether.MAC{owner.MAC}) {
				t.Fatalf("%v was told %v", h.MAC, got)
			}
		}
	})
}

func TestKnownReplyStillAnswersFromMemory(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) { cfg.Proxy.Known = new(proxy.KnownReply) }
		c.Line(2)
		client, owner := c.Host("rb1", ""), announcedOwner(c, "rb2", guestIP4)
		c.Wait(time.Minute)
		owner.Segment().Take()
		for range 5 {
			client.MustResolve(owner, guestIP4)
		}
		if n := queriesHeardBy(owner, guestIP4); n != 0 {
			t.Errorf("the owner heard %d queries", n)
		}
	})
}

func TestAPortThatLosesOneVLANKeepsItsBindingsInAnother(t *testing.T) {
	lost := 0
	for _, order := range [][2]string{{"rb1", "rb2"}, {"rb2", "rb1"}} { // In one, the second takes VLAN 1.
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			lan := sharedLink(c).Join(order[0], "trunk=10")
			c.Wait(10 * time.Second)
			h := lan.Host()
			h.Announce(h.IP4)
			hello := proxy.Announcement(10, h.IP4, h.MAC)
			lan.Send(append((&ether.Header{Dst: hello.Dst, Src: h.MAC, VLAN: 10, Type: hello.Type}).Append(nil), hello.Payload...))
			lan.Join(order[1], "")
			c.Wait(10 * time.Second)

			var labels []ether.Label
			for _, b := range c.Switch(order[0]).Bindings() {
				labels = append(labels, b.Label)
			}
			if slices.Equal(labels, []ether.Label{10}) {
				lost++
			} else if !slices.Equal(labels, []ether.Label{1, 10}) {
				t.Errorf("%s has bindings in %v", order[0], labels)
			}
		})
	}
	if lost != 1 {
		t.Errorf("the first port lost VLAN 1 in %d of the two runs", lost)
	}
}
