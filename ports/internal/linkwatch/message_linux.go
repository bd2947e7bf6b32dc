package linkwatch

import (
	"encoding/binary"
	"iter"

	"golang.org/x/sys/unix"
)

// The places in a netlink message about a device.
const (
	typeAt       = 4
	indexAt      = unix.SizeofNlMsghdr + 4
	attributesAt = unix.SizeofNlMsghdr + unix.SizeofIfInfomsg
)

// attributes yields those that are whole, of a message that may be cut short.
func attributes(message []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := message[min(attributesAt, len(message)):]; len(rest) >= unix.SizeofRtAttr; {
			length, kind := int(binary.NativeEndian.Uint16(rest)), binary.NativeEndian.Uint16(rest[2:])
			if length < unix.SizeofRtAttr || length > len(rest) || !yield(kind, rest[unix.SizeofRtAttr:length]) {
				return
			}
			rest = rest[min((length+3)&^3, len(rest)):]
		}
	}
}

// number reads an attribute of 32 bits. It returns zero for any other.
func number(value []byte) int {
	if len(value) != 4 {
		return 0
	}
	return int(int32(binary.NativeEndian.Uint32(value)))
}
