package breaker

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// A probe is a frame that any bridge passes and any host ignores. It has three
// shapes, for guests that pass only some protocols. Each ends in the same body:
// the magic text, a byte of flags, the label in four, and the nonce. A later format
// takes another text.
type shape uint8

const (
	shapeIPv4 shape = iota // UDP to the discard port of 255.255.255.255.
	shapeIPv6              // The same to ff02::1.
	shapeARP               // A request from 0.0.0.0 for 0.0.0.0, with the body as padding.
	shapeCount
)

const (
	magic   = "rbridge loop probe 1"
	bodyLen = len(magic) + 1 + 4 + len(nonce{})

	flagUplink  = 1
	flagBlocked = 2
	flagStandby = 4
	flagNewly   = 8

	arpLen, ipv4Len, ipv6Len, udpLen = 28, 20, 40, 8
	protocolUDP                      = 17
	portDiscard                      = 9
)

// sourcePrefix begins a probe's source address. The rest is from its port's. So the
// data plane tells most frames from probes at a glance, and a bridge that learns
// from a probe is not misled about the port itself.
var sourcePrefix = [3]byte{0x02, 'r', 'b'}

type nonce [16]byte

func newNonce() (n nonce) {
	rand.Read(n[:])
	return n
}

// body is what a probe says of the port that sent it.
type body struct {
	nonce           nonce
	label           ether.Label
	uplink, blocked bool
	// newly says that the port has only just been blocked, so stations have changed their way.
	newly bool
	// standby says that hellos have just broken the loop. Such a probe only
	// tells all switches that they have been misled.
	standby bool
}

// IsProbe reports whether a frame is some switch's probe.
func IsProbe(p *ether.Packet) bool {
	if [3]byte(p.Src[:3]) != sourcePrefix {
		return false
	}
	at := bodyAt(p.Type)
	return at > 0 && len(p.Payload) >= at+bodyLen && bytes.HasPrefix(p.Payload[at:], []byte(magic))
}

func bodyAt(t ether.Type) int {
	switch t {
	case ether.TypeARP:
		return arpLen
	case ether.TypeIPv4:
		return ipv4Len + udpLen
	case ether.TypeIPv6:
		return ipv6Len + udpLen
	}
	return 0
}

// bodyOf takes a frame for which [IsProbe] holds.
func bodyOf(p *ether.Packet) body {
	rest := p.Payload[bodyAt(p.Type)+len(magic):]
	return body{
		uplink: rest[0]&flagUplink != 0, blocked: rest[0]&flagBlocked != 0, standby: rest[0]&flagStandby != 0,
		newly: rest[0]&flagNewly != 0, label: ether.Label(binary.BigEndian.Uint32(rest[1:])), nonce: nonce(rest[5:]),
	}
}

func (b body) bytes() []byte {
	var flags byte
	if b.uplink {
		flags |= flagUplink
	}
	if b.blocked {
		flags |= flagBlocked
	}
	if b.newly {
		flags |= flagNewly
	}
	if b.standby {
		flags |= flagStandby
	}
	return slices.Concat([]byte(magic), binary.BigEndian.AppendUint32([]byte{flags}, uint32(b.label)), b.nonce[:])
}

func (s shape) build(port ether.MAC, b body) ether.Packet {
	p := ether.Packet{Dst: ether.Broadcast, Src: port, Label: b.label}
	copy(p.Src[:], sourcePrefix[:])
	const datagramLen = udpLen + bodyLen
	udp := append([]byte{0, portDiscard, 0, portDiscard, 0, byte(datagramLen), 0, 0}, b.bytes()...)
	switch s {
	case shapeARP:
		p.Type = ether.TypeARP
		p.Payload = slices.Concat([]byte{0, 1, 8, 0, 6, 4, 0, 1}, p.Src[:], make([]byte, 14), b.bytes())
	case shapeIPv4:
		ip := [ipv4Len]byte{0: 0x45, 3: byte(ipv4Len + datagramLen), 8: 1, 9: protocolUDP, 16: 255, 255, 255, 255}
		binary.BigEndian.PutUint16(ip[10:], checksum(ip[:]))
		p.Type, p.Payload = ether.TypeIPv4, append(ip[:], udp...)
	default:
		ip := [ipv6Len]byte{0: 0x60, 5: byte(datagramLen), 6: protocolUDP, 7: 1, 8: 0xfe, 0x80, 24: 0xff, 2, 39: 1}
		copy(ip[18:], p.Src[:])
		sum := checksum(slices.Concat(ip[8:], []byte{0, byte(datagramLen), 0, protocolUDP}, udp))
		if sum == 0 {
			sum = 0xffff
		}
		binary.BigEndian.PutUint16(udp[6:], sum)
		p.Dst, p.Type, p.Payload = ether.MAC{0x33, 0x33, 5: 1}, ether.TypeIPv6, append(ip[:], udp...)
	}
	return p
}

// checksum is that of RFC 1071.
func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}
