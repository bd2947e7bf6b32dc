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

// holdIfEarly waits for any [Path.PublishEndnodes] that is under way, and checks a
// frame again. It keeps one whose source may yet be announced, if there is room.
func (b *batch) holdIfEarly(in *Link, sender ether.MAC, f *frame) (why drop.Reason, held bool) {
	e := &b.path.early
	e.mu.Lock()
	defer e.mu.Unlock()
	why = b.checkFromEndnode(in, sender, f)
	if why == drop.EndnodeSource && f.Src != b.path.cfg.MAC {
		held = e.queue.add(b, f, in.Place(), sender)
	}
	return why, held
}

// PublishEndnodes puts in force who is on some smart ports, calls placeStations,
// and settles the frames that waited for that.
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
	p.Queues.Services.Bell.Ring() // It serves ESADI to endnodes.

	b := p.newBatch()
	defer b.finish()
	for port := range links {
		b.settleEarly(port)
	}
}

// settleEarly leaves a port only the frames that still lack nothing but a hello.
// So none outlasts its endnode or its port.
func (b *batch) settleEarly(port *Port) {
	in := b.view.Link(port.ID)
	check := func(f *heldFrame[ether.MAC]) drop.Reason {
		if in == nil || in.Port != port {
			return drop.EndnodeUnknown
		}
		return b.checkFromEndnode(in, f.note, &f.frame)
	}
	for _, f := range b.path.early.queue.take(func(f *heldFrame[ether.MAC]) bool {
		return f.from.Port == port.ID && check(f) != drop.EndnodeSource
	}) {
		if why := check(f); why != drop.None {
			port.Drop(why)
		} else {
			b.relay(&f.frame, in)
		}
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
