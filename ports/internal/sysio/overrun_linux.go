package sysio

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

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
