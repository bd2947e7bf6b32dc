package datapath

import (
	"encoding/binary"
	"math/bits"

	"github.com/rbridge/rbridge/ether"
)

// flowHash is the same for all packets of one flow, and never zero. Each switch
// has a seed of its own, or the flows that one sends down a path would all
// choose alike at the next.
func flowHash(p *ether.Packet, seed uint64) uint32 {
	h := mix(seed, uint64(binary.BigEndian.Uint32(p.Dst[2:]))<<32|uint64(binary.BigEndian.Uint32(p.Src[2:])))
	addresses, transport := flowFields(p)
	for ; len(addresses) > 0; addresses = addresses[8:] {
		h = mix(h, binary.BigEndian.Uint64(addresses))
	}
	h = mix(h, uint64(p.Label)<<32|uint64(transport))
	return max(uint32(h>>32), 1)
}

func mix(h, word uint64) uint64 {
	hi, lo := bits.Mul64(h^word, 0x9e3779b97f4a7c15)
	return hi ^ lo
}

// flowFields returns an IP packet's two addresses and, if it has them, its two
// transport ports. A fragment has none, so that all fragments go one way.
func flowFields(p *ether.Packet) (addresses []byte, transport uint32) {
	const tcp, udp, sctp = 6, 17, 132
	var protocol byte
	var rest []byte
	switch ip := p.Payload; {
	case p.Type == ether.TypeIPv4 && len(ip) >= 20:
		addresses = ip[12:20]
		if fragment := binary.BigEndian.Uint16(ip[6:])&0x3fff != 0; !fragment {
			protocol, rest = ip[9], ip[min(len(ip), int(ip[0]&0xf)*4):]
		}
	case p.Type == ether.TypeIPv6 && len(ip) >= 40:
		addresses, protocol, rest = ip[8:40], ip[6], ip[40:]
	}
	if (protocol == tcp || protocol == udp || protocol == sctp) && len(rest) >= 4 {
		transport = binary.BigEndian.Uint32(rest)
	}
	return addresses, transport
}

// choose picks one of some equal choices, the same for all of a flow.
func choose[T any](b *batch, f *frame, choices []T) T {
	if len(choices) == 1 {
		return choices[0]
	}
	return choices[b.indexOf(f, len(choices))]
}

// indexOf returns the index, below n, that a frame's flow chooses.
func (b *batch) indexOf(f *frame, n int) int { return int(uint64(b.flowOf(f)) * uint64(n) >> 32) }
