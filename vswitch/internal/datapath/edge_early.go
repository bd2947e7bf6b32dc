package datapath

import (
	"math"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// earlyFrames are the frames from Smart Endnodes whose source no hello has
// announced yet. A hello takes a slower way through the switch than data, and
// RFC 8384 has no acknowledgement by which an endnode could know that its own has
// arrived. So a new station's first frames wait here for it.
type earlyFrames struct {
	mu    sync.Mutex
	queue holdQueue[ether.MAC] // With the endnode that sent each.
}

// firstFrameLimits bound the frames that wait for a hello, on either side.
var firstFrameLimits = holdLimits{
	wait:    time.Second,
	total:   load{frames: 8 * ports.MaxBatch, bytes: 32 << 20},
	perPort: load{frames: ports.MaxBatch, bytes: math.MaxInt},
}

// holdEarly keeps a frame if its source is still unannounced, and there is room.
func (b *batch) holdEarly(in *Link, sender ether.MAC, f *frame) (held bool) {
	e := &b.path.early
	e.mu.Lock()
	defer e.mu.Unlock()
	if b.checkFromEndnode(in, sender, f) != drop.EndnodeSource {
		return false
	}
	return e.queue.add(b, f, in.Place(), sender)
}

// PublishEndnodes puts in force who is on some smart ports, calls placeStations,
// and sends on the frames that waited for that.
func (p *Path) PublishEndnodes(links map[*Port]*endnode.Link, placeStations func()) {
	e := &p.early
	e.mu.Lock()
	defer e.mu.Unlock()
	for port, after := range links {
		// While this is set the port's frames wait for e.mu, so none overtakes a held one.
		port.releasing.Store(e.queue.byPort[port.ID].frames > 0)
		defer port.releasing.Store(false)
		before := port.endnodes.Swap(after)
		p.cfg.Events.EmitNeighbors(feed.EndnodeUp, feed.EndnodeDown, port.Spec.Name, before.Endnodes, after.Endnodes)
	}
	placeStations()

	b := p.newBatch()
	defer b.finish()
	ready := e.queue.take(func(f *heldFrame[ether.MAC]) bool {
		in := b.view.Link(f.from.Port)
		return in != nil && links[in.Port] != nil && b.checkFromEndnode(in, f.note, &f.frame) == drop.None
	})
	for _, f := range ready {
		b.relay(&f.frame, b.view.Link(f.from.Port))
	}
}

func (b *batch) expireEarly() time.Time {
	e := &b.path.early
	e.mu.Lock()
	defer e.mu.Unlock()
	overdue, next := e.queue.takeOverdue(b.now)
	for _, f := range overdue {
		b.drop(f.from, drop.EndnodeSource)
	}
	return next
}
