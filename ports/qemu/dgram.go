package qemu

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"syscall"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/unixsock"
	"github.com/rbridge/rbridge/ports"
)

// dgramListener reads the frames of all its VMs from one socket.
type dgramListener struct {
	listener
	raw       syscall.RawConn
	admitting sync.Mutex // Keeps the reader and the patrol from both making a VM's port.

	// The reader's: frames in a row from one VM.
	sender *dgramPort
	batch  []ports.Frame
}

func (l *dgramListener) bind() (io.Closer, error) {
	socket, err := (&net.ListenConfig{Control: unixsock.Private}).ListenPacket(context.Background(), "unixgram", l.path)
	if err != nil {
		return nil, err
	}
	l.raw, _ = socket.(*net.UnixConn).SyscallConn() // It fails only for a nil socket.
	_ = l.raw.Control(func(fd uintptr) { growBuffers(int(fd)) })
	return socket, nil
}

func (l *dgramListener) Start(a ports.Acceptor) {
	l.start(a, func() { _ = l.raw.Read(l.read) }, l.patrol)
}

// read delivers all that has come, and reports whether the listener is closed.
func (l *dgramListener) read(fd uintptr) (closed bool) {
	for l.gate.Enter() {
		more := l.receive(int(fd))
		l.gate.Leave()
		if !more {
			return false
		}
	}
	return true
}

// take adds a datagram to the batch. from is the path of the sender's socket.
func (l *dgramListener) take(from, frame []byte, truncated bool) {
	// A VM beside the socket goes by its file name, however it spells the directory.
	if name := from[bytes.LastIndexByte(from, '/')+1:]; bytes.HasPrefix(name, []byte(l.prefix)) {
		from = name
	}
	p, _ := l.roster.find(from).(*dgramPort)
	if p == nil {
		p = l.admit(string(from), true)
	}
	if p != l.sender {
		l.deliver()
		l.sender = p
	}
	switch {
	case p == nil:
	case truncated:
		p.Dropped(ports.DropTruncated, 1)
	case len(frame) < ether.HeaderLen:
		p.Dropped(ports.DropBadFraming, 1)
	default:
		l.batch = append(l.batch, ports.Frame{Body: frame})
	}
}

func (l *dgramListener) deliver() {
	if len(l.batch) > 0 {
		if lost := l.sender.deliver(l.batch); lost > 0 {
			l.dropped(ports.DropOverrun, lost)
		}
	}
	clear(l.batch)
	l.sender, l.batch = nil, l.batch[:0]
}

// admit returns the port for an address, which it makes if it can. heard says
// whether a frame is lost if it can't.
func (l *dgramListener) admit(address string, heard bool) *dgramPort {
	l.admitting.Lock()
	defer l.admitting.Unlock()
	if p, ok := l.roster.find([]byte(address)).(*dgramPort); ok {
		return p
	}
	path := address
	if strings.HasPrefix(address, l.prefix) {
		path = l.beside(address)
	}
	p, err := dialDgram(path, l.raw)
	if err != nil {
		if heard {
			l.dropped(ports.DropUnknownPeer, 1)
		}
		return nil
	}
	if !l.offer(address, p, &p.link) {
		return nil
	}
	return p
}

func (l *dgramListener) patrol() {
	for _, p := range l.roster.addressed() {
		p.(*dgramPort).check()
	}
	for _, name := range l.strangers() {
		l.admit(name, false)
	}
}
