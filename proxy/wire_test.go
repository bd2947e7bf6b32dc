package proxy

import (
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

// note is an ARP or ND message as a guest sees it. Guests encode and decode with
// gopacket, so that they share no code with the proxy.
type note struct {
	src, dst ether.MAC
	reply    bool
	ip, peer netip.Addr // The address spoken for; the one asked for, or answered to.
	mac      ether.MAC  // The link-layer address given, if any.
	router   bool
	override bool
	secured  bool
}

func (n note) isProbe() bool { return !n.reply && n.ip.IsUnspecified() }

func serialize(ls ...gopacket.SerializableLayer) []byte {
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ls...); err != nil {
		panic(err)
	}
	return buf.Bytes()
}

func arpPayload(op uint16, sha ether.MAC, spa netip.Addr, tha ether.MAC, tpa netip.Addr) []byte {
	return serialize(&layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: op,
		SourceHwAddress: sha[:], SourceProtAddress: spa.AsSlice(), DstHwAddress: tha[:], DstProtAddress: tpa.AsSlice(),
	})
}

func icmpPayload(src, dst netip.Addr, t uint8, body gopacket.SerializableLayer) []byte {
	ip6 := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(t, 0)}
	_ = icmp.SetNetworkLayerForChecksum(ip6) // It fails only for other layers.
	return serialize(ip6, icmp, body)
}

func (n note) packet() ether.Packet {
	pkt := ether.Packet{Src: n.src, Dst: n.dst, Label: vlan, Type: ether.TypeIPv6}
	if n.ip.Is4() {
		op := uint16(layers.ARPRequest)
		if n.reply {
			op = layers.ARPReply
		}
		pkt.Type, pkt.Payload = ether.TypeARP, arpPayload(op, n.mac, n.ip, ether.MAC{}, n.peer)
		return pkt
	}
	var opts layers.ICMPv6Options
	if n.secured {
		opts = append(opts, layers.ICMPv6Option{Type: 12, Data: make([]byte, 30)})
	}
	if !n.reply {
		if n.mac.IsStation() && !n.isProbe() {
			opts = append(opts, layers.ICMPv6Option{Type: layers.ICMPv6OptSourceAddress, Data: n.mac[:]})
		}
		dst, t := n.peer, n.peer.As16()
		if n.dst.IsGroup() {
			dst = netip.AddrFrom16([16]byte{0xff, 2, 11: 1, 0xff, t[13], t[14], t[15]})
			pkt.Dst = ether.MAC{0x33, 0x33, 0xff, t[13], t[14], t[15]}
		}
		pkt.Payload = icmpPayload(n.ip, dst, 135, &layers.ICMPv6NeighborSolicitation{TargetAddress: t[:], Options: opts})
		return pkt
	}
	if n.mac.IsStation() {
		opts = append(opts, layers.ICMPv6Option{Type: layers.ICMPv6OptTargetAddress, Data: n.mac[:]})
	}
	dst, flags := n.peer, uint8(0x40)
	if n.dst.IsGroup() {
		pkt.Dst, dst, flags = ether.MAC{0x33, 0x33, 5: 1}, ip("ff02::1"), 0
	}
	if n.router {
		flags |= 0x80
	}
	if n.override {
		flags |= 0x20
	}
	pkt.Payload = icmpPayload(n.ip, dst, 136, &layers.ICMPv6NeighborAdvertisement{Flags: flags, TargetAddress: n.ip.AsSlice(), Options: opts})
	return pkt
}

func addrOf(b net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(b)
	return a
}

func readNote(pkt ether.Packet) (note, bool) {
	n := note{src: pkt.Src, dst: pkt.Dst}
	var opts layers.ICMPv6Options
	var src netip.Addr
	for _, l := range gopacket.NewPacket(pkt.Payload, layers.EthernetType(pkt.Type), gopacket.NoCopy).Layers() {
		switch l := l.(type) {
		case *layers.ARP:
			n.reply, n.mac = l.Operation == layers.ARPReply, ether.MAC(l.SourceHwAddress)
			n.ip, n.peer = addrOf(l.SourceProtAddress), addrOf(l.DstProtAddress)
		case *layers.IPv6:
			src, n.peer = addrOf(l.SrcIP), addrOf(l.DstIP)
		case *layers.ICMPv6NeighborSolicitation:
			n.ip, n.peer, opts = src, addrOf(l.TargetAddress), l.Options
		case *layers.ICMPv6NeighborAdvertisement:
			n.reply, n.ip, n.router, n.override, opts = true, addrOf(l.TargetAddress), l.Router(), l.Override(), l.Options
		}
	}
	for _, o := range opts {
		if o.Type <= layers.ICMPv6OptTargetAddress {
			n.mac = ether.MAC(o.Data)
		}
		n.secured = n.secured || o.Type == 12
	}
	return n, n.ip.IsValid()
}

func udpPacket(src, dst ether.MAC, is6 bool, from, to layers.UDPPort, body []byte) ether.Packet {
	pkt := ether.Packet{Src: src, Dst: dst, Label: vlan, Type: ether.TypeIPv4}
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IPv4zero, DstIP: net.IPv4bcast}
	if is6 {
		pkt.Type = ether.TypeIPv6
		network = &layers.IPv6{Version: 6, HopLimit: 1, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("fe80::1"), DstIP: net.ParseIP("fe80::2")}
	}
	udp := &layers.UDP{SrcPort: from, DstPort: to}
	_ = udp.SetNetworkLayerForChecksum(network) // It fails only for other layers.
	pkt.Payload = serialize(network, udp, gopacket.Payload(body))
	return pkt
}
