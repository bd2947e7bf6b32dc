// Package pcapng writes Ethernet frames as a pcapng stream, and reads such a
// stream back.
//
// gopacket could do that, but importing it fills 6 MB of tables at start-up, in
// every switch whether or not it ever captures.
package pcapng

import (
	"encoding/binary"
	"time"
)

var le = binary.LittleEndian

// Block types, and the options that are used.
const (
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockPacket    = 6

	optionName        = 2
	optionApplication = 4
)

// Interface numbers the interfaces of a stream from zero, in their order.
type Interface uint32

// AppendSection appends the block with which a stream begins.
func AppendSection(b []byte, application string) []byte {
	const byteOrder, version, unknownLength = 0x1a2b3c4d, 1, 1<<64 - 1
	return appendBlock(b, blockSection, func(b []byte) []byte {
		b = le.AppendUint64(le.AppendUint32(le.AppendUint32(b, byteOrder), version), unknownLength)
		return appendOption(b, optionApplication, application)
	})
}

// AppendInterface appends the block that describes the next interface.
func AppendInterface(b []byte, name string) []byte {
	const ethernet, noSnapLength = 1, 0
	return appendBlock(b, blockInterface, func(b []byte) []byte {
		return appendOption(le.AppendUint32(le.AppendUint32(b, ethernet), noSnapLength), optionName, name)
	})
}

// AppendFrame appends a frame's block, with its time in microseconds.
func AppendFrame(b []byte, on Interface, at time.Time, frame []byte) []byte {
	return appendBlock(b, blockPacket, func(b []byte) []byte {
		stamp, length := uint64(at.UnixMicro()), uint32(len(frame))
		for _, word := range [...]uint32{uint32(on), uint32(stamp >> 32), uint32(stamp), length, length} {
			b = le.AppendUint32(b, word)
		}
		return pad(append(b, frame...), len(frame))
	})
}

func appendBlock(b []byte, kind uint32, body func([]byte) []byte) []byte {
	start := len(b)
	b = body(le.AppendUint32(le.AppendUint32(b, kind), 0))
	length := uint32(len(b) - start + 4)
	le.PutUint32(b[start+4:], length)
	return le.AppendUint32(b, length)
}

// appendOption appends a block's only option, and the end of its options.
func appendOption(b []byte, code uint16, value string) []byte {
	b = le.AppendUint16(le.AppendUint16(b, code), uint16(len(value)))
	return le.AppendUint32(pad(append(b, value...), len(value)), 0)
}

// pad follows a field of some length with zeros, up to a whole word.
func pad(b []byte, length int) []byte { return append(b, make([]byte, -length&3)...) }
