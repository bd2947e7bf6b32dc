package proxy

import (
	"testing"
	"time"
)

func TestALeaseMayOutrunTheNewsOfItsGateway(t *testing.T) {
	for delay, want := range map[time.Duration]bool{time.Second: true, earlyTime: false} {
		c := newCampus(t, 2, Config{})
		far, near := c.bridges[0], c.bridges[1]
		gateway, other, client := far.dhcpServer(false), far.dhcpServer(false), near.quietGuest()
		client.lease(gateway, v4(5), time.Hour)
		client.lease(other, v4(6), time.Hour)
		c.wait(delay)
		near.AddGateway(vlan, Station{gateway.mac, far.place()}, c.now)
		equal(t, "the gateway's lease holds", near.Holds(vlan, v4(5), client.mac, client.port, c.now), want)
		equal(t, "the other's lease holds", near.Holds(vlan, v4(6), client.mac, client.port, c.now), false)

		near.SwitchGone(far.place().Switch)
		equal(t, "it outlasts its switch", near.IsGateway(vlan, Station{gateway.mac, far.place()}), false)
	}
}

func TestAutoconfigurationYieldsToAStaticBinding(t *testing.T) {
	b := newBridge(t, Config{})
	gateway, client, owner := b.quietGuest(), b.quietGuest(), b.quietGuest()
	bind := func(g *guest, n int) {
		equal(t, "error", b.Bind(Binding{Label: vlan, IP: v6(n), MAC: g.mac, Place: g.place()}, b.c.now), nil)
	}
	bind(gateway, 1)
	equal(t, "beside a mere static station", b.MayAutoconfigure(vlan, v6(5), client.mac, b.c.now), false)
	b.AddGateway(vlan, Station{gateway.mac, gateway.place()}, b.c.now)
	equal(t, "beside a gateway", b.MayAutoconfigure(vlan, v6(5), client.mac, b.c.now), true)
	bind(owner, 5)
	equal(t, "with another's address", b.MayAutoconfigure(vlan, v6(5), client.mac, b.c.now), false)
}
