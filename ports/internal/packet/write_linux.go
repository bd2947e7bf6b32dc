package packet

import (
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/egress"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// Write sends control frames from a socket of their own, whose buffer data can't fill.
func (p *Port) Write(frames []ports.Frame) {
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	now := p.state.Load()
	link := egress.Link{MTU: now.MTU, Header: true, Offload: now.offload}
	for len(frames) > 0 {
		control, n := frames[0].Flow == 0, 1
		for n < len(frames) && (frames[n].Flow == 0) == control {
			n++
		}
		if control {
			egress.Write(controlDevice{p}, link, frames[:n])
		} else {
			egress.Write(dataDevice{p}, link, frames[:n])
		}
		frames = frames[n:]
	}
}

// These implement [egress.Device].
type (
	dataDevice    struct{ *Port }
	controlDevice struct{ *Port }
)

func (d dataDevice) Send(l *gather.List)    { d.send(d.sender, l) }
func (d controlDevice) Send(l *gather.List) { d.send(d.control.fd, l) }

// Dropped implements [egress.Device].
func (p *Port) Dropped(why ports.Drop, frames int) { p.out.Dropped(why, frames) }

func (p *Port) send(fd int, l *gather.List) {
	box := sysio.Outboxes.Get()
	defer sysio.Outboxes.Put(box)
	for messages := l.Messages; ; {
		sent, err := box.Send(fd, l, messages, nil, nil)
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
