package neighbor

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
)

// RARP's opcodes (RFC 903).
const (
	opReverseRequest header.ARPOp = 3
	opReverseReply   header.ARPOp = 4
)

func parseARP(t ether.Type, arp header.ARP) (Message, bool) {
	if !arp.IsValid() {
		return Message{}, false
	}
	m := Message{
		IP:  netip.AddrFrom4([4]byte(arp.ProtocolAddressSender())),
		MAC: ether.MAC(arp.HardwareAddressSender()),
	}
	switch op := arp.Op(); {
	case t == ether.TypeARP && op == header.ARPRequest:
		m.Kind, m.Target = Request, netip.AddrFrom4([4]byte(arp.ProtocolAddressTarget()))
	case t == ether.TypeARP && op == header.ARPReply:
		m.Kind, m.Solicited, m.Override = Reply, true, true
	case t == ether.TypeRARP && op == opReverseRequest:
		m.Kind, m.TargetMAC = ReverseRequest, ether.MAC(arp.HardwareAddressTarget())
	case t == ether.TypeRARP && op == opReverseReply:
		m.Kind = ReverseReply
	default:
		return Message{}, false
	}
	return m, true
}

func buildARP(buf []byte, op header.ARPOp, sender, target Host) []byte {
	arp := header.ARP(sized(buf, header.ARPSize))
	senderIP, targetIP := sender.IP.As4(), target.IP.As4()
	arp.SetIPv4OverEthernet()
	arp.SetOp(op)
	copy(arp.HardwareAddressSender(), sender.MAC[:])
	copy(arp.ProtocolAddressSender(), senderIP[:])
	copy(arp.HardwareAddressTarget(), target.MAC[:])
	copy(arp.ProtocolAddressTarget(), targetIP[:])
	return arp
}
