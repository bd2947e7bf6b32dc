package qemu

import (
	"errors"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// maxEarly is the most frames that wait for a new port to be started.
const maxEarly = 32

// dgramPort sends from a socket of its own. Linux charges unread datagrams to
// their sender, so on a shared socket one stopped VM would block the rest.
type dgramPort struct {
	link
	address syscall.SockaddrUnix
	shared  syscall.RawConn // The listener's socket.
	// picky is true if the peer has connected to the listener's socket, and so
	// hears no other. QEMU doesn't do that. Guarded by link.mu.
	picky bool

	delivery sync.Mutex
	started  bool
	early    []ports.Frame
}

func dialDgram(path string, shared syscall.RawConn) (*dgramPort, error) {
	if path == "" {
		return nil, syscall.EDESTADDRREQ
	}
	syscall.ForkLock.RLock()
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_DGRAM, 0)
	if err == nil {
		syscall.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	p := &dgramPort{address: syscall.SockaddrUnix{Name: path}, shared: shared}
	p.fd, p.detail, p.transmit = fd, path, p.send
	if err := errors.Join(syscall.SetNonblock(fd, true), p.connect()); err != nil {
		return nil, errors.Join(err, syscall.Close(fd))
	}
	return p, p.open(os.NewFile(uintptr(fd), path))
}

// connect finds the socket that is at the VM's address now: the same one, or
// that of a restarted QEMU. It is the one test of life that QEMU doesn't see.
// An empty datagram would make it stop reading for good.
func (p *dgramPort) connect() error {
	err := syscall.Connect(p.fd, &p.address)
	if p.picky = errors.Is(err, syscall.EPERM); p.picky {
		return nil
	}
	return err
}

// check ends the port if its VM has left.
func (p *dgramPort) check() {
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	p.mu.Lock()
	err := p.connect()
	p.mu.Unlock()
	if err != nil {
		p.leave()
	}
}

func (p *dgramPort) Start(r ports.Receiver) {
	p.start(r, func() {
		p.delivery.Lock()
		defer p.delivery.Unlock()
		p.out.Receive(p.early)
		p.started, p.early = true, nil
	})
}

// deliver passes frames on, or keeps them for Start. It returns how many it lost.
func (p *dgramPort) deliver(frames []ports.Frame) (lost int) {
	p.delivery.Lock()
	defer p.delivery.Unlock()
	if p.started {
		p.out.Receive(frames)
		return 0
	}
	kept := min(len(frames), maxEarly-len(p.early))
	for _, f := range frames[:kept] {
		p.early = append(p.early, ports.Frame{Body: slices.Clone(f.Body)})
	}
	return len(frames) - kept
}

// send is the link's transmit.
func (p *dgramPort) send(unsent []byte) (int, error) {
	if p.picky {
		return p.sendShared(unsent), nil
	}
	n, err := sendDatagrams(p.fd, unsent)
	switch {
	case err == nil, errors.Is(err, syscall.EAGAIN), errors.Is(err, syscall.EINTR):
		return n, err
	case errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.ENOTCONN),
		errors.Is(err, syscall.EDESTADDRREQ), errors.Is(err, syscall.EPERM):
		return n, p.connect()
	}
	p.Dropped(sysio.DropFor(err), 1)
	frame, _, _ := cut(unsent[n:])
	return n + prefixLen + len(frame), nil
}

// sendShared sends the first frame from the listener's socket, or drops it.
func (p *dgramPort) sendShared(unsent []byte) int {
	frame, _, _ := cut(unsent)
	var err error = syscall.ENETDOWN // If the listener is closed.
	_ = p.shared.Control(func(fd uintptr) { err = syscall.Sendto(int(fd), frame, 0, &p.address) })
	if err != nil {
		p.Dropped(sysio.DropFor(err), 1)
	}
	return prefixLen + len(frame)
}
