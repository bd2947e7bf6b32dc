// Package offload does in software what a network card would: it finishes
// checksums, cuts large TCP and UDP frames into segments, and joins
// segments again. It also reads and writes the virtio-net header, which tells
// the kernel or a guest which of that work is still to be done.
//
// It is the switch's plumbing: its names stay, but a program has no need of them.
//
// Payloads are never copied. New headers are appended to the caller's buffer,
// to be sent together with the old payload in one gather write.
package offload

import (
	"encoding/binary"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"

	"github.com/rbridge/rbridge/ports"
)

var be = binary.BigEndian

// add adds a word to a one's complement sum.
func add(a, b uint16) uint16 { return checksum.Combine(a, b) }

// complement turns a sum into the checksum stored at the given offset of a
// transport header. To UDP, zero would mean that there is none (RFC 768).
func complement(total uint16, offset int) uint16 {
	if total == 0xffff && offset == udpChecksum {
		return 0xffff
	}
	return ^total
}

// checksumInBounds reports whether the checksum of a partial frame lies in its body.
func checksumInBounds(f *ports.Frame) bool {
	return checksumField(f)+2 <= len(f.Body)
}

func checksumField(f *ports.Frame) int {
	return int(f.Offload.ChecksumStart) + int(f.Offload.ChecksumOffset)
}

// finishedChecksum returns what belongs in a partial frame's checksum field.
func finishedChecksum(f *ports.Frame) uint16 {
	return complement(sum(f.Body[f.Offload.ChecksumStart:], 0), int(f.Offload.ChecksumOffset))
}
