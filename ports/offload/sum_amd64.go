package offload

import (
	"math/bits"

	"golang.org/x/sys/cpu"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
)

const vectorLen = 64

// sum adds b to a one's complement sum (RFC 1071).
func sum(b []byte, initial uint16) uint16 {
	if len(b) < 4*vectorLen || !cpu.X86.HasAVX2 {
		return checksum.Checksum(b, initial)
	}
	n := len(b) &^ (vectorLen - 1)
	total := sumAVX2(&b[0], n)
	// Such a sum is the same in either byte order, but for a swap at the end.
	folded := add(add(uint16(total), uint16(total>>16)), add(uint16(total>>32), uint16(total>>48)))
	return checksum.Checksum(b[n:], add(initial, bits.ReverseBytes16(folded)))
}

// sumAVX2 adds up the little-endian 32-bit words in a positive multiple of vectorLen bytes.
//
//go:noescape
func sumAVX2(first *byte, n int) uint64
