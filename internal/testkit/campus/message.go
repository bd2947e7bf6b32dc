package campus

import (
	"cmp"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
)

// Message is an ARP or Neighbor Discovery message. gopacket encodes and decodes
// it, so that the hosts share no code with the proxy.
type Message struct {
	IsReply bool
	// Dst is zero, in a message to send, for the usual group address.
	Dst, Src ether.MAC
	// Sender is the source IP address, and Target the one asked for or answered.
	Sender, Target netip.Addr
	// Asker is the IP address that a reply goes to, if any.
	Asker netip.Addr
	// Owner is the MAC address that a message gives for its sender. In one to
	// send, zero stands for Src.
	Owner  ether.MAC
	Router bool
}

const (
	flagRouter    = 0x80
	flagSolicited = 0x40
	flagOverride  = 0x20
)

func (m Message) encode() []byte {
	m.Owner = cmp.Or(m.Owner, m.Src)
	if m.Target.Is4() {
		return m.encodeARP(ether.TypeARP, layers.ARPRequest)
	}
	dst := cmp.Or(m.Asker, netip.IPv6LinkLocalAllNodes())
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborAdvertisement, 0)}
	var body gopacket.SerializableLayer = m.advertisement()
	if !m.IsReply {
		dst, body = m.solicitation()
		icmp.TypeCode = layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)
	}
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255, SrcIP: m.Sender.AsSlice(), DstIP: dst.AsSlice()}
	_ = icmp.SetNetworkLayerForChecksum(ip) // It fails only for another kind of layer.
	group := dst.As16()
	m.Dst = cmp.Or(m.Dst, ether.MAC{0x33, 0x33, group[12], group[13], group[14], group[15]})
	return m.frame(ether.TypeIPv6, ip, icmp, body)
}

func (m Message) advertisement() *layers.ICMPv6NeighborAdvertisement {
	na := &layers.ICMPv6NeighborAdvertisement{
		Flags: flagOverride, TargetAddress: m.Target.AsSlice(),
		Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: m.Owner[:]}},
	}
	if m.Router {
		na.Flags |= flagRouter
	}
	if m.Asker.IsValid() {
		na.Flags |= flagSolicited
	}
	return na
}

func (m Message) solicitation() (netip.Addr, *layers.ICMPv6NeighborSolicitation) {
	ns := &layers.ICMPv6NeighborSolicitation{TargetAddress: m.Target.AsSlice()}
	if !m.Sender.IsUnspecified() {
		ns.Options = layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: m.Owner[:]}}
	}
	if m.Dst.IsStation() {
		return m.Target, ns
	}
	t := m.Target.As16()
	return netip.AddrFrom16([16]byte{0xff, 2, 11: 1, 12: 0xff, 13: t[13], 14: t[14], 15: t[15]}), ns
}

func (m Message) encodeARP(etherType ether.Type, request uint16) []byte {
	arp := &layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: request,
		SourceHwAddress: m.Owner[:], SourceProtAddress: m.Sender.AsSlice(),
		DstHwAddress: make([]byte, len(m.Dst)), DstProtAddress: m.Target.AsSlice(),
	}
	if etherType == ether.TypeRARP {
		arp.DstHwAddress = m.Owner[:]
	}
	if m.IsReply {
		arp.Operation, arp.DstHwAddress, arp.DstProtAddress = request+1, m.Dst[:], m.Asker.AsSlice()
	}
	m.Dst = cmp.Or(m.Dst, ether.Broadcast)
	return m.frame(etherType, arp)
}

// RARP returns what QEMU broadcasts for a guest that has migrated.
func RARP(mac ether.MAC) []byte {
	const reverseRequest = 3
	m := Message{Src: mac, Owner: mac, Sender: netip.IPv4Unspecified(), Target: netip.IPv4Unspecified()}
	return m.encodeARP(ether.TypeRARP, reverseRequest)
}

func (m Message) frame(etherType ether.Type, rest ...gopacket.SerializableLayer) []byte {
	eth := &layers.Ethernet{DstMAC: m.Dst[:], SrcMAC: m.Src[:], EthernetType: layers.EthernetType(etherType)}
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, append([]gopacket.SerializableLayer{eth}, rest...)...); err != nil {
		panic(err) // The test gave an address of the wrong family.
	}
	return buffer.Bytes()
}

// Messages returns the ARP and ND among some frames.
func Messages(frames []ether.Frame) (all []Message) {
	for _, f := range frames {
		if m, ok := parseNeighbor(f); ok {
			all = append(all, m)
		}
	}
	return all
}

func parseNeighbor(frame ether.Frame) (m Message, ok bool) {
	if len(frame) < ether.HeaderLen || frame.Type() != ether.TypeARP && frame.Type() != ether.TypeIPv6 {
		return m, false
	}
	m.Dst, m.Src = frame.Dst(), frame.Src()
	for _, layer := range gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.NoCopy).Layers() {
		switch l := layer.(type) {
		case *layers.ARP:
			m.IsReply, m.Sender, m.Target = l.Operation == layers.ARPReply, addr(l.SourceProtAddress), addr(l.DstProtAddress)
			if m.IsReply {
				m.Asker, m.Target = m.Target, m.Sender
			}
			copy(m.Owner[:], l.SourceHwAddress)
			return m, m.Target.Is4()
		case *layers.IPv6:
			m.Sender, m.Asker = addr(l.SrcIP), addr(l.DstIP)
		case *layers.ICMPv6NeighborSolicitation:
			m.Target, m.Asker, m.Owner = addr(l.TargetAddress), netip.Addr{}, linkAddress(l.Options)
			return m, true
		case *layers.ICMPv6NeighborAdvertisement:
			m.IsReply, m.Target, m.Owner, m.Router = true, addr(l.TargetAddress), linkAddress(l.Options), l.Router()
			return m, true
		}
	}
	return m, false
}

func addr(ip net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(ip)
	return a
}

func linkAddress(options layers.ICMPv6Options) (mac ether.MAC) {
	for _, o := range options {
		if o.Type == layers.ICMPv6OptSourceAddress || o.Type == layers.ICMPv6OptTargetAddress {
			copy(mac[:], o.Data)
		}
	}
	return mac
}
