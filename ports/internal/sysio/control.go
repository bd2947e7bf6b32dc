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

// AppendClass appends the control message of some kind that sets a datagram's
// traffic class. It appends nothing if the kind or the class is zero.
func AppendClass(b []byte, kind Control, class uint8) []byte {
	if class == 0 || kind == (Control{}) {
		return b
	}
	var data [4]byte
	binary.NativeEndian.PutUint32(data[:], uint32(class))
	return AppendControl(b, kind, data[:])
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
