package proxy

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestADuplicateIsFoundLoggedAndNotAnswered(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		var log bytes.Buffer
		names := map[ether.Place]string{{Switch: 1}: "rb1", {Port: 1}: "vm0"}
		c := newCampus(t, 3, Config{
			Logger:    slog.New(slog.NewTextHandler(&log, nil)),
			PlaceName: func(p ether.Place) string { return names[p] },
		})
		former, querier := c.bridges[0].guest(addr(1)), c.bridges[2].guest(addr(3))
		c.wait(time.Second)
		claimant := c.bridges[1].guest(addr(1))
		c.wait(time.Minute)

		b := claimant.b
		b.mustCount("duplicates", 1)
		equal(t, "events", len(b.duplicates), 1)
		d := b.Duplicates(c.now)[0]
		equal(t, "former", d.Former, Station{former.mac, former.b.place()})
		equal(t, "claimant", d.Claimant, claimant.station())
		equal(t, "active and checked lately", d.Active && c.now.Sub(d.Last) <= recheckGap, true)
		want := "former=02:00:00:00:00:01 former_switch=rb1 former_nickname=0x0001 claimant=02:00:00:00:00:03 claimant_port=vm0"
		equal(t, "logged in "+log.String(), strings.Contains(log.String(), want), true)
		for _, b := range c.bridges {
			b.mustPlan(addr(1), Forward)
			equal(t, "contested", b.entries(addr(1))[0].Contested, true)
		}
		equal(t, "answers", len(querier.ask(addr(1))), 2)

		claimant.drop(addr(1))
		c.wait(recheckGap + time.Second)
		querier.mustResolve(addr(1), former) // Its switch heard the claimant last.
		querier.mustResolveQuietly(addr(1), former)
		equal(t, "active", b.Duplicates(c.now)[0].Active, false)
	})
}

func TestADuplicateOnOneSwitchIsAdvertisedTwice(t *testing.T) {
	c := newCampus(t, 2, Config{Policy: Policy{Announce: AnnounceDiscard}})
	c.bridges[0].guest(v4(1))
	c.bridges[0].guest(v4(1))
	c.wait(time.Minute)
	c.bridges[0].mustCount("duplicates", 1)
	c.bridges[1].mustPlan(v4(1), Forward)
}

func TestADuplicateSeenOnlyThroughESADIIsFound(t *testing.T) {
	c := newCampus(t, 2, Config{Policy: Policy{Announce: AnnounceDiscard}})
	c.lagging = true
	c.bridges[0].guest(v4(1))
	c.bridges[1].guest(v4(1))
	c.catchUp()
	for _, b := range c.bridges {
		b.mustCount("duplicates", 1)
	}
}

func TestSilenceMeansAMove(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		old, heir := b.guest(addr(1)), b.quietGuest()
		old.drop(addr(1))
		heir.take(addr(1))
		b.mustPlan(addr(1), Forward)
		b.c.wait(probeCount * probeGap)
		equal(t, "DAD queries", old.probesHeard(), probeCount)
		equal(t, "owner", b.mustHave(addr(1)).MAC, heir.mac)
		equal(t, "event", b.moves[0], Move{vlan, addr(1), old.station(), heir.station()})
		b.c.mustHaveNoDuplicates()
	})
}

func TestTheDADQueryNamesOnlyTheSwitch(t *testing.T) {
	mac := ether.MAC{2, 0xbb, 5: 1}
	for _, tc := range []struct {
		cfg          Config
		target, from string
	}{
		{Config{}, "10.0.0.1", "0.0.0.0"},
		{Config{ProbeSource: ip("10.0.0.254")}, "10.0.0.1", "10.0.0.254"},
		{Config{}, "2001:db8::1", "fe80::7262:2bb:0:1"},
	} {
		b := newBridge(t, tc.cfg)
		former := b.guest(ip(tc.target))
		b.guest(ip(tc.target))
		query := former.heard[slices.IndexFunc(former.heard, func(n note) bool { return n.dst == former.mac })]
		equal(t, "query", query, note{src: mac, dst: former.mac, ip: ip(tc.from), peer: ip(tc.target), mac: mac})
	}
}

func TestTheSwitchAnswersForItsProbeAddress(t *testing.T) {
	b := newBridge(t, Config{})
	a := b.guest(v6(1), v4(1))
	self := linkLocalOf(b.config.MAC)
	equal(t, "answer to a poll", a.poll(b.config.MAC, self)[0].mac, b.config.MAC)
	equal(t, "answer to a query", a.ask(self)[0].mac, b.config.MAC)
	equal(t, "answers for other addresses", len(a.poll(b.config.MAC, v4(2))), 0)
	b.mustCount("drop_query_for_switch", 1)
}

func TestALabelMayBelieveTheLatestClaim(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Conflict: ConflictBelieve}})
	b.guest(v4(1))
	latest := b.guest(v4(1))
	equal(t, "owner", b.mustHave(v4(1)).MAC, latest.mac)
	b.mustCount("probes_sent", 0)
}

func TestAGuestCannotDisplaceAFixedBinding(t *testing.T) {
	for _, source := range []Source{SourceStatic, SourcePush, SourcePull} {
		b := newBridge(t, Config{})
		a, owner := b.guest(v4(1)), b.quietGuest(v4(2))
		if source == SourceStatic {
			equal(t, "Bind", b.Bind(Binding{Label: vlan, IP: v4(2), MAC: owner.mac}, b.c.now), nil)
		} else {
			b.list(source, v4(2), owner, 0)
		}
		thief := b.guest(v4(2))
		thief.announce(v4(2))
		b.c.wait(time.Minute)
		a.mustResolveQuietly(v4(2), owner)
		b.mustCount("ignored_overruled", 2)
		b.mustCount("duplicates", 1)
		equal(t, "claimant", b.duplicates[0].Claimant, thief.station())
	}
}

func TestTheDuplicateListIsBounded(t *testing.T) {
	b := newBridge(t, Config{})
	thief := b.quietGuest()
	for n := 1; n <= maxDuplicates+10; n++ {
		equal(t, "Bind", b.Bind(Binding{Label: vlan, IP: v4(n), MAC: ether.MAC{2, 9}}, b.c.now), nil)
		thief.announce(v4(n))
		b.c.wait(time.Microsecond)
	}
	list := b.Duplicates(b.c.now)
	equal(t, "listed", len(list), maxDuplicates)
	equal(t, "oldest listed", list[0].IP, v4(11))
	equal(t, "events", len(b.duplicates), 100)
	b.mustCount("drop_proxy_event", maxDuplicates+10-100)
}

func TestAnAddressThatComesBackIsNoDuplicate(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		owner, standIn := b.guest(addr(1)), b.quietGuest()
		owner.drop(addr(1))
		standIn.take(addr(1))
		standIn.drop(addr(1))
		owner.ips = append(owner.ips, addr(1))
		b.c.wait(time.Second)
		equal(t, "owner", b.mustHave(addr(1)).MAC, owner.mac)
		b.c.mustHaveNoDuplicates()
	})
}

func TestAClaimantThatAnswersNoProbeIsStillReported(t *testing.T) {
	b := newBridge(t, Config{})
	owner, forger := b.guest(v4(1)), b.quietGuest()
	forger.announce(v4(1))
	b.mustCount("duplicates", 1)
	b.c.wait(recheckGap + time.Second)
	equal(t, "owner", b.mustHave(v4(1)).MAC, owner.mac)
}

func TestADuplicateIsFoundWhenBothAnswerLate(t *testing.T) {
	b := newBridge(t, Config{})
	pair := []*guest{b.guest(v4(1)), b.quietGuest()}
	pair[0].mute, pair[1].mute = true, true
	pair[1].take(v4(1))
	for turn := range slowTurns + 1 {
		b.mustCount("duplicates", 0)
		b.c.wait(probeGap + time.Millisecond)
		g := pair[turn%2]
		g.send(note{src: g.mac, dst: b.config.MAC, reply: true, ip: v4(1), peer: ip("0.0.0.0"), mac: g.mac}.packet())
	}
	b.mustCount("duplicates", 1)
}
