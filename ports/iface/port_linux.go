package iface

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/egress"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

type port struct {
	file            *os.File // The socket to read.
	sender          int
	watch           *linkwatch.Watch
	index           int
	shared, offload bool

	out      outlet.Outlet
	mtu      atomic.Int64
	overruns sysio.Overruns // The reader's.
	reader   sync.WaitGroup
	closing  sync.Once
}

func (p *port) Start(r ports.Receiver) {
	p.out.Start(r)
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	p.watch.Start(func(linkwatch.Cause) { p.check() })
	p.check()
	p.reader.Go(p.read)
}

// check reports the link's state.
func (p *port) check() {
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	// The kernel unbinds a socket for good when its device is deleted or moved.
	addr, _ := unix.Getsockname(p.sender)
	if bound, ok := addr.(*unix.SockaddrLinklayer); ok && bound.Ifindex != p.index {
		p.out.Gone()
		return
	}
	p.out.CheckLink(p.look)
}

// look refreshes the MTU, and reports whether the link is up.
func (p *port) look() bool {
	device, err := p.watch.Device(p.index)
	if err != nil {
		return errors.Is(err, unix.EAGAIN) && p.out.Up()
	}
	p.mtu.Store(int64(device.MTU))
	return p.watch.HasCarrier(device)
}

func (p *port) Write(frames []ports.Frame) {
	if p.out.Enter() {
		defer p.out.Leave()
		egress.Write(p, egress.Link{MTU: int(p.mtu.Load()), Header: true, Offload: p.offload}, frames)
	}
}

// Send implements [egress.Device].
func (p *port) Send(l *gather.List) {
	box := sysio.Outboxes.Get()
	defer sysio.Outboxes.Put(box)
	for messages := l.Messages; ; {
		sent, err := box.Send(p.sender, l, messages, nil, nil)
		if err == nil {
			return
		}
		why := sysio.DropFor(err)
		if !p.out.Up() {
			why = ports.DropLinkDown // Without a carrier, the kernel blames its queue.
		}
		p.Dropped(why, messages[sent].Frames)
		messages = messages[sent+1:]
	}
}

// Dropped implements [egress.Device].
func (p *port) Dropped(why ports.Drop, frames int) { p.out.Dropped(why, frames) }

func (p *port) Info() ports.Info {
	return ports.Info{MTU: int(p.mtu.Load()), Shared: p.shared, Offload: p.offload}
}

func (p *port) Close() (err error) {
	p.closing.Do(func() {
		p.out.Close()
		if p.file != nil {
			err = p.file.Close()
		}
		p.reader.Wait()
		if p.sender >= 0 {
			err = errors.Join(err, unix.Close(p.sender))
		}
		p.watch.Close()
	})
	return err
}
