package offload

import (
	"encoding/binary"
	"hash/crc32"
)

const protoSCTP, sctpLen, sctpChecksum = 132, 12, 8

// isSCTP reports whether p is SCTP that begins at start.
func (p *packet) isSCTP(start int) bool {
	return p.protocol == protoSCTP && start == p.transport && len(p.body) >= start+sctpLen
}

// finishSCTP finishes the checksum. Linux leaves that CRC (RFC 9260 §6.8) to a
// veth, and a virtio-net header can't tell it from an Internet checksum.
func (p *packet) finishSCTP() {
	sctp := p.body[p.transport:]
	clear(sctp[sctpChecksum:sctpLen])
	binary.LittleEndian.PutUint32(sctp[sctpChecksum:], crc32.Checksum(sctp, crc32.MakeTable(crc32.Castagnoli)))
}
