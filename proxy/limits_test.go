package proxy

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

func TestAGreedyGuestFillsOnlyItsOwnShare(t *testing.T) {
	c := newCampus(t, 2, Config{MaxBindings: 100, MaxPortBindings: 20})
	b := c.bridges[0]
	early, greedy := b.guest(v4(1)), b.quietGuest()
	for n := range 200 {
		greedy.announce(v4(1000 + n))
	}
	b.mustCount("ignored_binding_limit", 180)
	late, far := b.guest(v4(2)), c.bridges[1].guest(v4(3))
	far.mustResolveQuietly(v4(1), early)
	far.mustResolveQuietly(v4(2), late)
	early.mustResolveQuietly(v4(3), far)
	c.wait(confirmTime)
	equal(t, "bindings elsewhere", far.b.Len(), 23)
}

func TestAMillionAddressesHarmNoOtherGuest(t *testing.T) {
	need.NoRace(t)
	const addresses = 1_000_000
	for name, esadi := range map[string]bool{"with ESADI": true, "by snooping alone": false} {
		t.Run(name, func(t *testing.T) {
			c := newCampus(t, 2, Config{})
			c.lagging = !esadi
			near, far := c.bridges[0], c.bridges[1]
			early, greedy, querier := near.guest(v4(1)), near.quietGuest(), far.guest(v4(3))
			before, pkt := heapMB(), announcementOf(v4, 1)
			for n := range addresses {
				renumber(&pkt, 1000+n)
				near.Inspect(&pkt, Ingress{Place: greedy.place()}, c.now, nil)
				far.Inspect(&pkt, Ingress{Place: near.place()}, c.now, nil)
				if n%10_000 == 0 {
					c.wait(10 * time.Millisecond)
				}
			}
			late := near.guest(v4(2))
			if !esadi {
				querier.mustResolve(v4(2), late)
			}
			querier.mustResolveQuietly(v4(1), early)
			querier.mustResolveQuietly(v4(2), late)
			late.mustResolveQuietly(v4(3), querier)
			early.mustResolveQuietly(v4(2), late)
			if mb := heapMB() - before; mb > 32 || max(near.Len(), far.Len()) > 2*near.cfg.MaxPortBindings+3 {
				t.Fatalf("the switches hold %d and %d bindings in %.1f MB", near.Len(), far.Len(), mb)
			}
		})
	}
}

func TestAStormOfProbesDoesNotEndAnotherGuestsTrial(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Announce: AnnounceDiscard}})
	holder, prober, pest := b.guest(v6(1)), b.quietGuest(), b.quietGuest()
	prober.probe(v6(1))
	for n := range 2 * memory {
		pkt := pest.request(ether.Broadcast, ip("0.0.0.0"), v4(n+1))
		b.Inspect(&pkt, Ingress{Place: pest.place()}, b.c.now, nil)
	}
	prober.heard = nil
	holder.announce(v6(1))
	equal(t, "defences heard", len(prober.answers(v6(1))), 1)
	b.mustCount("ignored_probe_rate", 2*memory-10*trialRate)
}

func TestRARPIsLimitedPerPort(t *testing.T) {
	b := newBridge(t, Config{PortRate: 2})
	pest := b.quietGuest()
	for range 30 {
		pest.rarp(pest.mac)
	}
	equal(t, "floods", b.c.floods, 10)
	b.mustCount("queries_over_port_rate", 20)
}

func TestOtherSwitchesCannotFillTheTable(t *testing.T) {
	b := newBridge(t, Config{MaxBindings: 16})
	for n := range 100 {
		b.Import(Binding{Label: vlan, IP: v4(100 + n), MAC: ether.MAC{2, 9}, Place: ether.Place{Switch: 9}, Source: SourceESADI}, b.c.now)
	}
	b.guest(v4(1), v4(2), v4(3))
	b.mustHave(v4(2))
	equal(t, "bindings", b.Len(), 16)
}

func TestClaimsToOneAddressAreBounded(t *testing.T) {
	b := newBridge(t, Config{})
	for range 20 {
		b.guest(v4(1))
	}
	equal(t, "bindings", b.Len(), maxSnoopedClaims)
}

func TestQueriesAreLimitedPerTarget(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{TargetRate: 2}})
	pest, a := b.guest(v4(1)), b.guest(v4(2))
	for range 10 {
		pest.mustNotResolve(v4(9))
	}
	a.probe(v4(9))
	a.mustNotResolve(v4(8))
	b.mustCount("queries_flooded", 4)

	b.c.wait(patience) // That earns one more.
	b.mustCount("queries_flooded", 5)
	b.mustCount("drop_query_target_rate", 7)
}

func TestACrowdAskingForOneAddressIsAnsweredInFull(t *testing.T) {
	for name, policy := range map[string]Policy{"unknown": {TargetRate: 2}, "flood": {TargetRate: 2, Known: KnownFlood}} {
		t.Run(name, func(t *testing.T) {
			b := newBridge(t, Config{Policy: policy})
			gateway := b.quietGuest(v4(1))
			b.SetPort(gateway.port, PortPolicy{NoLearn: policy.Known == KnownReply})
			if policy.Known == KnownFlood {
				gateway.announce(v4(1))
			}
			var crowd []*guest
			for n := range 10 {
				crowd = append(crowd, b.quietGuest(v4(n+2)))
				crowd[n].queue(crowd[n].request(ether.Broadcast, v4(n+2), v4(1)))
			}
			b.c.settle()
			for _, g := range crowd {
				equal(t, "answers", len(g.answers(v4(1))), 1)
			}
			b.mustCount("queries_flooded", 2)
		})
	}
}

func TestQueriesAreLimitedPerPort(t *testing.T) {
	c := newCampus(t, 2, Config{PortRate: 2})
	b := c.bridges[0]
	sweeper, a := b.guest(v4(1)), b.guest(v4(2))
	near, far := b.quietGuest(v4(3)), c.bridges[1].quietGuest(v4(4), v4(5))
	for n := range 30 {
		sweeper.mustNotResolve(v4(100 + n))
	}
	b.mustCount("queries_flooded", 10)
	b.mustCount("queries_over_port_rate", 20)
	sweeper.mustResolve(v4(3), near)
	sweeper.mustNotResolve(v4(4))
	a.mustResolve(v4(5), far)
	c.wait(time.Second)
	sweeper.mustResolve(v4(4), far)
}

func TestTheDefaultsLetARouterSweepASubnet(t *testing.T) {
	b := newBridge(t, Config{})
	router := b.guest(v4(1))
	for range 3 {
		for n := range 2048 {
			router.send(router.request(ether.Broadcast, v4(1), v4(n+2)))
		}
		b.c.wait(time.Second)
	}
	b.mustCount("queries_flooded", 3*2048)
}

func TestHeldQueriesAreBounded(t *testing.T) {
	b := newBridge(t, Config{MaxHeld: 8})
	b.SetDirectory(vlan, Directory{Pull: true, Complete: true}, b.c.now)
	var guests []*guest
	for i := range 5 {
		guests = append(guests, b.guest(v4(i+1)))
		for n := range 3 {
			guests[i].mustNotResolve(v4(100 + n))
		}
		b.mustCount("queries_held", uint64(min(2*(i+1), 8)))
	}
	b.mustCount("drop_query_hold_full", 7)
	b.PortDown(guests[0].port)
	b.mustCount("drop_query_port_down", 2)
	b.c.wait(patience)
	b.mustCount("queries_flooded", 6)
	checkInvariants(t, b.Proxy)
}

func TestDHCPParsingIsLimitedPerPort(t *testing.T) {
	b := newBridge(t, Config{})
	pest, client := b.quietGuest(), b.quietGuest()
	junk := udpPacket(pest.mac, ether.Broadcast, false, 68, 67, make([]byte, 20))
	for range 5010 {
		b.Inspect(&junk, Ingress{Place: pest.place()}, b.c.now, nil)
	}
	b.mustCount("ignored_dhcp_rate", 10)
	client.lease(b.dhcpServer(false), v4(5), time.Hour)
	b.mustHave(v4(5))
}
