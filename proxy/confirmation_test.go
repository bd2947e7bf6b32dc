package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

var confirming = Config{Policy: Policy{Known: KnownConfirmed}}

// queriesHeard counts the guests' requests for an address.
func (g *guest) queriesHeard(target netip.Addr) (n int) {
	for _, h := range g.heard {
		if !h.reply && h.peer == target && h.ip != target && h.src[1] != 0xbb {
			n++
		}
	}
	return n
}

// mustBeAtRest checks that a switch has nothing left of the queries that it had.
func (b *bridge) mustBeAtRest() {
	b.c.t.Helper()
	b.c.wait(10 * time.Second)
	checkInvariants(b.c.t, b.Proxy)
	equal(b.c.t, "what is kept of queries", [...]int{b.held, b.told, len(b.inquiries), len(b.inquiryOrder), len(b.confirmations), len(b.confirmationOrder)}, [6]int{})
}

func TestOnlyAReplyToABroadcastQueryIsRepeated(t *testing.T) {
	for name, tc := range map[string]struct {
		story func(owner, other *guest, a netip.Addr)
		want  Action
	}{
		"announcement":   {func(owner, _ *guest, a netip.Addr) { owner.announce(a) }, ToOwner},
		"request":        {func(owner, other *guest, _ netip.Addr) { owner.ask(other.ips[0]) }, ToOwner},
		"lease":          {func(owner, _ *guest, a netip.Addr) { owner.lease(owner.b.dhcpServer(true), a, time.Hour) }, ToOwner},
		"reply to poll":  {func(owner, other *guest, a netip.Addr) { other.poll(owner.mac, a) }, ToOwner},
		"reply to probe": {func(_, other *guest, a netip.Addr) { other.probe(a) }, ToOwner},
		"reply":          {func(_, other *guest, a netip.Addr) { other.ask(a) }, Reply},
		"old reply":      {func(_, other *guest, a netip.Addr) { other.ask(a); other.b.c.wait(freshTime) }, ToOwner},
		"reply unasked for": {func(owner, other *guest, a netip.Addr) {
			owner.send(note{src: owner.mac, dst: other.mac, reply: true, ip: a, peer: other.ips[0], mac: owner.mac, override: true}.packet())
		}, ToOwner},
	} {
		t.Run(name, func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				c := newCampus(t, 2, confirming)
				other, owner := c.bridges[0].guest(addr(1)), c.bridges[1].guest(addr(9))
				tc.story(owner, other, addr(9))
				other.b.mustPlan(addr(9), tc.want)
				owner.b.mustPlan(addr(9), ToOwner)
				other.b.mustBeAtRest()
			})
		})
	}
}

func TestAnAnycastReplyIsNotRepeated(t *testing.T) {
	b := newBridge(t, confirming)
	first, second, owner := b.guest(v6(1)), b.guest(v6(2)), b.guest(v6(9))
	owner.anycast, first.heard, second.heard = true, nil, nil
	first.queue(first.request(ether.Broadcast, v6(1), v6(9)))
	second.send(second.request(ether.Broadcast, v6(2), v6(9)))
	equal(t, "answers", len(first.answers(v6(9)))+len(second.answers(v6(9))), 2)
	equal(t, "queries at the owner", owner.queriesHeard(v6(9)), 2)
	b.mustPlan(v6(9), ToOwner)
}

func TestAnAnnouncementThatDiffersEndsAConfirmation(t *testing.T) {
	b := newBridge(t, confirming)
	first, second, owner := b.guest(v6(1)), b.guest(v6(2)), b.guest(v6(9))
	owner.router = true
	first.mustResolveQuietly(v6(9), owner)
	owner.send(note{src: owner.mac, dst: ether.Broadcast, reply: true, ip: v6(9), peer: v6(9), mac: owner.mac, override: true}.packet())
	equal(t, "Router flag", second.mustResolveQuietly(v6(9), owner).router, true)
	b.mustCount("queries_answered", 0)
}

func TestAReplyServesNoSubnetThatTheOwnerHasNotAnswered(t *testing.T) {
	b := newBridge(t, confirming)
	owner := b.guest(ip("10.0.0.9"))
	for _, step := range []struct {
		querier string
		heard   int
	}{{"10.0.0.8", 1}, {"10.0.0.200", 1}, {"10.0.3.1", 2}, {"10.0.2.1", 2}, {"192.0.2.1", 3}} {
		b.guest(ip(step.querier)).mustResolveQuietly(owner.ips[0], owner)
		equal(t, "queries at the owner after that of "+step.querier, owner.queriesHeard(owner.ips[0]), step.heard)
	}
	b.mustBeAtRest()
}

func TestWhoAsksAgainGetsTheOwnersOwnAnswer(t *testing.T) {
	for gap, want := range map[time.Duration][]int{ // How many hear each query.
		250 * time.Millisecond: {1, 1, 2, 2, 2, 2},
		quickRepeat:            {1, 1, 2, 2, 2, 2},
		slowRepeat:             {1, 1, 1, 1, 2, 2},
		time.Minute:            {1, 1, 1, 1, 1, 1},
	} {
		bothFamilies(t, func(t *testing.T, addr family) {
			b := newBridge(t, confirming)
			poller, bystander, owner := b.guest(addr(1)), b.quietGuest(), b.guest(addr(9))
			for _, hearers := range want {
				bystander.heard, owner.heard = nil, nil
				poller.mustResolve(addr(9), owner)
				equal(t, "hearers at a gap of "+gap.String(), bystander.queriesHeard(addr(9))+owner.queriesHeard(addr(9)), hearers)
				b.c.wait(gap)
			}
		})
	}
}

func TestAPollerStaysOneWhenItMoves(t *testing.T) {
	c := newCampus(t, 2, confirming)
	poller, standby, owner := c.bridges[0].guest(v4(1)), c.bridges[1].quietGuest(), c.bridges[1].guest(v4(9))
	for _, at := range []int{0, 0, 0, 1, 1, 0} {
		poller.plug(c.bridges[at])
		poller.mustResolve(v4(9), owner)
		c.wait(time.Second)
	}
	equal(t, "polls heard", standby.queriesHeard(v4(9)), 4)
}

func TestAGreedyGuestDoesNotHideAnothersPolls(t *testing.T) {
	c := newCampus(t, 2, confirming)
	greedy, poller, owner, standby := c.bridges[0].guest(v4(1)), c.bridges[0].guest(v4(2)), c.bridges[1].guest(v4(9)), c.bridges[1].quietGuest()
	const polled = 12
	for n := range polled * 50 {
		greedy.mustResolve(v4(9), owner)
		if n%50 == 49 {
			poller.mustResolve(v4(9), owner)
		}
		c.wait(5 * time.Millisecond)
	}
	heard := map[ether.MAC]int{}
	for _, h := range standby.heard {
		heard[h.src]++
	}
	equal(t, "polls heard", heard[poller.mac], polled-2)
	equal(t, "floods are within the target's rate", standby.queriesHeard(v4(9)) <= 4*20, true)
}

func TestQueriesBehindAnUnansweredOneAllFindTheHeir(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 3, confirming)
		var clients []*guest
		for n := range 100 {
			clients = append(clients, c.bridges[0].guest(addr(10+n)))
		}
		old, heir := c.bridges[1].guest(addr(9)), c.bridges[2].quietGuest(addr(9))
		old.drop(addr(9))
		for _, g := range clients {
			g.mustNotResolve(addr(9))
		}
		c.wait(replyTime)
		for _, g := range clients {
			equal(t, "the answer", g.cache[addr(9)], heir.mac)
		}
		c.bridges[0].mustBeAtRest()
		c.mustHaveNoDuplicates()
	})
}

func TestKeptQueriesAreBoundedAndGoWithTheirPort(t *testing.T) {
	cfg := confirming
	cfg.MaxHeld = 8
	b := newBridge(t, cfg)
	client, owner := b.quietGuest(), b.guest(v4(9))
	owner.mute = true
	for n := range 5 {
		client.exchange(ether.Broadcast, v4(20+n), v4(9))
	}
	equal(t, "kept", b.held, 2)
	equal(t, "queries at the owner", owner.queriesHeard(v4(9)), 4)
	b.PortDown(client.port)
	b.mustCount("drop_query_port_down", 2)
	b.mustBeAtRest()
	b.mustCount("queries_flooded", 0)
}

func TestNoQueryIsRepeatedForAGuestThatHasLeft(t *testing.T) {
	c := newCampus(t, 2, confirming)
	first, second, owner := c.bridges[0].guest(v4(1)), c.bridges[0].guest(v4(2)), c.bridges[0].guest(v4(9))
	first.mustResolve(v4(9), owner)
	second.mustResolve(v4(9), owner)
	second.plug(c.bridges[1])
	second.rarp(second.mac)
	first.b.mustBeAtRest()
	equal(t, "queries at the owner", owner.queriesHeard(v4(9)), 1)
}

// The router answers for any address, as Linux does with proxy_arp_pvlan, unless
// the query is a probe.
func TestARouterRelaysBetweenStationsOfOnePort(t *testing.T) {
	for _, source := range []netip.Addr{{}, v4(254)} {
		for routerAt := range 2 {
			cfg := confirming
			cfg.ProbeSource = source
			c := newCampus(t, 2, cfg)
			router, target := c.bridges[routerAt].guest(v4(1)), c.bridges[0].guest(v4(3))
			relay := func() (relayed int) {
				for len(router.heard) > 0 {
					n := router.heard[0]
					if router.heard = router.heard[1:]; !n.reply && !n.isProbe() && n.peer == v4(3) {
						router.send(note{src: router.mac, dst: n.src, reply: true, ip: n.peer, peer: n.ip, mac: router.mac}.packet())
						relayed++
					}
				}
				return relayed
			}
			router.heard = nil
			for range 3 {
				// The target shares the querier's port, but doesn't hear it.
				target.b.input(note{src: macOf(99), dst: ether.Broadcast, ip: v4(2), peer: v4(3), mac: macOf(99)}.packet(), target.place())
				c.wait(replyTime)
				equal(t, "the router has relayed", relay() > 0, true)
				for range 200 {
					c.wait(100 * time.Millisecond)
					relay()
				}
			}
			c.mustHaveNoDuplicates()
			equal(t, "owner", router.b.mustHave(v4(3)).MAC, target.mac)
		}
	}
}

func TestTwoOwnersThatOnlyReplyAreADuplicate(t *testing.T) {
	b := newBridge(t, confirming)
	b.quietGuest(v4(9))
	b.quietGuest(v4(9))
	equal(t, "answers", len(b.guest(v4(1)).ask(v4(9))), 2)
	b.c.wait(time.Minute)
	b.mustCount("duplicates", 1)
}

func TestKnownPullAnswersOnlyWithAFreshRecord(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Known: KnownPull}})
	old, heir := b.quietGuest(v4(9)), b.quietGuest()
	record := func(g *guest) {
		b.Import(Binding{Label: vlan, IP: v4(9), MAC: g.mac, Source: SourcePull, Lifetime: time.Hour}, b.c.now)
		b.c.settle()
	}
	b.SetDirectory(vlan, Directory{Pull: true}, b.c.now)
	record(old)
	equal(t, "explained as held", b.Explain(vlan, v4(9), b.c.now).Held, true)
	first, second, third := b.guest(v4(1)), b.guest(v4(2)), b.guest(v4(3))
	first.mustNotResolve(v4(9))
	second.mustNotResolve(v4(9))
	equal(t, "pulls", len(b.pulls), 1)
	record(heir)
	equal(t, "answers", [2]ether.MAC{first.cache[v4(9)], second.cache[v4(9)]}, [2]ether.MAC{heir.mac, heir.mac})

	third.mustNotResolve(v4(9))
	b.c.wait(patience + replyTime)
	equal(t, "the answer when the directory is silent", third.cache[v4(9)], old.mac)

	equal(t, "Bind", b.Bind(Binding{Label: vlan, IP: v4(8), MAC: heir.mac}, b.c.now), nil)
	first.mustResolveQuietly(v4(8), heir)
	equal(t, "pulls", len(b.pulls), 2)
	b.mustBeAtRest()
}

// hotAddress returns a function that has the nth of many clients ask for a confirmed address.
func hotAddress(t tester) (ask func(n int) Action) {
	const clients = 1000
	p, scratch := lonelyProxy(t, confirming), make([]byte, ScratchLen)
	var queries []ether.Packet
	for n := range clients {
		queries = append(queries, queryOf(v6, 10+n, 2))
	}
	p.Inspect(&queries[0], portOf(1), epoch, nil)
	reply := note{src: macOf(2), dst: macOf(10), reply: true, ip: v6(2), peer: v6(10), mac: macOf(2), override: true}.packet()
	p.Inspect(&reply, portOf(2), epoch, nil)
	return func(n int) Action {
		if n%clients == 0 {
			p.site(portOf(1).Place).questions.Clear() // So that none seems to ask again.
			p.questions.Clear()
		}
		return p.Inspect(&queries[n%clients], portOf(1), epoch, scratch).Action
	}
}

func TestRepeatingAReplyDoesNotAllocate(t *testing.T) {
	need.NoRace(t)
	ask, n := hotAddress(t), 0
	next := func() {
		if ask(n) != Reply {
			t.Fatal("no reply")
		}
		n++
	}
	for range 2000 {
		next()
	}
	equal(t, "allocations", testing.AllocsPerRun(1000, next), 0)
}

func BenchmarkAnswerFromAConfirmation(b *testing.B) {
	ask := hotAddress(b)
	for n := 0; b.Loop(); n++ {
		ask(n)
	}
}
