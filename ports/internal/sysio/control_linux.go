package sysio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// controlLen is room for all the control messages of one message.
const controlLen = 128

// Control is the kind of a control message.
type Control struct{ Level, Type int32 }

// AppendControl appends a control message to b.
func AppendControl(b []byte, kind Control, data []byte) []byte {
	header := unix.Cmsghdr{Level: kind.Level, Type: kind.Type}
	header.SetLen(unix.CmsgLen(len(data)))
	b = append(append(b, headerBytes(&header)...), data...)
	var padding [8]byte
	return append(b, padding[:unix.CmsgSpace(len(data))-unix.CmsgLen(len(data))]...)
}

// FindControl returns the data of a control message in b, or nil if there is
// none of that kind with at least size bytes.
func FindControl(b []byte, kind Control, size int) []byte {
	for len(b) >= unix.SizeofCmsghdr {
		var header unix.Cmsghdr
		copy(headerBytes(&header), b)
		length := int(header.Len)
		if length < unix.SizeofCmsghdr || length > len(b) {
			break
		}
		data := b[unix.SizeofCmsghdr:length]
		if kind == (Control{header.Level, header.Type}) && len(data) >= size {
			return data
		}
		b = b[min(unix.CmsgSpace(len(data)), len(b)):]
	}
	return nil
}

func headerBytes(header *unix.Cmsghdr) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(header)), unix.SizeofCmsghdr)
}

// Overruns follows the count of messages that the kernel dropped because a
// socket's receive queue was full.
type Overruns struct{ seen uint32 }

// CountOverruns asks the kernel to attach that count to later messages.
func CountOverruns(fd int) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) // Only a counter depends on it.
}

// Before returns how many were dropped just before the message with these
// control messages.
func (o *Overruns) Before(control []byte) int {
	data := FindControl(control, Control{unix.SOL_SOCKET, unix.SO_RXQ_OVFL}, 4)
	if data == nil {
		return 0
	}
	total := binary.NativeEndian.Uint32(data)
	news := int32(total - o.seen)
	if news <= 0 { // Messages from two processors can swap places.
		return 0
	}
	o.seen = total
	return int(news)
}
