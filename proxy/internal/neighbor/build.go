package neighbor

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
)

// Host is one end of an exchange. Both ends must have the same IP version.
type Host struct {
	IP  netip.Addr
	MAC ether.MAC
}

// Answer builds the owner's reply to a querier, in buf if it has room.
func Answer(buf []byte, label ether.Label, owner, querier Host, router bool) ether.Packet {
	pkt := ether.Packet{Dst: querier.MAC, Src: owner.MAC, Label: label}
	if owner.IP.Is4() {
		pkt.Type, pkt.Payload = ether.TypeARP, buildARP(buf, header.ARPReply, owner, querier)
		return pkt
	}
	// The source is the target's address (RFC 8302 §4.4 a.1). Override stays
	// clear, so that the owner's own word prevails (RFC 4861 §7.2.8).
	ip, icmp := startND(buf, header.ICMPv6NeighborAdvert, optTargetMAC, owner, querier.IP)
	na := header.NDPNeighborAdvert(icmp.MessageBody())
	na.SetTargetAddress(ip.SourceAddress())
	na.SetRouterFlag(router)
	na.SetSolicitedFlag(true)
	icmp.SetChecksum(checksumOf(ip, icmp))
	pkt.Type, pkt.Payload = ether.TypeIPv6, ip
	return pkt
}

// Announce builds a host's gratuitous ARP (RFC 5227 §2.3) or unsolicited
// advertisement (RFC 4861 §7.2.6).
func Announce(label ether.Label, host Host) ether.Packet {
	if host.IP.Is4() {
		pkt := Query(nil, label, host, host)
		pkt.Dst = ether.Broadcast
		return pkt
	}
	ip, icmp := startND(nil, header.ICMPv6NeighborAdvert, optTargetMAC, host, netip.IPv6LinkLocalAllNodes())
	na := header.NDPNeighborAdvert(icmp.MessageBody())
	na.SetTargetAddress(ip.SourceAddress())
	na.SetOverrideFlag(true)
	icmp.SetChecksum(checksumOf(ip, icmp))
	allNodes := ether.MAC{0x33, 0x33, 5: 1}
	return ether.Packet{Dst: allNodes, Src: host.MAC, Label: label, Type: ether.TypeIPv6, Payload: ip}
}

// Query builds a unicast request for the owner's address (RFC 8302 §7), in buf
// if it has room.
func Query(buf []byte, label ether.Label, querier, owner Host) ether.Packet {
	pkt := ether.Packet{Dst: owner.MAC, Src: querier.MAC, Label: label}
	if owner.IP.Is4() {
		pkt.Type, pkt.Payload = ether.TypeARP, buildARP(buf, header.ARPRequest, querier, Host{IP: owner.IP})
		return pkt
	}
	pkt.Type, pkt.Payload = ether.TypeIPv6, buildSolicit(buf, querier, owner.IP, owner.IP)
	return pkt
}

func buildSolicit(buf []byte, querier Host, dst, target netip.Addr) []byte {
	ip, icmp := startND(buf, header.ICMPv6NeighborSolicit, optSourceMAC, querier, dst)
	header.NDPNeighborSolicit(icmp.MessageBody()).SetTargetAddress(tcpip.AddrFrom16(target.As16()))
	icmp.SetChecksum(checksumOf(ip, icmp))
	return ip
}

// QueryAll builds the request that a host with an empty cache sends: a broadcast,
// or a solicitation to the target's group (RFC 4861 §7.2.2, RFC 2464 §7).
func QueryAll(label ether.Label, querier Host, target netip.Addr) ether.Packet {
	if target.Is4() {
		return Query(nil, label, querier, Host{target, ether.Broadcast})
	}
	group := solicitedNode(target)
	return ether.Packet{
		Dst: ether.MAC{0x33, 0x33, group[12], group[13], group[14], group[15]}, Src: querier.MAC, Label: label,
		Type: ether.TypeIPv6, Payload: buildSolicit(nil, querier, netip.AddrFrom16(group), target),
	}
}

// ReverseAnswer builds a server's RARP reply, which gives the querier the IPv4
// address of the target (RFC 903), in buf if it has room.
func ReverseAnswer(buf []byte, label ether.Label, server, target Host, querier ether.MAC) ether.Packet {
	return ether.Packet{
		Dst: querier, Src: server.MAC, Label: label,
		Type: ether.TypeRARP, Payload: buildARP(buf, opReverseReply, server, target),
	}
}
