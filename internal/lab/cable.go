package lab

import (
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
)

// cable stands between a device and a switch, so that the lab can cut it, and
// can move it to another switch while the device lives on.
type cable struct {
	dev   ports.Port
	spec  string // What the device is, like "tap:eth0", or empty if it is in-process.
	start sync.Once
	fault atomic.Int32
	plug  atomic.Pointer[plug] // Nil while no switch has it.

	mu      sync.Mutex // Keeps the reports of the link in order.
	carrier bool
}

// fault is what is wrong with a link.
type fault int32

const (
	whole    fault = iota
	cut            // The carrier is lost.
	silenced       // Frames are lost, and the carrier stays.
)

func (f fault) String() string {
	return [...]string{whole: "up", cut: "cut", silenced: "cut silently"}[f]
}

func (c *cable) state() fault { return fault(c.fault.Load()) }

func (c *cable) setFault(f fault) { c.report(func() { c.fault.Store(int32(f)) }) }

// report applies a change, and tells the switch the link's state after it.
func (c *cable) report(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.toSwitch(func(r ports.Receiver) { r.LinkChanged(c.carrier && c.state() != cut) })
}

func (c *cable) toSwitch(call func(ports.Receiver)) {
	// The lock is refused only while the plug is being pulled.
	if p := c.plug.Load(); p != nil && p.inUse.TryRLock() {
		defer p.inUse.RUnlock()
		if c.plug.Load() == p {
			call(p.receiver)
		}
	}
}

// Receive implements [ports.Receiver].
func (c *cable) Receive(frames []ports.Frame) {
	c.toSwitch(func(r ports.Receiver) {
		if c.state() == whole {
			r.Receive(frames)
		} else {
			r.Dropped(ports.DropLinkDown, len(frames))
		}
	})
}

// LinkChanged implements [ports.Receiver].
func (c *cable) LinkChanged(up bool) { c.report(func() { c.carrier = up }) }

// Gone implements [ports.Receiver]. The port stays, down, so that the lab keeps its shape.
func (c *cable) Gone() { c.LinkChanged(false) }

// Dropped implements [ports.Receiver].
func (c *cable) Dropped(why ports.Drop, frames int) {
	c.toSwitch(func(r ports.Receiver) { r.Dropped(why, frames) })
}

// plug is a cable's stay in one switch. Closing it leaves the device open.
type plug struct {
	cable    *cable
	receiver ports.Receiver
	inUse    sync.RWMutex
}

func (p *plug) Start(r ports.Receiver) {
	c := p.cable
	p.receiver = r
	c.start.Do(func() { c.dev.Start(c) })
	c.report(func() { c.plug.Store(p) })
}

func (p *plug) Write(frames []ports.Frame) {
	switch c := p.cable; {
	case c.plug.Load() != p:
	case c.state() == whole:
		c.dev.Write(frames)
	default:
		c.Dropped(ports.DropLinkDown, len(frames))
	}
}

func (p *plug) Info() ports.Info { return p.cable.dev.Info() }

func (p *plug) Close() error {
	p.cable.plug.CompareAndSwap(p, nil)
	p.inUse.Lock() // Waits for the calls that are under way.
	defer p.inUse.Unlock()
	return nil
}
