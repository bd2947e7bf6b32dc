package offload

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/exthdr"
	"github.com/rbridge/rbridge/ports"
)

// Header lengths, and the offsets of fields within their headers.
const (
	ipv4Len, ipv4Length, ipv4ID, ipv4Fragment, ipv4Protocol, ipv4Checksum, ipv4Source = 20, 2, 4, 6, 9, 10, 12

	ipv6Len, ipv6Length, ipv6Next, ipv6Source = 40, 4, 6, 8

	tcpLen, tcpSequence, tcpAck, tcpOffset, tcpFlags, tcpWindow, tcpChecksum, tcpUrgent = 20, 4, 8, 12, 13, 14, 16, 18

	udpLen, udpDestination, udpLength, udpChecksum = 8, 2, 4, 6
)

// IP protocol numbers.
const (
	protoTCP = 6
	protoUDP = 17
)

// TCP flags.
const (
	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagPSH = 0x08
	flagACK = 0x10
	flagURG = 0x20
	flagECE = 0x40
	flagCWR = 0x80
)

// maxIPLength is the most that an IP length field can state.
const maxIPLength = 0xffff

// packet locates the headers of a whole, unfragmented TCP or UDP packet that
// ends where a frame's Body does.
type packet struct {
	body                        []byte
	network, transport, payload int // Offsets in body.
	protocol                    uint8
	ipv6                        bool
}

// network returns the EtherType that follows any VLAN tags, and the offset in
// Body of what it describes. The type is zero if the frame is too short.
func network(f *ports.Frame) (ether.Type, int) {
	var kind ether.Type
	at := 0
	switch {
	case len(f.Head) >= ether.HeaderLen:
		kind = ether.Type(be.Uint16(f.Head[len(f.Head)-2:]))
	case len(f.Head) == 0 && len(f.Body) >= ether.HeaderLen:
		kind, at = ether.Frame(f.Body).Type(), ether.HeaderLen
	}
	for isTag(kind) {
		if at += ether.TagLen; at > len(f.Body) {
			return 0, 0
		}
		kind = ether.Type(be.Uint16(f.Body[at-2:]))
	}
	return kind, at
}

func isTag(kind ether.Type) bool { return kind == ether.TypeVLAN || kind == ether.TypeService }

// parse fills p, and reports whether f holds such a packet.
func (p *packet) parse(f *ports.Frame) bool { return p.parseNetwork(f) && p.parseTransport() }

// parseNetwork is parse for the IP header only, of any protocol.
func (p *packet) parseNetwork(f *ports.Frame) bool {
	kind, at := network(f)
	return p.parseIP(f.Body, kind, at)
}

// parseIP is parseNetwork for what has an EtherType, and begins at an offset in body.
func (p *packet) parseIP(body []byte, kind ether.Type, at int) bool {
	p.body, p.network, p.ipv6 = body, at, kind == ether.TypeIPv6
	switch kind {
	case ether.TypeIPv4:
		return p.parseIPv4()
	case ether.TypeIPv6:
		return p.parseIPv6()
	}
	return false
}

func (p *packet) parseIPv4() bool {
	ip := p.body[p.network:]
	if len(ip) < ipv4Len || ip[0]>>4 != 4 || int(be.Uint16(ip[ipv4Length:])) != len(ip) {
		return false
	}
	const moreAndOffset = 0x3fff
	size := int(ip[0]&0x0f) * 4
	p.transport, p.protocol = p.network+size, ip[ipv4Protocol]
	return size >= ipv4Len && be.Uint16(ip[ipv4Fragment:])&moreAndOffset == 0
}

func (p *packet) parseIPv6() bool {
	ip := p.body[p.network:]
	if len(ip) < ipv6Len || ip[0]>>4 != 6 || int(be.Uint16(ip[ipv6Length:])) != len(ip)-ipv6Len {
		return false
	}
	chain := exthdr.Walk(ip)
	p.transport, p.protocol = p.network+chain.Offset, chain.Protocol
	return chain.End == exthdr.UpperLayer && !chain.Sealed
}

func (p *packet) parseTransport() bool {
	room := len(p.body) - p.transport
	switch {
	case p.protocol == protoTCP && room >= tcpLen:
		size := int(p.body[p.transport+tcpOffset]>>4) * 4
		p.payload = p.transport + size
		return size >= tcpLen && size <= room
	case p.protocol == protoUDP && room >= udpLen:
		p.payload = p.transport + udpLen
		return true
	}
	return false
}

func (p *packet) payloadLen() int { return len(p.body) - p.payload }

func (p *packet) flags() uint8 { return p.body[p.transport+tcpFlags] }

func (p *packet) checksumOffset() int {
	if p.protocol == protoUDP {
		return udpChecksum
	}
	return tcpChecksum
}

// storedChecksum returns the contents of the transport checksum field.
func (p *packet) storedChecksum() uint16 { return be.Uint16(p.body[p.transport+p.checksumOffset():]) }

// segmentKind returns the kind of segmentation that applies to p.
func (p *packet) segmentKind() ports.Segment {
	switch {
	case p.protocol == protoUDP:
		return ports.SegmentUDP
	case p.ipv6:
		return ports.SegmentTCP6
	}
	return ports.SegmentTCP4
}

// partial returns the offload that leaves p's checksum unfinished.
func (p *packet) partial() ports.Offload {
	return ports.Offload{Partial: true, ChecksumStart: uint16(p.transport), ChecksumOffset: uint16(p.checksumOffset())}
}

// pseudoSum returns the sum of the pseudo-header for a transport length.
func (p *packet) pseudoSum(length int) uint16 {
	addresses := p.body[p.network+ipv4Source : p.network+ipv4Len]
	if p.ipv6 {
		addresses = p.body[p.network+ipv6Source : p.network+ipv6Len]
	}
	return sum(addresses, add(uint16(p.protocol), uint16(length)))
}

// networkIntact reports whether the IP header's checksum, if it has one, is right.
func (p *packet) networkIntact() bool {
	return p.ipv6 || sum(p.body[p.network:p.transport], 0) == 0xffff
}

// intact reports whether all checksums of a finished packet are right.
func (p *packet) intact() bool {
	segment := p.body[p.transport:]
	return p.networkIntact() && sum(segment, p.pseudoSum(len(segment))) == 0xffff
}

// resize rewrites the IP header in a copy of p's headers, for the nth packet
// made from p and for a new payload length.
func (p *packet) resize(headers []byte, nth, payloadLen int) {
	ip := headers[p.network:p.transport]
	length := p.payload - p.network + payloadLen
	if p.ipv6 {
		be.PutUint16(ip[ipv6Length:], uint16(length-ipv6Len))
		return
	}
	be.PutUint16(ip[ipv4Length:], uint16(length))
	be.PutUint16(ip[ipv4ID:], be.Uint16(ip[ipv4ID:])+uint16(nth))
	be.PutUint16(ip[ipv4Checksum:], 0)
	be.PutUint16(ip[ipv4Checksum:], ^sum(ip, 0))
}
