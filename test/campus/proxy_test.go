package campustest

import (
	"errors"
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestTheProxyLeavesAQueryToAnOwnerOnItsLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1", func(cfg *config.Config) {
			cfg.Bindings = []config.Binding{{IP: config.Addr{Addr: guestIP4}, MAC: stationMAC(1)}}
		})
		link := c.Access("rb1", "")
		owner, asker := link.HostAs(stationMAC(1), guestIP4, guestIP6), link.Host()
		owner.Send(ether.Broadcast) // The binding has no place, and no ARP gives it one.
		asker.MustResolve(owner, guestIP4)
		if frames := link.Take(); len(frames) != 0 {
			t.Errorf("the switch spoke for the owner on its own link: %x", frames)
		}
	})
}

// dhcpFrame returns a broadcast from a DHCP client or server.
func dhcpFrame(t *testing.T, from ether.MAC, m *dhcpv4.DHCPv4) []byte {
	udp := &layers.UDP{SrcPort: dhcpv4.ClientPort, DstPort: dhcpv4.ServerPort}
	if m.OpCode == dhcpv4.OpcodeBootReply {
		udp.SrcPort, udp.DstPort = udp.DstPort, udp.SrcPort
	}
	buf := gopacket.NewSerializeBuffer()
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IPv4zero, DstIP: net.IPv4bcast}
	err := errors.Join(udp.SetNetworkLayerForChecksum(ip), gopacket.SerializeLayers(buf,
		gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: from[:], DstMAC: ether.Broadcast[:], EthernetType: layers.EthernetTypeIPv4},
		ip, udp, gopacket.Payload(m.ToBytes())))
	must.Succeed(t, err)
	return buf.Bytes()
}

func TestALinkWithTrustMakesRemoteLeasesTrusted(t *testing.T) {
	for settings, want := range map[string]proxy.Confidence{"": 32, "dhcp=trust": 128} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			rb1 := c.Start("rb1")
			c.Start("rb2")
			c.Link("rb1", "rb2", settings)
			client, server := c.Host("rb1", ""), c.Host("rb2", "")
			c.Settle()
			request := must.Get(dhcpv4.New(dhcpv4.WithHwAddr(client.MAC[:]), dhcpv4.WithMessageType(dhcpv4.MessageTypeRequest)))
			ack := must.Get(dhcpv4.NewReplyFromRequest(request,
				dhcpv4.WithMessageType(dhcpv4.MessageTypeAck), dhcpv4.WithYourIP(client.IP4.AsSlice()), dhcpv4.WithLeaseTime(600)))
			client.Segment().Send(dhcpFrame(t, client.MAC, request))
			server.Segment().Send(dhcpFrame(t, server.MAC, ack))
			if got := rb1.Bindings(); len(got) == 0 || got[0].Confidence != want {
				t.Errorf("over a link with %q the client's switch has %+v; want confidence %d", settings, got, want)
			}
		})
	}
}
