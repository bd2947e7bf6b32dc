package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

// The faults that users of other proxies have reported.

func TestAGuestProbesTheAddressThatItJustLeased(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 2, Config{Age: 8 * time.Second}) // A refresh falls due during the probing.
		server, a := c.bridges[0].dhcpServer(true), c.bridges[1].quietGuest()
		old := a.b.guest(addr(5))
		old.drop(addr(5))
		a.lease(server, addr(5), time.Hour)
		for range 3 {
			equal(t, "answers", len(a.probe(addr(5))), 0)
			c.wait(2 * time.Second)
		}
		for _, b := range c.bridges {
			b.mustCount("probes_sent", 0)
		}
		a.take(addr(5))
		c.wait(time.Second)
		c.bridges[0].guest(addr(1)).mustResolveQuietly(addr(5), a)
	})
}

func TestAProbeIsAnsweredOnlyByTheHolder(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 2, Config{})
		holder, prober := c.bridges[0].guest(addr(1)), c.bridges[1].quietGuest()
		defence := prober.probe(addr(1))
		equal(t, "defences", len(defence), 1)
		equal(t, "defender", defence[0].mac, holder.mac)
		equal(t, "probes at the holder", len(holder.heard), 1)

		holder.drop(addr(1))
		equal(t, "defences of a dropped address", len(prober.probe(addr(1))), 0)
		prober.take(addr(1))
		c.wait(time.Second)
		equal(t, "owner", holder.b.mustHave(addr(1)).MAC, prober.mac)
		c.mustHaveNoDuplicates()
	})
}

func TestAPollGetsOneReplyFromTheLivingAndNoneFromTheDead(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 2, Config{})
		a, target := c.bridges[0].guest(addr(1)), c.bridges[1].guest(addr(2))
		equal(t, "replies", len(a.poll(target.mac, addr(2))), 1)
		c.wait(time.Second)
		a.b.mustPlan(addr(2), Reply)
		target.b.mustCount("probes_sent", 0)

		target.mute = true
		equal(t, "replies from the dead", len(a.poll(target.mac, addr(2))), 0)
	})
}

func TestAnswersFollowTheRouterFlag(t *testing.T) {
	c := newCampus(t, 2, Config{})
	owner := c.bridges[1].quietGuest(v6(2), v6(3))
	owner.router = true
	owner.mustResolve(v6(4), owner.b.guest(v6(4)))
	a := c.bridges[0].guest(v6(1))
	check := func(addr netip.Addr, unicasts uint64) {
		t.Helper()
		for range 2 {
			equal(t, "Router flag", a.mustResolveQuietly(addr, owner).router, owner.router)
		}
		a.b.mustCount("queries_unicast", unicasts)
	}
	check(v6(2), 1) // Neither a solicitation nor ESADI shows the flag.
	owner.announce(v6(3))

	owner.router = false
	owner.announce(v6(2))
	check(v6(2), 1)
	check(v6(3), 2) // The change holds for its other addresses.

	owner.router = true
	owner.send(ether.Packet{
		Src: owner.mac, Dst: ether.MAC{0x33, 0x33, 5: 1}, Label: vlan, Type: ether.TypeIPv6,
		Payload: icmpPayload(ip("fe80::2"), ip("ff02::1"), 134, &layers.ICMPv6RouterAdvertisement{RouterLifetime: 1800}),
	})
	check(v6(2), 3)

	owner.router = false // It tells nobody.
	c.wait(remoteFlagTime)
	check(v6(2), 4)
}

func TestAVirtualIPMoves(t *testing.T) {
	for name, tc := range map[string]struct {
		vrrp    bool
		restart int // The switch that restarts first, from 1.
	}{
		"own MACs": {}, "VRRP MAC": {vrrp: true},
		"old switch restarts": {restart: 1}, "new switch restarts": {restart: 2}, "third switch restarts": {vrrp: true, restart: 3},
	} {
		t.Run(name, func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				c := newCampus(t, 3, Config{})
				vip, master, backup := addr(100), c.bridges[0].quietGuest(), c.bridges[1].quietGuest()
				if tc.vrrp {
					master.mac = ether.MAC{0, 0, 0x5e, 0, 1, 1}
					backup.mac = master.mac
				}
				master.take(vip)
				var guests []*guest
				for i, b := range c.bridges {
					guests = append(guests, b.guest(addr(i+1)))
					guests[i].mustResolve(vip, master)
				}
				if tc.restart > 0 {
					c.bridges[tc.restart-1].restart()
				}
				for _, pause := range []time.Duration{100 * time.Millisecond, time.Second, time.Minute} {
					c.lagging = pause == time.Second
					master.drop(vip)
					backup.take(vip)
					for _, g := range guests {
						equal(t, "cache after the announcement", g.cache[vip], backup.mac)
						g.mustResolve(vip, backup)
					}
					c.wait(pause)
					c.catchUp()
					for _, g := range guests {
						g.mustResolve(vip, backup)
						equal(t, "answers to a poll", len(g.poll(backup.mac, vip)), 1)
					}
					master, backup = backup, master
				}
				for _, g := range guests {
					g.mustResolveQuietly(vip, master)
					g.b.mustHave(vip)
				}
				c.mustHaveNoDuplicates()
			})
		})
	}
}

func TestAMigratedGuestSendsOnlyRARP(t *testing.T) {
	c := newCampus(t, 3, Config{})
	vm := c.bridges[0].guest(v4(1), v4(2), v6(1))
	vm.plug(c.bridges[1])
	check := func() {
		t.Helper()
		for _, b := range c.bridges {
			want := map[bool]ether.Place{true: vm.place(), false: vm.b.place()}[b == vm.b]
			for _, addr := range vm.ips {
				equal(t, "owner", b.Explain(vlan, addr, c.now).Owner, Station{vm.mac, want})
			}
		}
	}
	c.lagging = true
	vm.rarp(vm.mac)
	check()
	c.catchUp()
	c.wait(time.Hour)
	check()
	for _, b := range c.bridges {
		equal(t, "bindings", b.Len(), 3)
		equal(t, "move events", len(b.moves), 3)
	}
}

func TestANewContainerTakesADeletedOnesAddress(t *testing.T) {
	for name, static := range map[string]bool{"learned": false, "bound": true} {
		t.Run(name, func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				c := newCampus(t, 2, Config{})
				start := func(b *bridge) *guest {
					g := b.quietGuest()
					if static {
						equal(t, "Bind", b.Bind(Binding{Label: vlan, IP: addr(5), MAC: g.mac, Place: g.place()}, c.now), nil)
					}
					g.take(addr(5))
					return g
				}
				peer, container := c.bridges[0].guest(addr(1)), start(c.bridges[0])
				for _, b := range []*bridge{c.bridges[0], c.bridges[1], c.bridges[0]} {
					c.lagging = true
					container.unplug()
					container.b.RemovePort(container.port)
					container = start(b)
					c.catchUp()
					peer.mustResolveQuietly(addr(5), container)
					c.wait(time.Second)
				}
				c.mustHaveNoDuplicates()
			})
		})
	}
}
