package datapath

import (
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
)

// Plug is the [ports.Receiver] of a device. It can be moved from one port to
// another, so that new settings need no new device, and a guest keeps its interface.
type Plug struct {
	mu   sync.Mutex // Orders news of the link with a move.
	port atomic.Pointer[Port]
}

// MoveTo gives a port the device's frames, and the state of its link.
func (pl *Plug) MoveTo(p *Port) {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	old := pl.port.Swap(p)
	switch {
	case old == nil:
	case old.IsGone():
		p.setGone()
	default:
		p.setLink(old.IsUp())
	}
}

// Receive implements [ports.Receiver].
func (pl *Plug) Receive(frames []ports.Frame) { pl.port.Load().receive(frames) }

// Dropped implements [ports.Receiver].
func (pl *Plug) Dropped(why ports.Drop, frames int) {
	pl.port.Load().Drops.Add(drop.ByPort(why), frames)
}

// LinkChanged implements [ports.Receiver].
func (pl *Plug) LinkChanged(up bool) {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	pl.port.Load().setLink(up)
}

// Gone implements [ports.Receiver].
func (pl *Plug) Gone() {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	pl.port.Load().setGone()
}
