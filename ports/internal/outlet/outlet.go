// Package outlet keeps a port's promises to its Receiver: no call before Start
// or after Close, link changes in order and without repeats, and Gone once.
package outlet

import (
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
)

// Outlet is a [ports.Receiver] that passes calls on while its gate is open. A
// port also enters the gate to write, so that Close waits for its writers.
type Outlet struct {
	Gate
	receiver ports.Receiver

	mu   sync.Mutex // Orders reports about the link.
	up   atomic.Bool
	gone bool
}

// Start opens the gate toward r.
func (o *Outlet) Start(r ports.Receiver) {
	o.receiver = r
	o.Open()
}

// Up returns the link's state as last reported.
func (o *Outlet) Up() bool { return o.up.Load() }

// Receive delivers frames, if there are any.
func (o *Outlet) Receive(frames []ports.Frame) {
	if len(frames) > 0 && o.Enter() {
		defer o.Leave()
		o.receiver.Receive(frames)
	}
}

// Dropped counts frames, if there are any.
func (o *Outlet) Dropped(why ports.Drop, frames int) {
	if frames > 0 && o.Enter() {
		defer o.Leave()
		o.receiver.Dropped(why, frames)
	}
}

// LinkChanged reports the link's state, if it is news.
func (o *Outlet) LinkChanged(up bool) { o.CheckLink(func() bool { return up }) }

// CheckLink reports the state that isUp finds, if it is news. Checks take
// turns, so an old finding never overwrites a newer one.
func (o *Outlet) CheckLink(isUp func() bool) {
	if !o.Enter() {
		return
	}
	defer o.Leave()
	o.mu.Lock()
	defer o.mu.Unlock()
	if up := !o.gone && isUp(); up != o.up.Load() {
		o.receiver.LinkChanged(up)
		o.up.Store(up)
	}
}

// Gone reports the link down for good.
func (o *Outlet) Gone() {
	if !o.Enter() {
		return
	}
	defer o.Leave()
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.up.Swap(false) {
		o.receiver.LinkChanged(false)
	}
	if !o.gone {
		o.gone = true
		o.receiver.Gone()
	}
}
