package proxy

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestAQuietLiveGuestStaysKnown(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 2, Config{})
		owner := c.bridges[0].guest(addr(1))
		c.wait(time.Hour)
		if n := owner.probesHeard(); n < 20 || n > 26 {
			t.Fatalf("%d probes in an hour, want one every 140 to 170 s", n)
		}
		owner.b.mustPlan(addr(1), Reply)
		c.bridges[1].guest(addr(2)).mustResolveQuietly(addr(1), owner)
	})
}

func TestADeadGuestAgesOut(t *testing.T) {
	for _, tc := range []struct {
		cfg    Config
		age    time.Duration
		probes int
	}{
		{Config{}, 225 * time.Second, 3},
		{Config{MACAge: 100 * time.Second}, 75 * time.Second, 3},
		{Config{Age: time.Second, Policy: Policy{NoRefresh: true}}, time.Second, 0},
	} {
		c := newCampus(t, 2, tc.cfg)
		owner := c.bridges[0].guest(v4(1))
		owner.mute = true
		c.wait(tc.age - 1)
		c.bridges[1].mustHave(v4(1))
		c.wait(1)
		for _, b := range c.bridges {
			b.mustForget(v4(1))
		}
		equal(t, "probes", owner.probesHeard(), tc.probes)
	}
}

func TestAGuestThatAsksNeedsNoProbe(t *testing.T) {
	b := newBridge(t, Config{})
	a, o := b.guest(v4(1)), b.guest(v4(2))
	for range 10 {
		b.c.wait(time.Minute)
		a.mustResolveQuietly(v4(2), o)
		equal(t, "age", b.mustHave(v4(1)).Age, 0)
	}
	b.mustCount("probes_sent", uint64(o.probesHeard()))
}

func TestBindingsGoWithTheirLinkOrSwitch(t *testing.T) {
	c := newCampus(t, 2, Config{})
	near, far := c.bridges[0], c.bridges[1]
	a := near.guest(v4(1), v6(1))
	near.guest(v4(2))

	near.PortDown(a.port)
	a.announce(v4(1)) // It was still in the port's queue.
	c.wait(confirmTime)
	equal(t, "bindings here", near.Len(), 1)
	equal(t, "bindings there", far.Len(), 1)

	near.PortUp(a.port)
	a.announce(v4(1))
	equal(t, "bindings there", far.Len(), 2)
	far.SwitchGone(near.nickname)
	equal(t, "bindings there", far.Len(), 0)
}

func TestASnoopedBindingDoesNotOutliveItsWithdrawal(t *testing.T) {
	c := newCampus(t, 2, Config{})
	near, far := c.bridges[0], c.bridges[1]
	a := near.guest(v4(1))
	near.PortDown(a.port)
	c.settle()
	far.mustForget(v4(1))

	far.input(a.request(far.config.MAC, v4(1), v4(9)), near.place()) // A frame that the withdrawal overtook.
	far.mustHave(v4(1))
	c.wait(confirmTime)
	far.mustForget(v4(1))
}

func TestASwitchsFirstGuestLeavesBeforeItIsAdvertised(t *testing.T) {
	c := newCampus(t, 2, Config{Advertises: func(ether.Label, ether.Nickname) bool { return true }})
	near, far := c.bridges[0], c.bridges[1]
	a := near.quietGuest()
	far.input(a.request(ether.Broadcast, v4(1), v4(1)), near.place())
	far.mustHave(v4(1))
	c.wait(confirmTime)
	far.mustForget(v4(1))
}

func TestSnoopingResumesWhenASwitchStopsAdvertising(t *testing.T) {
	c := newCampus(t, 2, Config{})
	near, far := c.bridges[0], c.bridges[1]
	a := near.guest(v4(1))
	c.lagging = true
	far.Withdraw(far.mustHave(v4(1)).Binding, c.now)
	c.wait(staleTime)
	a.announce(v4(1))
	c.wait(time.Minute)
	equal(t, "source", far.mustHave(v4(1)).Source, SourceARP)
}

func TestAnUnansweredPollEndsTheAnswers(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 3, Config{})
		a, old := c.bridges[0].guest(addr(1)), c.bridges[1].guest(addr(9))
		old.drop(addr(9))
		heir := c.bridges[2].quietGuest(addr(9))
		equal(t, "answers to a poll", len(a.poll(old.mac, addr(9))), 0)
		c.wait(time.Second)
		a.mustResolve(addr(9), heir)
		c.wait(time.Second)
		for _, b := range c.bridges {
			equal(t, "owner", b.mustHave(addr(9)).MAC, heir.mac)
		}
	})
}

func TestAMACThatComesBackWithoutItsAddressLosesIt(t *testing.T) {
	b := newBridge(t, Config{})
	g := b.guest(v4(1), v4(2))
	g.plug(b)
	g.drop(v4(2))
	g.rarp(g.mac)
	b.c.wait(quietTime + time.Second)
	equal(t, "place", b.mustHave(v4(1)).Place, g.place())
	b.mustForget(v4(2))
}

func TestStaleESADINeverBeatsANewerClaim(t *testing.T) {
	c := newCampus(t, 3, Config{})
	c.lagging = true
	querier, old, heir := c.bridges[2].guest(v4(3)), c.bridges[0].guest(v4(1)), c.bridges[1].quietGuest()
	old.drop(v4(1))
	heir.take(v4(1))
	c.wait(time.Second)

	stale := Binding{Label: vlan, IP: v4(1), MAC: old.mac, Place: old.b.place(), Source: SourceESADI, Confidence: 0x20}
	local := heir.b.guest(v4(4))
	for range 3 {
		heir.b.Import(stale, c.now)
		querier.b.Import(stale, c.now)
		local.mustResolve(v4(1), heir)
		querier.mustResolve(v4(1), heir)
		c.wait(time.Second)
		heir.b.mustPlan(v4(1), Reply)
	}
	c.catchUp()
	querier.mustResolveQuietly(v4(1), heir)
	c.mustHaveNoDuplicates()
}

func TestTheOldSwitchLearnsOfAMoveFromESADIAlone(t *testing.T) {
	for name, sameMAC := range map[string]bool{"guest": true, "address": false} {
		t.Run(name, func(t *testing.T) {
			c := newCampus(t, 3, Config{Policy: Policy{Announce: AnnounceDiscard}})
			old, heir := c.bridges[0].guest(v4(1)), c.bridges[1].quietGuest()
			old.unplug()
			if sameMAC {
				heir.mac = old.mac
			}
			heir.take(v4(1))
			c.wait(probeCount * probeGap)
			for _, b := range heir.b.others() {
				e := b.mustHave(v4(1))
				equal(t, "owner", Station{e.MAC, e.Place}, Station{heir.mac, heir.b.place()})
			}
			c.mustHaveNoDuplicates()
		})
	}
}

func TestTickIsIdleUntilSomethingIsDue(t *testing.T) {
	b := newBridge(t, Config{})
	equal(t, "next tick when empty", b.Tick(epoch), epoch.Add(time.Hour))
	g := b.quietGuest()
	for n := range 2 * tickBatch {
		g.announce(v4(n + 1))
	}
	if d := b.Tick(epoch).Sub(epoch); d < 140*time.Second {
		t.Fatalf("next tick in %v, before any refresh is due", d)
	}
	late := epoch.Add(time.Hour)
	equal(t, "next tick with work left", b.Tick(late), late)
	equal(t, "bindings left", b.Len(), tickBatch)
}
