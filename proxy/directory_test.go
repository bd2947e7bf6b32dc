package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func (b *bridge) list(source Source, addr netip.Addr, owner *guest, life time.Duration) bool {
	ok := b.Import(Binding{Label: vlan, IP: addr, MAC: owner.mac, Source: source, Confidence: 1, Lifetime: life}, b.c.now)
	b.c.settle()
	return ok
}

func TestUnknownTargetsArePulled(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Known: KnownDirectory}})
	b.SetDirectory(vlan, Directory{Pull: true}, b.c.now)
	first, second, owner := b.guest(v4(1)), b.guest(v4(2)), b.guest(v4(9))
	first.mustNotResolve(v4(9))
	second.mustNotResolve(v4(9))
	equal(t, "pulls", len(b.pulls), 1)

	b.list(SourcePull, v4(9), owner, time.Minute)
	equal(t, "first answer", first.cache[v4(9)], owner.mac)
	equal(t, "second answer", second.cache[v4(9)], owner.mac)
	first.mustResolveQuietly(v4(9), owner)

	b.c.wait(time.Minute)
	first.mustNotResolve(v4(9))
	equal(t, "pulls after the answer's life", len(b.pulls), 2)
	b.list(SourcePull, v4(9), owner, time.Nanosecond)
	equal(t, "answer for one use", first.cache[v4(9)], owner.mac)
	b.mustCount("queries_flooded", 0)
}

func TestUnknownTargets(t *testing.T) {
	for _, tc := range []struct {
		strategy      Unknown
		directory     Directory
		pulls, floods uint64
	}{
		{UnknownAuto, Directory{}, 0, 2},
		{UnknownAuto, Directory{Complete: true}, 0, 2},
		{UnknownAuto, Directory{Push: true}, 0, 2},
		{UnknownAuto, Directory{Push: true, Complete: true}, 0, 0},
		{UnknownAuto, Directory{Pull: true}, 1, 2},
		{UnknownAuto, Directory{Pull: true, Complete: true}, 1, 0},
		{UnknownFlood, Directory{Pull: true, Complete: true}, 0, 2},
		{UnknownPull, Directory{Pull: true, Complete: true}, 1, 2},
		{UnknownDrop, Directory{}, 0, 0},
		{UnknownDrop, Directory{Pull: true}, 1, 0},
	} {
		t.Logf("%v with %+v", tc.strategy, tc.directory)
		b := newBridge(t, Config{Policy: Policy{Unknown: tc.strategy}})
		b.SetDirectory(vlan, tc.directory, b.c.now)
		a := b.guest(v4(1))
		a.mustNotResolve(v4(9))
		b.NotFound(vlan, v4(9), time.Minute, b.c.now)
		a.mustNotResolve(v4(9))
		b.mustCount("directory_pulls", tc.pulls)
		b.mustCount("queries_flooded", tc.floods)
		b.mustCount("drop_query_no_such_address", 2-tc.floods)
	}
}

func TestADeadDirectoryMeansFlooding(t *testing.T) {
	b := newBridge(t, Config{})
	b.SetDirectory(vlan, Directory{Pull: true, Complete: true}, b.c.now)
	a, owner := b.guest(v4(1)), b.quietGuest(v4(7), v4(8), v4(9))
	a.mustNotResolve(v4(7))
	b.c.wait(patience)
	equal(t, "answer after an unanswered pull", a.cache[v4(7)], owner.mac)

	b.NotFound(vlan, v4(9), 0, b.c.now)
	b.list(SourcePull, v4(6), owner, 0)
	a.mustNotResolve(v4(8))
	b.SetDirectory(vlan, Directory{}, b.c.now)
	b.c.settle()
	equal(t, "answer to the query that was waiting", a.cache[v4(8)], owner.mac)
	a.mustResolve(v4(9), owner)
	b.mustForget(v4(6))
}

func TestACompleteDirectoryFloodsNothing(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		b.SetDirectory(vlan, Directory{Push: true, Complete: true}, b.c.now)
		a, owner := b.quietGuest(), b.quietGuest(addr(2))
		b.list(SourcePush, addr(1), a, 0)
		b.list(SourcePush, addr(2), owner, 0)
		equal(t, "answers to a probe for one's own address", len(a.probe(addr(1))), 0)
		a.take(addr(1))
		a.mustResolve(addr(2), owner)
		a.mustNotResolve(addr(3))
		equal(t, "floods", b.c.floods, 0)

		b.Withdraw(Binding{Label: vlan, IP: addr(1), MAC: a.mac, Source: SourcePush}, b.c.now)
		equal(t, "what is left", b.mustHave(addr(1)).Place, a.place())
	})
}

func TestADirectoryThatDoesNotFitIsNotComplete(t *testing.T) {
	b := newBridge(t, Config{MaxBindings: 1})
	b.SetDirectory(vlan, Directory{Push: true, Complete: true}, b.c.now)
	a, owner := b.quietGuest(v4(1)), b.quietGuest(v4(2))
	equal(t, "first import", b.list(SourcePush, v4(1), a, 0), true)
	equal(t, "second import", b.list(SourcePush, v4(2), owner, 0), false)
	a.mustResolve(v4(2), owner)
}

func TestConfidenceArbitratesBetweenDirectories(t *testing.T) {
	b := newBridge(t, Config{})
	for i, step := range []struct {
		source     Source
		confidence Confidence
		winner     byte // Zero for a tie.
	}{
		{SourceESADI, 200, 1}, {SourcePull, 10, 2}, {SourcePush, 10, 3}, {SourcePush, 9, 3}, {SourcePush, 10, 0}, {SourcePull, 11, 6},
	} {
		mac := ether.MAC{2, 5: byte(i + 1)}
		b.Import(Binding{Label: vlan, IP: v4(1), MAC: mac, Place: ether.Place{Switch: 9}, Source: step.source, Confidence: step.confidence}, b.c.now)
		equal(t, "winner", b.Explain(vlan, v4(1), b.c.now).Owner.MAC[5], step.winner)
	}
}
