package campustest

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

var (
	guestMAC = ether.MAC{2, 0xcc, 0, 0, 0, 1}
	guestIP4 = netip.MustParseAddr("10.9.0.1")
	guestIP6 = netip.MustParseAddr("fd09::1")
)

const guestKeys = "mac=02:cc:00:00:00:01,ip=10.9.0.1+fd09::1"

func ipv4(src netip.Addr, protocol byte, payload ...byte) []byte {
	return slices.Concat([]byte{8, 0, 0x45, 0, 0, byte(20 + len(payload)), 0, 0, 0, 0, 64, protocol, 0, 0}, src.AsSlice(), []byte{255, 255, 255, 255}, payload)
}

func ipv6(src netip.Addr, next byte, payload ...byte) []byte {
	return slices.Concat([]byte{0x86, 0xdd, 0x60, 0, 0, 0, 0, byte(len(payload)), next, 255}, src.AsSlice(), netip.IPv6LinkLocalAllNodes().AsSlice(), payload)
}

func TestGuard(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		guest := c.Access("rb1", "guard=on,"+guestKeys).HostAs(guestMAC, guestIP4, guestIP6)
		other := c.Host("rb1", "")
		other.Announce()
		guest.MustResolve(other)
		guest.MustReach(other)

		raw := func(src ether.MAC, rest []byte) func() {
			return func() { guest.Segment().Send(slices.Concat(ether.Broadcast[:], src[:], rest)) }
		}
		say := func(m campus.Message) func() { return func() { guest.Say(m) } }
		const udp, icmp6, hopByHop, fragment = 17, 58, 0, 44
		advertisement := []byte{134, 0, 0, 0, 64, 0, 0, 30, 0, 0, 0, 0, 0, 0, 0, 0}
		for name, test := range map[string]struct {
			send func()
			drop string
		}{
			"own address":       {raw(guestMAC, ipv4(guestIP4, udp, 0, 9, 0, 9, 0, 8, 0, 0)), ""},
			"no address yet":    {raw(guestMAC, ipv4(netip.IPv4Unspecified(), udp, 0, 68, 0, 67, 0, 8, 0, 0)), ""},
			"link-local":        {raw(guestMAC, ipv6(netip.MustParseAddr("fe80::cc:ff:fe00:1"), icmp6, 133, 0, 0, 0, 0, 0, 0, 0)), ""},
			"another's MAC":     {raw(other.MAC, ipv4(guestIP4, udp, 0, 9, 0, 9, 0, 8, 0, 0)), "drop_guard_mac"},
			"another's IPv4":    {raw(guestMAC, ipv4(other.IP4, udp, 0, 9, 0, 9, 0, 8, 0, 0)), "drop_guard_ip"},
			"another's IPv6":    {raw(guestMAC, ipv6(other.IP6, udp, 0, 9, 0, 9, 0, 8, 0, 0)), "drop_guard_ip"},
			"ARP for an IP":     {say(campus.Message{Sender: other.IP4, Target: other.IP4}), "drop_guard_ip"},
			"ARP for a MAC":     {say(campus.Message{Sender: guestIP4, Target: guestIP4, Owner: other.MAC}), "drop_guard_mac"},
			"NA for an IP":      {say(campus.Message{IsReply: true, Sender: guestIP6, Target: other.IP6}), "drop_guard_ip"},
			"DHCP offer":        {raw(guestMAC, ipv4(guestIP4, udp, 0, 9, 0, 68, 0, 8, 0, 0)), "drop_guard_dhcp_server"},
			"DHCPv6 reply":      {raw(guestMAC, ipv6(guestIP6, udp, 2, 35, 2, 34, 0, 8, 0, 0)), "drop_guard_dhcp_server"},
			"RA":                {raw(guestMAC, ipv6(guestIP6, icmp6, advertisement...)), "drop_guard_router"},
			"RA behind options": {raw(guestMAC, ipv6(guestIP6, hopByHop, append([]byte{icmp6, 0, 1, 4, 0, 0, 0, 0}, advertisement...)...)), "drop_guard_router"},
			"split headers":     {raw(guestMAC, ipv6(guestIP6, fragment, icmp6, 0, 0, 1, 0, 0, 0, 1)), "drop_guard_unreadable"},
			"two tags":          {raw(guestMAC, append([]byte{0x81, 0, 0, 0, 0x81, 0, 0, 0}, ipv4(other.IP4, udp)...)), "drop_guard_unreadable"},
		} {
			other.Segment().Take()
			before := c.Switch("rb1").Counters()[test.drop]
			test.send()
			c.Wait(0)
			passed, counted := len(other.Segment().Take()) == 1, c.Switch("rb1").Counters()[test.drop] == before+1
			if passed != (test.drop == "") || passed == counted {
				t.Errorf("%s: passed %v, counted %v; counters %v", name, passed, counted, c.Switch("rb1").Ports()[0].Drops)
			}
		}
		guest.MustResolve(other)
	})
}

func TestGuardWithoutMACTakesTheFirstThatIsFree(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		other, guarded := c.Host("rb1", ""), c.Access("rb1", "guard=on")
		other.Announce()
		thief, first, second := guarded.HostAs(other.MAC, guestIP4, guestIP6), guarded.Host(), guarded.Host()
		wantCopies(t, other, thief.Send(ether.Broadcast), 0)
		wantCopies(t, other, first.Send(ether.Broadcast), 1)
		wantCopies(t, other, second.Send(ether.Broadcast), 0)
		guarded.SetUp(false)
		guarded.SetUp(true)
		wantCopies(t, other, second.Send(ether.Broadcast), 1)
	})
}

func TestGuardFollowsAReload(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		sw, guarded := c.Switch("rb1"), c.Access("rb1", "guard=on")
		name, other := sw.Ports()[0].Name, c.Host("rb1", "")
		listed, next, third := guarded.Host(), guarded.Host(), guarded.Host()
		reload := func(stations ...config.Station) {
			cfg := sw.Config()
			cfg.Stations = stations
			must.Succeed(t, sw.Reload(cfg))
		}
		reload(config.Station{MAC: listed.MAC, Port: name})
		wantCopies(t, other, next.Send(ether.Broadcast), 0)
		reload()
		wantCopies(t, other, next.Send(ether.Broadcast), 1)
		wantCopies(t, other, listed.Send(ether.Broadcast), 0)
		reload() // A MAC that the port took for itself stays.
		wantCopies(t, other, third.Send(ether.Broadcast), 0)
	})
}

func TestGuardSeesThroughDisguises(t *testing.T) {
	const icmp, fragment, destination = 1, 44, 60
	// The packet ends before its ICMPv6 header, and the padding looks like an echo request.
	padded := append(ipv6(guestIP6, fragment, destination, 0, 0, 1, 0, 0, 0, 7, 58, 0, 1, 4, 0, 0, 0, 0), 128, 0, 0, 0)
	snap := func(length ...byte) []byte {
		return slices.Concat(length, []byte{0xaa, 0xaa, 3, 0, 0, 0}, ipv4(netip.MustParseAddr("10.9.0.2"), 253))
	}
	for name, tt := range map[string]struct {
		rest    []byte
		counter string
	}{
		"padding":            {padded, "drop_guard_unreadable"},
		"SNAP":               {snap(0, 28), "drop_guard_unreadable"},
		"jumbo SNAP":         {snap(0x88, 0x70), "drop_guard_unreadable"},
		"IPv4 redirect":      {ipv4(guestIP4, icmp, 5, 1, 0, 0), "drop_guard_router"},
		"IPv4 advertisement": {ipv4(guestIP4, icmp, 9, 0, 0, 0), "drop_guard_router"},
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				c.Line(1)
				c.Access("rb1", "guard=on,"+guestKeys).Send(slices.Concat(ether.Broadcast[:], guestMAC[:], tt.rest))
				c.Settle()
				wantCount(t, c, tt.counter, 1)
			})
		})
	}
}
