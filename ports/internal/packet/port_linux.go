package packet

import (
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// Device is the one that a port is on.
type Device struct {
	Name    string
	Index   int
	Shared  bool // See [ports.Info].
	Private bool // See [ports.Wire].
	Veth    bool
	// Look returns the link as it is now, given how it was. Calls take turns.
	Look func(was Link) Link
	// NeedsTick, if not nil, can spare the look that comes once a second.
	NeedsTick func() bool
}

// Link is what a look at a device finds.
type Link struct {
	Up     bool
	MTU    int
	Detail string    // See [ports.Info].
	Peer   ether.MAC // See [ports.Wire].
}

// Port is a [ports.Wired].
type Port struct {
	device        Device
	data, control socket
	diverted      socket // Only on a private device.
	sender        int    // Of data.
	watch         *linkwatch.Watch
	out           outlet.Outlet

	changing sync.Mutex // Orders changes of state.
	state    atomic.Pointer[state]
	onBypass atomic.Pointer[func()]

	open    outlet.Gate // Keeps the descriptors for a caller, also before Start.
	closing sync.Once
}

type state struct {
	Link
	offload bool
}

// socket is a packet socket that is read.
type socket struct {
	fd       int
	reader   poller.Reader
	overruns sysio.Overruns // The reader's.
}

// Start implements [ports.Port].
func (p *Port) Start(r ports.Receiver) {
	p.out.Start(r)
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	// A socket that was bound while its device was down has an error, which would fail the first send.
	_, _ = unix.GetsockoptInt(p.control.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	p.watch.Claim(p.device.Index)
	p.watch.Start(func(cause linkwatch.Cause) {
		if cause != linkwatch.Tick || p.device.NeedsTick == nil || p.device.NeedsTick() {
			p.Check()
		}
	})
	p.Check()
	p.read(&p.data)
	p.read(&p.control)
	if p.device.Private {
		p.read(&p.diverted)
	}
}

// Check looks at the link and reports its state, once the port has started.
func (p *Port) Check() {
	if !p.out.Enter() {
		return
	}
	defer p.out.Leave()
	if p.HasLostDevice() {
		p.out.Gone()
		return
	}
	var changed bool
	p.out.CheckLink(func() bool {
		changed = p.change(func(s *state) { s.Link = p.device.Look(s.Link) })
		return p.state.Load().Up
	})
	if changed {
		p.tellBypass()
	}
}

// HasLostDevice reports whether the device has been deleted, or has left the
// namespace. It is not to be called after Close.
func (p *Port) HasLostDevice() bool {
	addr, _ := unix.Getsockname(p.sender) // The kernel has then unbound the socket for good.
	bound, ok := addr.(*unix.SockaddrLinklayer)
	return ok && bound.Ifindex != p.device.Index
}

// Configure tells the port whether to use offloads and, unless it is zero, its new MTU.
func (p *Port) Configure(mtu int, offload bool) {
	changed := p.change(func(s *state) {
		if s.offload = offload; mtu != 0 {
			s.MTU = mtu
		}
	})
	if changed {
		p.tellBypass()
	}
}

// change reports whether an edit of the state matters to the kernel path.
func (p *Port) change(edit func(*state)) bool {
	p.changing.Lock()
	defer p.changing.Unlock()
	was := p.state.Load()
	now := *was
	edit(&now)
	p.state.Store(&now)
	return now.MTU != was.MTU || now.Peer != was.Peer || now.offload != was.offload
}

// Info implements [ports.Port].
func (p *Port) Info() ports.Info {
	now := p.state.Load()
	return ports.Info{MTU: now.MTU, Shared: p.device.Shared, Offload: now.offload, Detail: now.Detail}
}

// Close implements [ports.Port].
func (p *Port) Close() (err error) {
	p.closing.Do(func() {
		p.out.Close()
		p.open.Close()
		err = p.closeSockets()
		p.watch.Close()
	})
	return err
}

func (p *Port) closeSockets() (err error) {
	for _, reader := range []poller.Reader{p.data.reader, p.control.reader, p.diverted.reader} {
		if reader != nil {
			err = errors.Join(err, reader.Close())
		}
	}
	if p.sender >= 0 {
		err = errors.Join(err, unix.Close(p.sender))
	}
	return err
}
