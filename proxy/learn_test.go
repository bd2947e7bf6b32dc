package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestSendersAreLearned(t *testing.T) {
	b := newBridge(t, Config{})
	a, o := b.quietGuest(v4(1), v6(1)), b.quietGuest(v4(2), v6(2))
	a.mustResolve(v4(2), o)
	a.mustResolve(v6(2), o)
	b.c.wait(3 * time.Second)
	for addr, want := range map[netip.Addr]*guest{v4(1): a, v6(1): a, v4(2): o, v6(2): o} {
		source := map[bool]Source{true: SourceARP, false: SourceND}[addr.Is4()]
		equal(t, "binding", b.mustHave(addr), Entry{
			Binding: Binding{Label: vlan, IP: addr, MAC: want.mac, Place: want.place(), Source: source, Confidence: 0x20},
			Age:     3 * time.Second, Advertised: true, RouterKnown: addr == v6(2),
		})
	}
	equal(t, "bindings", len(b.Bindings(b.c.now)), 4)
	equal(t, "bindings in another label", len(b.Explain(11, v4(1), b.c.now).Entries), 0)
}

func TestProbesAndInvalidMessagesTeachNothing(t *testing.T) {
	b := newBridge(t, Config{})
	a, o := b.quietGuest(), b.quietGuest()
	a.probe(v4(1))
	a.probe(v6(1))
	for _, from := range []string{"224.0.0.1", "255.255.255.255", "127.0.0.1"} {
		a.send(a.request(ether.Broadcast, ip(from), v4(2)))
	}
	routed := a.request(ether.Broadcast, v6(1), v6(2))
	routed.Payload[7] = 254
	a.send(routed)
	equal(t, "bindings", b.Len(), 0)
	equal(t, "frames passed on", len(o.raw), 6)
	b.mustCount("ignored_invalid", 1)
}

func TestDecapsulatedFramesTeachWithoutESADI(t *testing.T) {
	c := newCampus(t, 2, Config{})
	c.lagging = true
	a, o := c.bridges[0].guest(v4(1)), c.bridges[1].guest(v4(2))
	c.wait(time.Minute)
	a.mustResolveQuietly(v4(2), o)
	equal(t, "place", a.b.mustHave(v4(2)).Place, o.b.place())
	c.wait(165 * time.Second)
	a.b.mustForget(v4(2))
}

func TestLearningCanBeOffPerPort(t *testing.T) {
	b := newBridge(t, Config{})
	a, o := b.guest(v4(1)), b.guest(v4(2), v4(3))
	b.SetPort(o.port, PortPolicy{NoLearn: true})
	a.mustResolve(v4(2), o)
	b.mustForget(v4(2))
	b.mustForget(v4(3))
	o.mustResolveQuietly(v4(1), a)
}

func TestAClaimThatCannotBeLearnedStillUnseatsTheOldOne(t *testing.T) {
	b := newBridge(t, Config{})
	a, old, heir := b.guest(v4(1)), b.guest(v4(2)), b.quietGuest()
	b.SetPort(heir.port, PortPolicy{NoLearn: true})
	old.drop(v4(2))
	heir.take(v4(2))
	a.mustResolve(v4(2), heir)
}

func TestASenderMACThatIsNotTheFramesIsNotLearned(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		a, node := b.guest(addr(1)), b.quietGuest()
		node.send(note{src: node.mac, dst: ether.Broadcast, ip: addr(2), peer: addr(1), mac: ether.MAC{2, 0xbf, 5: 1}}.packet())
		b.mustForget(addr(2))
		b.mustCount("ignored_mac_mismatch", 1)
		b.mustCount("queries_answered", 0)
		equal(t, "queries that the owner heard", len(a.heard), 1)
	})
}

func TestAnycastIsLeftToItsHolders(t *testing.T) {
	b := newBridge(t, Config{})
	a, r1, r2 := b.guest(v6(1)), b.quietGuest(v6(9)), b.quietGuest(v6(9))
	r1.anycast, r2.anycast = true, true
	for range 2 {
		equal(t, "answers", len(a.ask(v6(9))), 2)
	}
	b.mustForget(v6(9))
	b.c.mustHaveNoDuplicates()
}

func TestLinkLocalAddresses(t *testing.T) {
	b := newBridge(t, Config{})
	a, o := b.guest(ip("fe80::1"), ip("169.254.1.1")), b.guest(ip("fe80::2"), ip("169.254.1.2"))
	a.mustResolveQuietly(ip("fe80::2"), o)
	b.mustCount("queries_answered", 1)
	a.mustResolveQuietly(ip("169.254.1.2"), o) // Its owner may have to answer by broadcast.
	b.mustCount("queries_unicast", 1)
}

func TestSENDIsSnoopedButNeverAnswered(t *testing.T) {
	b := newBridge(t, Config{Policy: Policy{Unknown: UnknownDrop}})
	plain, other, signer := b.guest(v6(1)), b.guest(v6(2)), b.quietGuest(v6(3))
	signer.secured = true
	signer.mustResolveQuietly(v6(2), other)
	equal(t, "source", b.mustHave(v6(3)).Source, SourceSEND)
	for range 2 {
		equal(t, "the answer is signed", plain.mustResolveQuietly(v6(3), signer).secured, true)
	}
	b.mustCount("queries_answered", 0)

	hidden := b.quietGuest(v6(4))
	signer.mustResolve(v6(4), hidden)
}

func TestAGuestsFirstQueryCorrectsOtherGuestsCaches(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		gateway, old := b.guest(addr(1)), b.guest(addr(2))
		gateway.mustResolve(addr(2), old)
		old.unplug()
		b.RemovePort(old.port)

		heir := b.quietGuest(addr(2))
		heir.mustResolve(addr(1), gateway)
		equal(t, "the gateway's entry", gateway.cache[addr(2)], heir.mac)

		b.c.wait(staleTime)
		gateway.announce(addr(1))
		gateway.heard = nil
		heir.mustResolve(addr(1), gateway)
		equal(t, "later queries that the gateway hears", len(gateway.heard), 0)
	})
}
