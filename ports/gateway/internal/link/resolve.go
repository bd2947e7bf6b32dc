package link

import (
	"net/netip"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// This file is ARP (RFC 826) and Neighbor Discovery (RFC 4861 §7). Netstack's would
// answer for every address that the gateway sends from.

// AllNodes is the IPv6 address of everyone on the link.
var AllNodes = netip.IPv6LinkLocalAllNodes()

// Tick asks for the guests that are silent.
func (l *Link) Tick(now time.Time) {
	ask, dropped := l.neighbors.age(now)
	l.Counters.Add(count.DropNoGuest, dropped)
	for _, ip := range ask {
		l.Solicit(ip)
	}
}

// Solicit asks who has an address.
func (l *Link) Solicit(ip netip.Addr) {
	if ip.Is4() {
		l.sendARP(ether.Broadcast, header.ARPRequest, ether.MAC{}, ip)
		return
	}
	l.sendND(ether.MAC{}, l.LinkLocal, packet.Addr(header.SolicitedNodeAddr(packet.Address(ip))), header.ICMPv6NeighborSolicit, 0, ip)
}

// Announce tells all guests of the gateway's addresses, for which they may have another MAC.
func (l *Link) Announce() {
	if l.IPv4.IsValid() {
		l.Solicit(l.IPv4.Addr()) // RFC 5227 §2.3.
	}
	if l.IPv6.IsValid() {
		l.advertise(ether.MAC{}, AllNodes, l.IPv6.Addr())
		l.advertise(ether.MAC{}, AllNodes, l.LinkLocal)
	}
}

// Claim notes that a guest has said that an address is its own.
func (l *Link) Claim(ip netip.Addr, mac ether.MAC) { l.claim(ip, mac, true) }

func (l *Link) claim(ip netip.Addr, mac ether.MAC, override bool) {
	if !l.IsGuest(ip) || !mac.IsStation() {
		return
	}
	for _, f := range l.neighbors.claim(ip, mac, override) {
		l.send(mac, packet.TypeOf(ip), f)
	}
}

// HandleARP takes the payload of a guest's frame.
func (l *Link) HandleARP(from ether.MAC, arp header.ARP) {
	if !arp.IsValid() {
		l.Counters.Inc(count.DropMalformed)
		return
	}
	mac := ether.MAC(arp.HardwareAddressSender())
	sender, target := netip.AddrFrom4([4]byte(arp.ProtocolAddressSender())), netip.AddrFrom4([4]byte(arp.ProtocolAddressTarget()))
	if arp.Op() == header.ARPRequest && mac != from {
		return // The guest that is named would be charged for it.
	}
	l.Claim(sender, mac)
	if arp.Op() == header.ARPRequest && l.IsOwn(target) && sender != target {
		l.sendARP(mac, header.ARPReply, mac, sender)
	}
}

func (l *Link) sendARP(to ether.MAC, op header.ARPOp, targetMAC ether.MAC, target netip.Addr) {
	f := NewFrame()
	f.Bytes = append(f.Bytes, make([]byte, header.ARPSize)...)
	arp := header.ARP(f.Bytes[ether.HeaderLen:])
	arp.SetIPv4OverEthernet()
	arp.SetOp(op)
	copy(arp.HardwareAddressSender(), l.MAC[:])
	copy(arp.ProtocolAddressSender(), l.IPv4.Addr().AsSlice())
	copy(arp.HardwareAddressTarget(), targetMAC[:])
	copy(arp.ProtocolAddressTarget(), target.AsSlice())
	l.send(to, ether.TypeARP, f)
}

// The flags of a Neighbor Advertisement, and where a message has its parts.
const (
	flagRouter, flagSolicited, flagOverride = 0x80, 0x40, 0x20
	flagsAt, targetAt, optionsAt            = 4, 8, 24
)

// HandleND takes a Neighbor Solicitation or Advertisement whose checksum is right.
func (l *Link) HandleND(p *packet.Packet) {
	mac, ok := readND(p)
	if !ok {
		l.Counters.Inc(count.DropMalformed)
		return
	}
	switch target := netip.AddrFrom16([16]byte(p.Body[targetAt:])); {
	case header.ICMPv6(p.Body).Type() == header.ICMPv6NeighborAdvert:
		l.claim(target, mac, p.Body[flagsAt]&flagOverride != 0)
	case p.Src.IsUnspecified() && l.IsOwn(target): // RFC 4862 §5.4.3.
		l.advertise(ether.MAC{}, AllNodes, target)
	case p.Src.IsUnspecified(): // So a name has its address before the guest has used it.
		l.claim(target, p.From, false)
	case l.IsOwn(target) && mac == p.From:
		l.Claim(p.Src, mac)
		l.advertise(mac, p.Src, target)
	}
}

// readND validates a message (RFC 4861 §7.1), and returns the MAC that it gives, or else its sender's.
func readND(p *packet.Packet) (mac ether.MAC, ok bool) {
	if p.HopLimit != header.NDPHopLimit || len(p.Body) < optionsAt || header.ICMPv6(p.Body).Code() != 0 || p.Src.IsMulticast() {
		return mac, false
	}
	options, err := header.NDPOptions(p.Body[optionsAt:]).Iter(true)
	for mac = p.From; err == nil; {
		var given tcpip.LinkAddress
		option, done, _ := options.Next() // Iter has checked them all.
		switch option := option.(type) {
		case header.NDPSourceLinkLayerAddressOption:
			given = option.EthernetAddress()
		case header.NDPTargetLinkLayerAddressOption:
			given = option.EthernetAddress()
		}
		if copy(mac[:], given); done {
			break
		}
	}
	return mac, err == nil
}

func (l *Link) advertise(mac ether.MAC, to, target netip.Addr) {
	flags := uint8(flagRouter | flagOverride)
	if to != AllNodes {
		flags |= flagSolicited
	}
	l.sendND(mac, target, to, header.ICMPv6NeighborAdvert, flags, target)
}

func (l *Link) sendND(mac ether.MAC, from, to netip.Addr, kind header.ICMPv6Type, flags uint8, target netip.Addr) {
	option := uint8(1) // Source Link-Layer Address.
	if kind == header.ICMPv6NeighborAdvert {
		option = 2 // Target.
	}
	body := append([]byte{byte(kind), flagsAt: flags, targetAt - 1: 0}, target.AsSlice()...)
	body = append(append(body, option, 1), l.MAC[:]...)
	l.SendTo(mac, packet.Header{Src: from, Dst: to, Protocol: packet.ICMP, HopLimit: header.NDPHopLimit}, body)
}
