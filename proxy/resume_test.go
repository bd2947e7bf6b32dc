package proxy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// replug takes a guest's port away, and gives it a new one of a name.
func (g *guest) replug(b *bridge, name string) *guest {
	g.b.RemovePort(g.port)
	g.plug(b)
	b.SetPort(g.port, PortPolicy{Name: name})
	return g
}

func (g *guest) holds(addr netip.Addr) bool { return g.b.Holds(vlan, addr, g.mac, g.port, g.b.c.now) }

// leased returns a server, and a client on the port "vm" that has an hour's lease.
func (b *bridge) leased(addr netip.Addr) (server, client *guest) {
	server, client = b.dhcpServer(true), b.quietGuest(addr).replug(b, "vm")
	client.lease(server, addr, time.Hour)
	return server, client
}

func TestALeaseOutlastsARestartUntilItEnds(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		b := newBridge(t, Config{})
		_, client := b.leased(addr(5))
		b.c.wait(20 * time.Minute)
		leases := b.Leases(b.c.now)
		equal(t, "lease", leases[0], Lease{"vm", vlan, addr(5), client.mac, true, 40 * time.Minute})
		b.restart()
		equal(t, "restored", b.RestoreLease(leases[0], b.c.now), true)

		equal(t, "held on another port", client.replug(b, "other").holds(addr(5)), false)
		equal(t, "held by another MAC", b.quietGuest().replug(b, "vm").holds(addr(5)), false)
		equal(t, "held", client.replug(b, "vm").holds(addr(5)), true)
		equal(t, "held in another label", b.Holds(vlan+1, addr(5), client.mac, client.port, b.c.now), false)
		b.ResumeLeases(client.port, ether.Labels(vlan+1), b.c.now)
		b.mustForget(addr(5))
		b.ResumeLeases(client.port, ether.Labels(vlan), b.c.now)
		equal(t, "silent", b.mustHave(addr(5)).Silent, true)

		b.guest(addr(1)).mustResolve(addr(5), client)
		equal(t, "binding", b.mustHave(addr(5)).Binding, Binding{vlan, addr(5), client.mac, client.place(), SourceDHCP, 0x80, 40 * time.Minute})
		b.c.wait(40 * time.Minute)
		equal(t, "held at its end", client.holds(addr(5)), false)
		equal(t, "records", len(b.ledger.byAddress)+len(b.ledger.byPort), 0)
	})
}

func TestALeaseHoldsOnOnePortOfItsName(t *testing.T) {
	b := newBridge(t, Config{})
	_, client := b.leased(v4(5))
	client.replug(b, "vm").announce(v4(5))
	equal(t, "source", b.mustHave(v4(5)).Source, SourceDHCP)
	twin := b.quietGuest().replug(b, "vm")
	twin.mac = client.mac
	equal(t, "held by its guest", client.holds(v4(5)), true)
	equal(t, "held by a twin", twin.holds(v4(5)), false)
}

func TestWhatEndsAWaitingLease(t *testing.T) {
	ip := v4(5)
	for name, c := range map[string]struct {
		ends bool
		act  func(b *bridge, server, client *guest)
	}{
		"a release": {true, func(_ *bridge, _, g *guest) { g.send(dhcpPacket(dhcpRelease, g.mac, g.mac, ip, 0)) }},
		"a refusal": {true, func(_ *bridge, s, g *guest) {
			g.send(dhcpPacket(dhcpRequest, g.mac, g.mac, ip, 0))
			s.send(dhcpPacket(dhcpRefuse, s.mac, g.mac, ip, 0))
		}},
		"a lease to another": {true, func(b *bridge, s, _ *guest) { b.quietGuest().lease(s, ip, time.Hour) }},
		"the port's end":     {true, func(b *bridge, _, _ *guest) { b.ForgetLeases("vm") }},
		"a static binding": {true, func(b *bridge, _, _ *guest) {
			equal(t, "error", b.Bind(Binding{Label: vlan, IP: ip, MAC: b.quietGuest().mac}, b.c.now), nil)
		}},
		"a label turned off": {true, func(b *bridge, _, _ *guest) {
			b.config.Policy.Off = true
			equal(t, "error", b.Reconfigure(b.config, b.c.now), nil)
		}},
		"a stranger's claim and release": {false, func(b *bridge, _, _ *guest) {
			g := b.guest(ip)
			g.send(dhcpPacket(dhcpRelease, g.mac, g.mac, ip, 0))
		}},
		"a forged lease to another": {false, func(b *bridge, _, _ *guest) { b.quietGuest().lease(b.dhcpServer(false), ip, time.Hour) }},
		"a forged short lease":      {false, func(b *bridge, _, g *guest) { g.lease(b.dhcpServer(false), ip, time.Second) }},
	} {
		b := newBridge(t, Config{})
		server, client := b.leased(ip)
		c.act(b, server, client.replug(b, "vm"))
		b.c.wait(time.Minute)
		equal(t, "held after "+name, client.replug(b, "vm").holds(ip), !c.ends)
	}
}

func TestAStoredLeaseFollowsItsGuest(t *testing.T) {
	c := newCampus(t, 2, Config{})
	b := c.bridges[0]
	_, client := b.leased(v4(5))
	client.plug(b)
	b.SetPort(client.port, PortPolicy{Name: "next"})
	client.announce(v4(5))
	equal(t, "port", b.Leases(c.now)[0].Port, "next")
	client.plug(c.bridges[1])
	client.announce(v4(5))
	equal(t, "leases", len(b.Leases(c.now)), 0)
}

func TestForgedLeasesLeaveRoomForTrustedOnes(t *testing.T) {
	b := newBridge(t, Config{MaxBindings: 8})
	forger, g := b.dhcpServer(false), b.quietGuest()
	for i := range 10 {
		g.replug(b, "forger").lease(forger, v4(100+i), time.Hour)
	}
	b.mustCount("leases_not_stored", 6)
	equal(t, "held", g.replug(b, "forger").holds(v4(100)), false)
	_, client := b.leased(v4(5))
	equal(t, "held", client.replug(b, "vm").holds(v4(5)), true)
}
