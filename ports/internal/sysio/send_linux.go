package sysio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/pool"
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// maxSend is the most messages in one system call.
const maxSend = 64

// Outbox is the kernel's view of messages to send.
type Outbox struct {
	vectors []unix.Iovec
	headers [maxSend]mmsghdr
	control [maxSend][controlLen]byte
	name    [unix.SizeofSockaddrInet6]byte
}

// Outboxes is the pool that all ports share.
var Outboxes pool.Of[Outbox]

// Write writes one message to a device.
func (o *Outbox) Write(fd int, parts [][]byte) unix.Errno {
	o.point(parts)
	_, _, errno := unix.RawSyscall(unix.SYS_WRITEV, uintptr(fd), uintptr(unsafe.Pointer(&o.vectors[0])), uintptr(len(o.vectors)))
	clear(o.vectors)
	return errno
}

// Send sends messages, whose parts are in l, to a socket. Each goes to the
// socket address name with the given control messages; both may be empty. It
// returns how many it sent, and if that is not all, why the next one failed.
func (o *Outbox) Send(fd int, l *gather.List, messages []gather.Message, name, control []byte) (int, error) {
	return o.SendClassed(fd, l, messages, name, control, Control{})
}

// SendClassed is [Outbox.Send] that gives each message's traffic class in a
// control message of the kind class.
func (o *Outbox) SendClassed(fd int, l *gather.List, messages []gather.Message, name, control []byte, class Control) (int, error) {
	nameLen := copy(o.name[:], name)
	sent := 0
	for sent < len(messages) {
		batch := messages[sent:min(sent+maxSend, len(messages))]
		base := batch[0].First
		o.point(l.Parts[base:batch[len(batch)-1].End])
		for i, m := range batch {
			h := &o.headers[i].Msghdr
			*h = unix.Msghdr{Iov: &o.vectors[m.First-base]}
			h.SetIovlen(m.End - m.First)
			if nameLen > 0 {
				h.Name, h.Namelen = &o.name[0], uint32(nameLen)
			}
			own := AppendClass(append(o.control[i][:0], control...), class, m.Class)
			if own = appendSegment(own, m.Segment); len(own) > 0 {
				h.Control = &own[0]
				h.SetControllen(len(own))
			}
		}
		// A call that stops early doesn't say why. The next one does.
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(fd), uintptr(unsafe.Pointer(&o.headers[0])), uintptr(len(batch)), 0, 0, 0)
		clear(o.vectors)
		if errno != 0 {
			return sent, errno
		}
		sent += int(n)
	}
	return sent, nil
}

func (o *Outbox) point(parts [][]byte) {
	o.vectors = o.vectors[:0]
	for _, part := range parts {
		vector := unix.Iovec{Base: unsafe.SliceData(part)}
		vector.SetLen(len(part))
		o.vectors = append(o.vectors, vector)
	}
}

func appendSegment(control []byte, size int) []byte {
	if size == 0 {
		return control
	}
	var data [2]byte
	binary.NativeEndian.PutUint16(data[:], uint16(size))
	return AppendControl(control, Control{unix.SOL_UDP, unix.UDP_SEGMENT}, data[:])
}
