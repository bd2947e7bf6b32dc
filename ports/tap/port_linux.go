package tap

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/egress"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

type port struct {
	queue   queue
	watch   *linkwatch.Watch
	entered *namespace      // Nil if the device was opened in the switch's own.
	index   int             // In the namespace where the device was opened.
	found   *netlink.Tuntap // Nil if the port made the device.
	shared  bool

	out     outlet.Outlet
	looking sync.Mutex // Orders changes of device.
	device  atomic.Pointer[device]
	closing sync.Once
}

// device is what the port last saw of its device.
type device struct {
	mtu  int
	away bool // It is in another namespace, where its MTU can't be seen.

	// These follow its settings.
	isSet    bool
	fixedMTU int
	offload  bool
	udp      bool // The kernel cuts UDP too, as it does from Linux 6.2 on.
}

func (p *port) Start(r ports.Receiver) {
	p.out.Start(r)
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	p.watch.Claim(p.index)
	p.watch.Start(p.check)
	p.out.CheckLink(p.look)
	p.queue.source.Start(p.read)
}

func (p *port) check(cause linkwatch.Cause) {
	p.out.CheckLink(p.look)
	if cause == linkwatch.Tick && p.entered != nil && !p.device.Load().away && p.entered.abandoned() {
		p.out.Gone()
	}
}

// look refreshes p.device, and reports whether the device is up.
func (p *port) look() bool {
	name, err := p.queue.name()
	if err != nil {
		return false // The reader reports that it is gone.
	}
	p.looking.Lock()
	defer p.looking.Unlock()
	now := *p.device.Load()
	switch here, err := p.watch.Device(p.index); {
	case err == nil && here.Name == name:
		now.mtu, now.away = here.MTU, false
	case err == nil, errors.Is(err, unix.ENODEV):
		now.away = true
	}
	p.device.Store(&now)
	return p.queue.up()
}

func (p *port) Write(frames []ports.Frame) {
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	d := p.device.Load()
	egress.Write(p, egress.Link{MTU: d.mtu, Unsure: d.away, Header: p.queue.header, Offload: d.offload, UDP: d.udp}, frames)
}

// Send implements [egress.Device].
func (p *port) Send(l *gather.List) {
	box := sysio.Outboxes.Get()
	defer sysio.Outboxes.Put(box)
	for _, m := range l.Messages {
		switch errno := box.Write(p.queue.fd, l.Parts[m.First:m.End]); errno {
		case 0:
		case unix.EIO, unix.EBADFD:
			p.Dropped(ports.DropLinkDown, m.Frames)
			if p.out.Up() {
				p.watch.Poke()
			}
		default:
			p.Dropped(sysio.DropFor(errno), m.Frames)
		}
	}
}

// Dropped implements [egress.Device].
func (p *port) Dropped(why ports.Drop, frames int) { p.out.Dropped(why, frames) }

func (p *port) Info() ports.Info {
	d := p.device.Load()
	info := ports.Info{MTU: d.mtu, Shared: p.shared, Offload: d.offload}
	if d.away {
		info.MTU, info.Detail = d.fixedMTU, "in another namespace"
	}
	return info
}

func (p *port) Close() (err error) {
	p.closing.Do(func() {
		p.out.Close()
		if d := p.device.Load(); d != nil && !d.isSet && p.found != nil {
			err = p.closeUnused()
		} else {
			err = p.queue.close()
		}
		if p.watch != nil {
			p.watch.Close()
		}
	})
	return err
}
