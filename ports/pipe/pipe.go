// Package pipe joins two ports in memory, like a cable. It links switches
// within one process, and works inside testing/synctest.
//
// All of it is meant for users.
package pipe

import (
	"slices"
	"sync"

	"github.com/rbridge/rbridge/ports"
)

// queueLen is the most frames on their way in one direction.
const queueLen = 4096

// Port is one end of a pipe. The link is up while both ends are started and
// neither is closed.
type Port struct {
	cable *cable
	peer  *Port
	wake  chan struct{}
	done  sync.WaitGroup

	// Guarded by cable.mu.
	receiver ports.Receiver // Nil before Start and after Close.
	closed   bool
	queue    []ports.Frame
}

type cable struct {
	info ports.Info

	mu        sync.Mutex
	unplugged bool
}

// New returns both ends of a pipe, which describe themselves as info. If
// info.MTU is set, larger frames are dropped, unless they are yet to be cut.
func New(info ports.Info) (*Port, *Port) {
	c := &cable{info: info}
	a := &Port{cable: c, wake: make(chan struct{}, 1)}
	b := &Port{cable: c, wake: make(chan struct{}, 1), peer: a}
	a.peer = b
	return a, b
}

// Start implements [ports.Port].
func (p *Port) Start(r ports.Receiver) {
	p.done.Go(func() { p.deliver(r) })
	p.change(func() { p.receiver = r })
}

// Write implements [ports.Port]. Offload metadata crosses the pipe as it is.
func (p *Port) Write(frames []ports.Frame) {
	p.cable.mu.Lock()
	defer p.cable.mu.Unlock()
	if p.receiver == nil {
		return
	}
	if !p.isUp() {
		p.receiver.Dropped(ports.DropLinkDown, len(frames))
		return
	}
	for _, f := range frames {
		// Under the race detector, slices.Concat allocates twice.
		whole := ports.Frame{Body: append(append(make([]byte, 0, f.Len()), f.Head...), f.Body...), Offload: f.Offload}
		if f.Offload.Partial {
			whole.Offload.ChecksumStart += uint16(len(f.Head))
		}
		switch {
		case p.cable.tooBig(&whole):
			p.receiver.Dropped(ports.DropTooBig, 1)
		case len(p.peer.queue) == queueLen:
			p.receiver.Dropped(ports.DropQueueFull, 1)
		default:
			p.peer.queue = append(p.peer.queue, whole)
		}
	}
	p.peer.signal()
}

func (c *cable) tooBig(f *ports.Frame) bool {
	const taggedHeader = 18
	return c.info.MTU != 0 && f.Offload.Segment == ports.SegmentNone && f.Len() > c.info.MTU+taggedHeader
}

// Info implements [ports.Port].
func (p *Port) Info() ports.Info { return p.cable.info }

// Close implements [ports.Port]. The other end sees its link go down.
func (p *Port) Close() error {
	p.change(func() { p.receiver, p.closed = nil, true })
	p.signal()
	p.done.Wait()
	return nil
}

// SetPlugged pulls the cable out or puts it back. Both ends see the link change.
func (p *Port) SetPlugged(plugged bool) {
	p.change(func() { p.cable.unplugged = !plugged })
}

// change applies a change and tells both ends if it altered the link.
func (p *Port) change(apply func()) {
	p.cable.mu.Lock()
	defer p.cable.mu.Unlock()
	was := p.isUp()
	apply()
	for _, end := range [...]*Port{p, p.peer} {
		if up := p.isUp(); up != was && end.receiver != nil {
			end.receiver.LinkChanged(up)
		}
	}
}

func (p *Port) isUp() bool {
	return p.receiver != nil && p.peer.receiver != nil && !p.cable.unplugged
}

func (p *Port) signal() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *Port) deliver(r ports.Receiver) {
	var spare []ports.Frame
	for range p.wake {
		p.cable.mu.Lock()
		frames, closed := p.queue, p.closed
		p.queue, spare = spare, nil
		p.cable.mu.Unlock()
		if closed {
			return
		}
		for batch := range slices.Chunk(frames, ports.MaxBatch) {
			r.Receive(batch)
		}
		if cap(frames) <= ports.MaxBatch { // A burst's queue is not kept.
			clear(frames)
			spare = frames[:0]
		}
	}
}
