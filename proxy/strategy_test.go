package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestKnownTargets(t *testing.T) {
	for _, tc := range []struct {
		strategy         Known
		counter          string
		owner, bystander int // Queries heard.
	}{
		{KnownReply, "queries_answered", 0, 0},
		{KnownUnicast, "queries_unicast", 1, 0},
		{KnownHold, "queries_unicast", 1, 0},
		{KnownDirectory, "queries_flooded", 1, 1},
		{KnownFlood, "queries_flooded", 1, 1},
	} {
		t.Run(tc.strategy.String(), func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				c := newCampus(t, 2, Config{Labels: map[ether.Label]Policy{vlan: {Known: tc.strategy}}, Policy: Policy{Off: true}})
				a, bystander, owner := c.bridges[0].guest(addr(1)), c.bridges[1].quietGuest(), c.bridges[1].guest(addr(2))
				bystander.heard = nil
				a.mustResolve(addr(2), owner)
				a.b.mustCount(tc.counter, 1)
				equal(t, "queries at the owner", len(owner.heard), tc.owner)
				equal(t, "queries at a bystander", len(bystander.heard), tc.bystander)
			})
		})
	}
}

func TestQueriesWaitBehindOneInFlight(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{Policy: Policy{Known: KnownHold}})
		queriers := []*guest{b.guest(addr(1)), b.guest(addr(2)), b.guest(addr(3))}
		owner := b.guest(addr(9))
		for _, g := range queriers {
			g.heard = nil
			g.queue(g.request(ether.Broadcast, g.ips[0], addr(9)))
		}
		b.c.settle()
		for _, g := range queriers {
			equal(t, "answers", len(g.answers(addr(9))), 1)
		}
		equal(t, "queries at the owner", len(owner.heard), 1)
		b.mustCount("queries_held", 2)
	})
}

func TestHeldQueriesFloodIfTheOwnerIsSilent(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Known: KnownHold}})
	first, second, old := b.guest(v4(1)), b.guest(v4(2)), b.guest(v4(9))
	old.drop(v4(9))
	heir := b.quietGuest(v4(9))
	first.mustNotResolve(v4(9))
	second.mustNotResolve(v4(9))
	b.c.wait(patience)
	equal(t, "the held query's answer", second.cache[v4(9)], heir.mac)
}

func TestAResponseTeachesTheWholeCampus(t *testing.T) {
	c := newCampus(t, 3, Config{})
	a, owner, third := c.bridges[0].guest(v4(1)), c.bridges[1].quietGuest(v4(2)), c.bridges[2].guest(v4(3))
	a.mustResolve(v4(2), owner)
	a.b.mustCount("queries_flooded", 1)
	third.mustResolveQuietly(v4(2), owner)
	equal(t, "source", third.b.mustHave(v4(2)).Source, SourceESADI)
}

func TestAnOwnerOnTheQueriersLinkAnswersAlone(t *testing.T) {
	for name, tc := range map[string]struct {
		spoken, listed int // The owner's address that was heard, and the one in a directory.
		listedAt       ether.Nickname
	}{
		"learned": {spoken: 2}, "listed without a place": {2, 2, 0}, "listed elsewhere": {2, 2, 2}, "heard by another address": {3, 2, 0},
	} {
		t.Run(name, func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				b := newCampus(t, 2, Config{}).bridges[0]
				a, owner := b.guest(addr(1)), b.quietGuest(addr(2), addr(3))
				owner.port = a.port
				owner.announce(addr(tc.spoken))
				if tc.listed != 0 {
					b.Import(Binding{Label: vlan, IP: addr(tc.listed), MAC: owner.mac, Place: ether.Place{Switch: tc.listedAt}, Source: SourcePush}, b.c.now)
				}
				for range 2 {
					a.mustResolveQuietly(addr(2), owner)
					b.c.wait(time.Second)
				}
				b.mustCount("drop_query_same_port", 2)
			})
		})
	}
}

func TestABoundStationIsAskedForItsRouterFlagWithoutAFlood(t *testing.T) {
	for _, known := range []Known{KnownReply, KnownHold, KnownDirectory} {
		c := newCampus(t, 2, Config{Policy: Policy{Known: known}})
		queriers, container := []*guest{c.bridges[0].guest(v6(1)), c.bridges[1].guest(v6(2))}, c.bridges[0].quietGuest(v6(5))
		container.router = true
		equal(t, "Bind", container.b.Bind(Binding{Label: vlan, IP: v6(5), MAC: container.mac, Place: container.place()}, c.now), nil)
		c.settle()
		for _, g := range queriers {
			g.b.mustPlan(v6(5), ToOwner)
		}
		for range 3 {
			for _, g := range queriers {
				equal(t, "Router flag", g.mustResolveQuietly(v6(5), container).router, true)
			}
			c.wait(time.Hour)
		}
	}
}

func TestAnnouncements(t *testing.T) {
	for _, tc := range []struct {
		strategy Announce
		complete bool
		heard    int
	}{
		{AnnounceAuto, false, 1},
		{AnnounceAuto, true, 0},
		{AnnounceFlood, true, 1},
		{AnnounceDiscard, false, 0},
	} {
		bothFamilies(t, func(t *testing.T, addr family) {
			b := newBridge(t, Config{Policy: Policy{Announce: tc.strategy}})
			b.SetDirectory(vlan, Directory{Push: true, Complete: tc.complete}, b.c.now)
			listener := b.quietGuest()
			b.guest(addr(1))
			equal(t, "announcements heard", len(listener.heard), tc.heard)
			b.mustCount("drop_announcement", uint64(1-tc.heard))
			b.mustPlan(addr(1), Reply)
		})
	}
}

func TestADefenceIsNeverDiscarded(t *testing.T) {
	c := newCampus(t, 2, Config{Policy: Policy{Announce: AnnounceDiscard}})
	c.bridges[0].guest(v6(1))
	c.bridges[0].quietGuest(v6(2))
	prober := c.bridges[1].quietGuest()
	equal(t, "defences of a known address", len(prober.probe(v6(1))), 1)
	equal(t, "defences of an unknown address", len(prober.probe(v6(2))), 1)
}

func TestExemptAddressesAndLabelsAreLeftAlone(t *testing.T) {
	for name, policy := range map[string]Policy{
		"exempt": {Exempt: []netip.Prefix{netip.MustParsePrefix("10.0.1.0/24")}, Announce: AnnounceDiscard, Unknown: UnknownDrop},
		"off":    {Off: true},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBridge(t, Config{Policy: policy})
			a, node := b.guest(v4(1)), b.guest(v4(257))
			equal(t, "announcements heard", len(a.heard), 1)
			for range 50 {
				a.mustResolve(v4(257), node)
			}
			b.mustCount("queries_flooded", 50)
			b.mustForget(v4(257))
		})
	}
}

func TestRARPIsAnsweredFromTheCache(t *testing.T) {
	b := newBridge(t, Config{ProbeSource: v4(254)})
	a, o := b.guest(v6(1), v4(7), v4(1)), b.quietGuest()
	want := string(arpPayload(4, b.config.MAC, v4(254), a.mac, v4(1)))

	o.rarp(a.mac)
	equal(t, "replies about another", len(o.raw), 1)
	equal(t, "reply", string(o.raw[0].Payload), want)
	equal(t, "frames at the subject", len(a.raw), 0)

	a.rarp(a.mac)
	equal(t, "reply about oneself", string(a.raw[0].Payload), want)
	equal(t, "frames at the other, who must hear an announcement", len(o.raw), 2)

	o.rarp(ether.MAC{2, 9})
	equal(t, "frames at the other after a miss", len(a.raw), 2)
	b.mustCount("rarp_answered", 2)
}
