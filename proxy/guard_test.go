package proxy

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

// behind puts an 8-byte extension header of a kind before an IPv6 payload.
func behind(kind layers.IPProtocol, pkt ether.Packet) ether.Packet {
	b := slices.Insert(slices.Clone(pkt.Payload), 40, pkt.Payload[6], 0, 0, 0, 0, 0, 0, 0)
	b[5], b[6] = b[5]+8, byte(kind)
	pkt.Payload = b
	return pkt
}

type claimCase struct {
	pkt  ether.Packet
	want Claim
}

func claimCases() map[string]claimCase {
	src, mac, all := macOf(1), macOf(2), ether.Broadcast
	icmp := func(payload []byte) ether.Packet { return ether.Packet{Type: ether.TypeIPv6, Payload: payload} }
	advert := icmp(icmpPayload(v6(1), v6(3), 136, &layers.ICMPv6NeighborAdvertisement{TargetAddress: v6(2).AsSlice()}))
	grant6 := dhcpPacket(dhcpGrant, src, mac, v6(1), time.Hour)
	server, malformed := Claim{DHCPServer: true}, Claim{Malformed: true}
	return map[string]claimCase{
		"ARP request":       {note{src: src, dst: all, mac: mac, ip: v4(1), peer: v4(2)}.packet(), Claim{MAC: mac, IP: v4(1)}},
		"ARP reply":         {note{src: src, dst: all, mac: mac, ip: v4(1), peer: v4(2), reply: true}.packet(), Claim{MAC: mac, IP: v4(1)}},
		"ARP probe":         {note{src: src, dst: all, mac: mac, ip: ip("0.0.0.0"), peer: v4(2)}.packet(), Claim{MAC: mac}},
		"RARP":              {ether.Packet{Type: ether.TypeRARP, Payload: arpPayload(3, mac, v4(1), src, v4(2))}, Claim{MAC: mac}},
		"NS":                {note{src: src, dst: all, mac: mac, ip: v6(1), peer: v6(2)}.packet(), Claim{MAC: mac, IP: v6(1)}},
		"DAD":               {note{src: src, dst: all, ip: ip("::"), peer: v6(2)}.packet(), Claim{}},
		"NA":                {announcementOf(v6, 2), Claim{MAC: mac, IP: v6(2), Target: v6(2)}},
		"NA for another":    {advert, Claim{IP: v6(1), Target: v6(2)}},
		"RA":                {icmp(icmpPayload(ip("fe80::1"), ip("ff02::1"), 134, &layers.ICMPv6RouterAdvertisement{})), Claim{}},
		"short ARP":         {ether.Packet{Type: ether.TypeARP, Payload: make([]byte, 9)}, malformed},
		"NA behind options": {behind(layers.IPProtocolIPv6HopByHop, behind(layers.IPProtocolIPv6Destination, advert)), malformed},
		"NA in a fragment":  {behind(layers.IPProtocolIPv6Fragment, advert), malformed},
		"DHCPREQUEST":       {dhcpPacket(dhcpRequest, src, src, v4(1), 0), Claim{}},
		"DHCPv6 Request":    {dhcpPacket(dhcpRequest, src, src, v6(1), 0), Claim{}},
		"DHCPACK":           {dhcpPacket(dhcpGrant, src, mac, v4(1), time.Hour), server},
		"DHCPv6 Reply":      {grant6, server},
		"Reply behind AH":   {behind(layers.IPProtocolAH, grant6), server},
		"junk to a client":  {udpPacket(src, all, false, 9, 68, nil), server},
		"BOOTREPLY relayed": {udpPacket(src, mac, false, 67, 67, []byte{2}), server},
		"Relay-reply":       {udpPacket(src, mac, true, 547, 547, []byte{13}), server},
	}
}

func TestClaims(t *testing.T) {
	for name, tc := range claimCases() {
		equal(t, name+" concerns the proxy", Concerns(&tc.pkt), true)
		equal(t, name, ClaimOf(&tc.pkt, false), tc.want)
	}
	for _, pkt := range []ether.Packet{udpPacket(macOf(1), macOf(2), true, 547, 547, []byte{12}), udpPacket(macOf(1), macOf(2), false, 68, 53, nil)} {
		equal(t, "other UDP concerns the proxy", Concerns(&pkt), false)
		equal(t, "its claim", ClaimOf(&pkt, false), Claim{})
	}
}

func TestAnAnnouncementIsWhatTheHostWouldSend(t *testing.T) {
	bothFamilies(t, func(t *testing.T, addr family) {
		got, want := Announcement(vlan, netip.AddrFrom16(addr(1).As16()), macOf(1)), announcementOf(addr, 1)
		equal(t, "header", ether.Header{Dst: got.Dst, Src: got.Src, Type: got.Type}, ether.Header{Dst: want.Dst, Src: want.Src, Type: want.Type})
		equal(t, "label", got.Label, vlan)
		equal(t, "payload", string(got.Payload), string(want.Payload))
	})
}
