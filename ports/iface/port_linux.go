package iface

import (
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

type port struct {
	data, control socket
	sender        int // Of data.
	watch         *linkwatch.Watch
	index         int
	shared        bool

	out     outlet.Outlet
	mtu     atomic.Int64
	offload atomic.Bool
	closing sync.Once
}

// socket is a packet socket that is read.
type socket struct {
	fd       int
	reader   poller.Reader
	overruns sysio.Overruns // The reader's.
}

func (p *port) Start(r ports.Receiver) {
	p.out.Start(r)
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	p.watch.Claim(p.index)
	p.watch.Start(func(linkwatch.Cause) { p.check() })
	p.check()
	p.read(&p.data)
	p.read(&p.control)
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

func (p *port) Info() ports.Info {
	return ports.Info{MTU: int(p.mtu.Load()), Shared: p.shared, Offload: p.offload.Load()}
}

func (p *port) Close() (err error) {
	p.closing.Do(func() {
		p.out.Close()
		for _, reader := range []poller.Reader{p.data.reader, p.control.reader} {
			if reader != nil {
				err = errors.Join(err, reader.Close())
			}
		}
		if p.sender >= 0 {
			err = errors.Join(err, unix.Close(p.sender))
		}
		p.watch.Close()
	})
	return err
}
