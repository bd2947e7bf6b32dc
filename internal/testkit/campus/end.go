package campus

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
)

// end is one end of a [Link]: a pipe from the switch to the simulated underlay.
type end struct {
	link     *Link
	peer     *end
	sw, port string
	muted    atomic.Bool

	mu  sync.Mutex
	far *pipe.Port
}

// endPort is the switch's side of an end.
type endPort struct {
	*pipe.Port
	end *end
}

func (e *end) open() ports.Port {
	near, far := pipe.New(ports.Info{Tunnel: true})
	far.Start(sink(e.leave))
	e.mu.Lock()
	defer e.mu.Unlock()
	e.far = far
	return endPort{near, e}
}

func (e *end) pipe() *pipe.Port {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.far
}

func (e *end) isOpen() bool { return e.pipe() != nil }

// Close lets the switch's last frames out first, as a socket would.
func (p endPort) Close() error {
	far := p.end.pipe()
	time.Sleep(time.Millisecond)
	p.end.mu.Lock()
	p.end.far = nil
	p.end.mu.Unlock()
	_ = far.Close() // A pipe closes without fail.
	return p.Port.Close()
}

func (e *end) linkChanged(up bool) {
	if far := e.pipe(); far != nil {
		far.SetPlugged(up)
	}
}

func (e *end) leave(f ports.Frame) {
	switch fate := e.link.judge(f.Body); {
	case fate.Lost, e.muted.Load():
	case fate.Delay > 0:
		f.Body = slices.Clone(f.Body)
		time.AfterFunc(fate.Delay, func() { e.peer.arrive(f) })
	default:
		e.peer.arrive(f)
	}
}

func (e *end) arrive(f ports.Frame) {
	if far := e.pipe(); far != nil {
		far.Write([]ports.Frame{f})
	}
}

// sink is a [ports.Receiver] that cares only for frames.
type sink func(ports.Frame)

func (s sink) Receive(frames []ports.Frame) {
	for _, f := range frames {
		s(f)
	}
}

func (sink) LinkChanged(bool)        {}
func (sink) Gone()                   {}
func (sink) Dropped(ports.Drop, int) {}
