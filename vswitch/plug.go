package vswitch

import (
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
)

// plug is the receiver of a device. It can be moved from one port to another, so
// that new settings need no new device, and a guest keeps its interface.
type plug struct {
	mu   sync.Mutex // Orders news of the link with a move.
	port atomic.Pointer[port]
}

func (pl *plug) moveTo(p *port) {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	switch old := pl.port.Swap(p); {
	case old == nil:
	case old.gone.Load():
		p.Gone()
	default:
		p.LinkChanged(old.up.Load())
	}
}

func (pl *plug) Receive(frames []ports.Frame) { pl.port.Load().Receive(frames) }

func (pl *plug) Dropped(why ports.Drop, frames int) { pl.port.Load().Dropped(why, frames) }

func (pl *plug) LinkChanged(up bool) {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	pl.port.Load().LinkChanged(up)
}

func (pl *plug) Gone() {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	pl.port.Load().Gone()
}
