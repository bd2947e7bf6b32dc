package sysio

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/pool"
)

const (
	// InboxLen is the most messages that one system call receives.
	InboxLen = 32
	// MaxMessage holds the largest IP packet with its link and virtio-net
	// headers. Not being a power of two, it spreads an inbox over the cache.
	MaxMessage = 1<<16 + 192
)

// Inbox holds a batch of received messages.
type Inbox struct {
	headers [InboxLen]mmsghdr
	vectors [InboxLen]unix.Iovec
	names   [InboxLen][unix.SizeofSockaddrAny]byte
	control [InboxLen][controlLen]byte
	data    []byte // Only the pages that messages reach become resident.
	used    int    // How many headers the kernel has changed.
}

// Inboxes is the pool that all ports share.
var Inboxes pool.Of[Inbox]

// Message is a received message. It is valid until the inbox is used again, or put back.
type Message struct {
	Data, Name, Control []byte
	Truncated           bool
}

// Receive reads the messages that wait on a socket, and returns their number.
func (in *Inbox) Receive(fd int) (int, unix.Errno) {
	if in.data == nil {
		in.data, in.used = in.allocate(), InboxLen
	}
	for i := range in.used {
		in.vectors[i].Base = &in.data[i*MaxMessage]
		in.vectors[i].SetLen(MaxMessage)
		h := &in.headers[i].Msghdr
		*h = unix.Msghdr{Name: &in.names[i][0], Namelen: unix.SizeofSockaddrAny, Iov: &in.vectors[i], Iovlen: 1, Control: &in.control[i][0]}
		h.SetControllen(controlLen)
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&in.headers[0])), InboxLen, 0, 0, 0)
	if errno != 0 {
		n = 0
	}
	in.used = int(n)
	return in.used, errno
}

// allocate keeps clear of Go's heap, which zeroes a span that it has used before, and so
// makes all of it resident.
func (in *Inbox) allocate() []byte {
	data, err := unix.Mmap(-1, 0, InboxLen*MaxMessage, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return make([]byte, InboxLen*MaxMessage)
	}
	runtime.AddCleanup(in, func(data []byte) { _ = unix.Munmap(data) }, data)
	return data
}

// Message returns the ith message of the last Receive.
func (in *Inbox) Message(i int) Message {
	h := &in.headers[i]
	return Message{
		Data:      in.data[i*MaxMessage:][:h.length:h.length],
		Name:      in.names[i][:min(h.Namelen, unix.SizeofSockaddrAny)],
		Control:   in.control[i][:h.Controllen],
		Truncated: h.Flags&unix.MSG_TRUNC != 0,
	}
}
