package porttest

import (
	"cmp"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
)

// TypeTest is the EtherType for local experiments.
const TypeTest ether.Type = 0x88b5

// Bytes returns a frame as it is on the wire.
func Bytes(f ports.Frame) []byte { return slices.Concat(f.Head, f.Body) }

// Head returns an Ethernet header from station number src to station 255.
func Head(src byte, kind ether.Type) []byte {
	return (&ether.Header{Dst: ether.MAC{2, 5: 255}, Src: ether.MAC{2, 5: src}, Type: kind}).Append(nil)
}

// Pattern returns n bytes that don't repeat at any likely segment size.
func Pattern(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(i % 251)
	}
	return b
}

// Plain returns a data frame that no host takes an interest in.
func Plain(payloadLen int) ports.Frame {
	return ports.Frame{Head: Head(1, TypeTest), Body: Pattern(payloadLen), Flow: 1}
}

// InTRILL returns f inside an outer Ethernet and a TRILL header.
func InTRILL(src byte, f ports.Frame) ports.Frame {
	f.Head = slices.Concat(Head(src, ether.TypeTRILL), []byte{0, 9, 0, 2, 0, 1}, f.Head)
	return f
}

// Hello returns the start of a point-to-point hello, as a control frame.
func Hello(src byte) ports.Frame {
	return ports.Frame{Head: Head(src, ether.TypeISIS), Body: []byte{0x83, 20, 1, 0, 17, 1, 0, 1}}
}

// Channel returns a control frame in TRILL data for All-Egress-RBridges.
func Channel(src byte) ports.Frame {
	f := Plain(50)
	f.Flow = 0
	copy(f.Head, []byte{0x01, 0x80, 0xc2, 0, 0, 0x42})
	return InTRILL(src, f)
}

// Packet describes a TCP or UDP packet. Its frames are built with netstack,
// so they share no code with what they test.
type Packet struct {
	IPv6, UDP bool
	Tags      int   // VLAN tags at the start of Body.
	Class     uint8 // DSCP and ECN.
	ID        uint16
	Sequence  uint32
	Flags     header.TCPFlags // Besides ACK.
	Options   []byte
	Payload   []byte
}

// Finished returns the packet in an ordinary frame.
func (p Packet) Finished() ports.Frame {
	f := p.Partial()
	start, field := int(f.Offload.ChecksumStart), int(f.Offload.ChecksumOffset)
	sum := ^checksum.Checksum(f.Body[start:], 0)
	if p.UDP {
		sum = cmp.Or(sum, 0xffff)
	}
	checksum.Put(f.Body[start+field:], sum)
	f.Offload = ports.Offload{}
	return f
}

// Large returns the packet in a frame that asks to be cut.
func (p Packet) Large(segmentSize int) ports.Frame {
	f := p.Partial()
	f.Offload.Segment, f.Offload.SegmentSize = ports.SegmentTCP4, uint16(segmentSize)
	f.Offload.ECN = !p.UDP && p.Flags&header.TCPFlagCwr != 0
	if p.UDP {
		f.Offload.Segment = ports.SegmentUDP
	} else if p.IPv6 {
		f.Offload.Segment = ports.SegmentTCP6
	}
	return f
}

// Partial returns the packet in a frame with an unfinished checksum.
func (p Packet) Partial() ports.Frame {
	protocol, field, segment := p.transport()
	src, dst := tcpip.AddrFrom4([4]byte{192, 0, 2, 1}), tcpip.AddrFrom4([4]byte{192, 0, 2, 2})
	kind, ip := ether.TypeIPv4, make([]byte, header.IPv4MinimumSize)
	if p.IPv6 {
		src, dst = tcpip.AddrFrom16([16]byte{0xfd, 15: 1}), tcpip.AddrFrom16([16]byte{0xfd, 15: 2})
		kind, ip = ether.TypeIPv6, make([]byte, header.IPv6MinimumSize)
		header.IPv6(ip).Encode(&header.IPv6Fields{PayloadLength: uint16(len(segment)), TransportProtocol: protocol, TrafficClass: p.Class, HopLimit: 64, SrcAddr: src, DstAddr: dst})
	} else {
		header.IPv4(ip).Encode(&header.IPv4Fields{
			TotalLength: uint16(len(ip) + len(segment)), ID: p.ID, Flags: header.IPv4FlagDontFragment,
			TOS: p.Class, TTL: 64, Protocol: uint8(protocol), SrcAddr: src, DstAddr: dst,
		})
		header.IPv4(ip).SetChecksum(^header.IPv4(ip).CalculateChecksum())
	}
	checksum.Put(segment[field:], header.PseudoHeaderChecksum(protocol, src, dst, uint16(len(segment))))
	for range p.Tags {
		ip, kind = slices.Concat([]byte{0, 7, byte(kind >> 8), byte(kind)}, ip), ether.TypeVLAN
	}
	return ports.Frame{
		Head: Head(1, kind), Body: slices.Concat(ip, segment), Flow: 1,
		Offload: ports.Offload{Partial: true, ChecksumStart: uint16(len(ip)), ChecksumOffset: field},
	}
}

func (p Packet) transport() (protocol tcpip.TransportProtocolNumber, checksumAt uint16, segment []byte) {
	if p.UDP {
		segment = slices.Concat(make([]byte, header.UDPMinimumSize), p.Payload)
		header.UDP(segment).Encode(&header.UDPFields{SrcPort: 1000, DstPort: 2000, Length: uint16(len(segment))})
		return header.UDPProtocolNumber, 6, segment
	}
	segment = slices.Concat(make([]byte, header.TCPMinimumSize), p.Options, p.Payload)
	header.TCP(segment).Encode(&header.TCPFields{
		SrcPort: 1000, DstPort: 2000, SeqNum: p.Sequence, AckNum: 5, WindowSize: 500,
		DataOffset: uint8(header.TCPMinimumSize + len(p.Options)), Flags: p.Flags | header.TCPFlagAck,
	})
	return header.TCPProtocolNumber, header.TCPChecksumOffset, segment
}

// Segments returns the frames that a sender without offloads would make of the packet.
func (p Packet) Segments(size int) []ports.Frame { return p.cut(size, Packet.Finished) }

// PartialSegments is [Packet.Segments] for a sender that leaves checksums to its card.
func (p Packet) PartialSegments(size int) []ports.Frame { return p.cut(size, Packet.Partial) }

func (p Packet) cut(size int, frameOf func(Packet) ports.Frame) (frames []ports.Frame) {
	next, left := p, len(p.Payload)
	for next.Payload = range slices.Chunk(p.Payload, size) {
		if next.Flags = p.Flags; len(frames) > 0 {
			next.Flags &^= header.TCPFlagCwr
		}
		if left -= len(next.Payload); left > 0 {
			next.Flags &^= header.TCPFlagFin | header.TCPFlagPsh
		}
		frames = append(frames, frameOf(next))
		next.ID++
		next.Sequence += uint32(size)
	}
	return frames
}
