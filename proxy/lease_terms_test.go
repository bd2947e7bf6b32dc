package proxy

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv6"

	"github.com/rbridge/rbridge/ether"
)

// message4 returns a DHCPv4 message about 10.0.0.5.
func message4(kind dhcpv4.MessageType, client *guest, opts ...dhcpv4.Option) *dhcpv4.DHCPv4 {
	m := &dhcpv4.DHCPv4{OpCode: dhcpv4.OpcodeBootRequest, HWType: 1, ClientHWAddr: client.mac[:], TransactionID: dhcpv4.TransactionID{1, 2, 3, 4}}
	if kind == dhcpv4.MessageTypeAck || kind == dhcpv4.MessageTypeNak {
		m.OpCode, m.YourIPAddr = dhcpv4.OpcodeBootReply, v4(5).AsSlice()
	}
	m.Options = dhcpv4.OptionsFromList(append(opts, dhcpv4.OptMessageType(kind), dhcpv4.OptIPAddressLeaseTime(time.Hour))...)
	return m
}

func (g *guest) sendToServers(body []byte) {
	g.send(udpPacket(g.mac, ether.Broadcast, false, 68, 67, body))
}
func (g *guest) sendToClients(body []byte) {
	g.send(udpPacket(g.mac, ether.Broadcast, false, 67, 68, body))
}

func TestOnlyAnAnswerThatTheClientTakesBindsIPv4(t *testing.T) {
	const discover, request, ack, nak = dhcpv4.MessageTypeDiscover, dhcpv4.MessageTypeRequest, dhcpv4.MessageTypeAck, dhcpv4.MessageTypeNak
	chosen, other := dhcpv4.OptServerIdentifier(net.IP{10, 0, 0, 1}), dhcpv4.OptServerIdentifier(net.IP{10, 0, 0, 2})
	for name, tc := range map[string]struct {
		story    func(client, server *guest)
		bindings int
	}{
		"to a DHCPDISCOVER": {func(client, server *guest) {
			client.sendToServers(message4(discover, client).ToBytes())
			server.sendToClients(message4(ack, client).ToBytes())
		}, 0},
		"rapid commit": {func(client, server *guest) {
			client.sendToServers(message4(discover, client, dhcpv4.OptGeneric(dhcpv4.OptionRapidCommit, nil)).ToBytes())
			server.sendToClients(message4(ack, client).ToBytes())
		}, 1},
		"from a declined server": {func(client, server *guest) {
			client.sendToServers(message4(request, client, chosen).ToBytes())
			server.sendToClients(message4(ack, client, other).ToBytes())
		}, 0},
		"after a declined server's refusal": {func(client, server *guest) {
			client.sendToServers(message4(request, client, chosen).ToBytes())
			server.sendToClients(message4(nak, client, other).ToBytes())
			server.sendToClients(message4(ack, client, chosen).ToBytes())
		}, 1},
		"a BOOTREQUEST, to either port": {func(client, server *guest) {
			client.sendToServers(message4(request, client).ToBytes())
			m := message4(ack, client)
			m.OpCode = dhcpv4.OpcodeBootRequest
			server.sendToServers(m.ToBytes())
			server.sendToClients(m.ToBytes())
		}, 0},
		"with options in file and sname": {func(client, server *guest) {
			client.sendToServers(message4(request, client).ToBytes())
			body := slices.Concat(message4(ack, client).ToBytes()[:240], []byte{52, 1, 3, 255})
			copy(body[108:], []byte{53, 1, 5, 51, 2, 0, 0, 255})
			copy(body[44:], []byte{51, 2, 0x0e, 0x10, 255})
			server.sendToClients(body)
		}, 1},
		"a refusal of one lease of two": {func(client, server *guest) {
			client.lease(server, v4(5), time.Hour)
			client.lease(server, v4(6), time.Hour)
			client.sendToServers(message4(request, client, dhcpv4.OptRequestedIPAddress(v4(6).AsSlice())).ToBytes())
			server.sendToClients(message4(nak, client).ToBytes())
			client.b.mustHave(v4(5))
		}, 1},
	} {
		b := newBridge(t, Config{})
		tc.story(b.quietGuest(), b.dhcpServer(false))
		equal(t, name+": bindings", b.Len(), tc.bindings)
	}
}

func TestOnlyAnAnswerThatTheClientTakesBindsIPv6(t *testing.T) {
	const solicit, request = dhcpv6.MessageTypeSolicit, dhcpv6.MessageTypeRequest
	for name, tc := range map[string]struct {
		kind                dhcpv6.MessageType
		rapid, toServerPort bool
		t1, preferred       time.Duration
		bindings            int
	}{
		"to a Request":         {kind: request, bindings: 1},
		"to a Solicit":         {kind: solicit},
		"rapid commit":         {kind: solicit, rapid: true, bindings: 1},
		"to the server's port": {kind: request, toServerPort: true},
		"T1 after T2":          {kind: request, t1: time.Hour},
		"preferred for longer": {kind: request, preferred: 2 * time.Hour},
	} {
		b := newBridge(t, Config{})
		client, server := b.quietGuest(), b.dhcpServer(false)
		asking := dhcpv6.Message{MessageType: tc.kind}
		if tc.rapid {
			dhcpv6.WithRapidCommit(&asking)
		}
		client.send(udpPacket(client.mac, ether.MAC{0x33, 0x33, 0, 1, 0, 2}, true, 546, 547, asking.ToBytes()))
		ia := &dhcpv6.OptIANA{T1: tc.t1, T2: time.Minute}
		ia.Options.Add(&dhcpv6.OptIAAddress{IPv6Addr: v6(5).AsSlice(), PreferredLifetime: tc.preferred, ValidLifetime: time.Hour})
		reply := dhcpv6.Message{MessageType: dhcpv6.MessageTypeReply}
		reply.AddOption(ia)
		if tc.toServerPort {
			server.send(udpPacket(server.mac, client.mac, true, 546, 547, reply.ToBytes()))
		} else {
			server.send(udpPacket(server.mac, client.mac, true, 547, 546, reply.ToBytes()))
		}
		equal(t, name+": bindings", b.Len(), tc.bindings)
	}
}
