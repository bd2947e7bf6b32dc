package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv6"

	"github.com/rbridge/rbridge/ether"
)

type dhcpStep int

const (
	dhcpRequest dhcpStep = iota
	dhcpRelease
	dhcpDecline
	dhcpGrant
	dhcpRefuse
)

func dhcpPacket(step dhcpStep, from, client ether.MAC, addr netip.Addr, life time.Duration) ether.Packet {
	if addr.Is6() {
		types := []dhcpv6.MessageType{dhcpv6.MessageTypeRequest, dhcpv6.MessageTypeRelease, dhcpv6.MessageTypeDecline, dhcpv6.MessageTypeReply, dhcpv6.MessageTypeReply}
		m := dhcpv6.Message{MessageType: types[step], TransactionID: dhcpv6.TransactionID{1, 2, 3}}
		dhcpv6.WithIANA(dhcpv6.OptIAAddress{IPv6Addr: addr.AsSlice(), ValidLifetime: life})(&m)
		if step >= dhcpGrant {
			return udpPacket(from, client, true, 547, 546, m.ToBytes())
		}
		return udpPacket(from, ether.MAC{0x33, 0x33, 0, 1, 0, 2}, true, 546, 547, m.ToBytes())
	}
	types := []dhcpv4.MessageType{dhcpv4.MessageTypeRequest, dhcpv4.MessageTypeRelease, dhcpv4.MessageTypeDecline, dhcpv4.MessageTypeAck, dhcpv4.MessageTypeNak}
	m := dhcpv4.DHCPv4{HWType: 1, ClientHWAddr: client[:], TransactionID: dhcpv4.TransactionID{1, 2, 3, 4}}
	m.UpdateOption(dhcpv4.OptMessageType(types[step]))
	switch step {
	case dhcpRelease:
		m.ClientIPAddr = addr.AsSlice()
	case dhcpRequest, dhcpDecline:
		m.UpdateOption(dhcpv4.OptRequestedIPAddress(addr.AsSlice()))
	default:
		m.YourIPAddr = addr.AsSlice()
		m.UpdateOption(dhcpv4.OptIPAddressLeaseTime(life))
		return udpPacket(from, ether.Broadcast, false, 67, 68, m.ToBytes())
	}
	return udpPacket(from, ether.Broadcast, false, 68, 67, m.ToBytes())
}

func (b *bridge) dhcpServer(trusted bool) *guest {
	g := b.quietGuest()
	b.SetPort(g.port, PortPolicy{TrustDHCP: trusted})
	return g
}

// lease runs an exchange. The guest doesn't use the address yet.
func (g *guest) lease(server *guest, addr netip.Addr, life time.Duration) {
	g.send(dhcpPacket(dhcpRequest, g.mac, g.mac, addr, 0))
	server.send(dhcpPacket(dhcpGrant, server.mac, g.mac, addr, life))
}

func TestALeaseBindsForItsLife(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		c := newCampus(t, 3, Config{})
		server, client, a := c.bridges[0].dhcpServer(false), c.bridges[1].quietGuest(addr(5)), c.bridges[2].guest(addr(1))
		client.lease(server, addr(5), time.Hour)
		equal(t, "binding", client.b.mustHave(addr(5)).Binding, Binding{vlan, addr(5), client.mac, client.place(), SourceDHCP, 0x20, time.Hour})
		a.mustResolveQuietly(addr(5), client)

		c.wait(30 * time.Minute)
		client.lease(server, addr(5), 2*time.Hour)
		c.wait(2*time.Hour - 1)
		a.b.mustHave(addr(5))
		c.wait(1)
		for _, b := range c.bridges {
			b.mustForget(addr(5))
		}
	})
}

func TestALeaseEndsEarly(t *testing.T) {
	for name, step := range map[string]dhcpStep{"release": dhcpRelease, "decline": dhcpDecline, "refusal": dhcpRefuse} {
		t.Run(name, func(t *testing.T) {
			bothFamilies(t, func(t *testing.T, addr family) {
				b := newBridge(t, Config{})
				server, client, other := b.dhcpServer(true), b.quietGuest(), b.quietGuest()
				client.lease(server, addr(5), time.Hour)
				other.send(dhcpPacket(step, other.mac, client.mac, addr(5), 0))
				b.mustHave(addr(5))

				sender := map[bool]*guest{true: server, false: client}[step == dhcpRefuse]
				sender.send(dhcpPacket(step, sender.mac, client.mac, addr(5), 0))
				b.mustForget(addr(5))
			})
		})
	}
}

func TestADeadLeaseholderIsNotSpokenFor(t *testing.T) {
	b := newBridge(t, Config{})
	a, client := b.guest(v4(1)), b.quietGuest()
	client.lease(b.dhcpServer(true), v4(5), time.Hour)
	client.take(v4(5))
	client.mute = true
	b.c.wait(225 * time.Second)
	a.mustNotResolve(v4(5))
	equal(t, "silent", b.mustHave(v4(5)).Silent, true)

	client.mute = false
	a.mustResolve(v4(5), client)
	equal(t, "confidence", b.mustHave(v4(5)).Confidence, 0x80)
	b.mustPlan(v4(5), Reply)
}

func TestOnlyATrustedLeaseOutranksARP(t *testing.T) {
	for trusted, answers := range map[bool]int{true: 1, false: 2} {
		c := newCampus(t, 2, Config{})
		b, a := c.bridges[0], c.bridges[1].guest(v4(1))
		client := b.quietGuest()
		client.lease(b.dhcpServer(trusted), v4(5), time.Hour)
		client.take(v4(5))
		b.guest(v4(5))
		c.wait(time.Minute)
		got := a.ask(v4(5))
		equal(t, "answers", len(got), answers)
		equal(t, "first answer", got[0].mac, client.mac)
		equal(t, "Holds", b.Holds(vlan, v4(5), client.mac, client.port, c.now), trusted)
		a.b.mustCount("queries_answered", 0)
		b.mustCount("duplicates", 1)
	}
}

func TestALeaseFromAnotherSwitchIsTrustedAsItsLinkIs(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		b := newBridge(t, Config{})
		client := b.quietGuest()
		client.send(dhcpPacket(dhcpRequest, client.mac, client.mac, v4(5), 0))
		ack := dhcpPacket(dhcpGrant, macOf(9), client.mac, v4(5), time.Hour)
		b.Inspect(&ack, Ingress{Place: ether.Place{Switch: 9}, TrustDHCP: trusted}, b.c.now, nil)
		equal(t, "source", b.mustHave(v4(5)).Source, SourceDHCP)
		equal(t, "Holds", b.Holds(vlan, v4(5), client.mac, client.port, b.c.now), trusted)
	}
}

func TestATrustedServerReassignsAnAddress(t *testing.T) {
	b := newBridge(t, Config{})
	server, old, heir := b.dhcpServer(true), b.quietGuest(), b.quietGuest()
	old.lease(server, v4(5), time.Hour)
	heir.lease(server, v4(5), time.Hour)
	equal(t, "owner", b.mustHave(v4(5)).MAC, heir.mac)
}

func TestAnAnswerThatNobodyAskedForBindsNothing(t *testing.T) {
	b := newBridge(t, Config{})
	rogue, victim := b.dhcpServer(false), b.quietGuest()
	rogue.send(dhcpPacket(dhcpRequest, rogue.mac, victim.mac, v4(5), 0))
	rogue.send(dhcpPacket(dhcpGrant, rogue.mac, victim.mac, v4(5), time.Hour))
	equal(t, "bindings", b.Len(), 0)

	victim.lease(rogue, v4(6), time.Hour)
	rogue.send(dhcpPacket(dhcpGrant, rogue.mac, victim.mac, v4(7), time.Hour))
	equal(t, "bindings after two answers to one request", b.Len(), 1)
	b.mustCount("ignored_dhcp_unasked", 2)
}

func TestAPartialChecksumIsNotChecked(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		server, client := b.dhcpServer(false), b.quietGuest()
		client.send(dhcpPacket(dhcpRequest, client.mac, client.mac, addr(5), 0))
		ack := dhcpPacket(dhcpGrant, server.mac, client.mac, addr(5), time.Hour)
		ack.Payload[map[bool]int{true: 26, false: 46}[addr(5).Is4()]] ^= 0x55
		b.Inspect(&ack, Ingress{Place: server.place()}, b.c.now, nil)
		b.mustForget(addr(5))
		b.Inspect(&ack, Ingress{Place: server.place(), PartialChecksum: true}, b.c.now, nil)
		b.mustHave(addr(5))
	})
}
