package stream

import (
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/rbridge/rbridge/ports/gateway/internal/count"
)

// resetGrace is how long what came before a reset may take to reach the other side.
const resetGrace = 2 * time.Second

// pipe is a connection whose two sides are open. A direction that waits holds no buffer. It
// has a goroutine only while it waits for the host's socket, and then a new one with a small stack.
type pipe struct {
	*conn
	ep   tcpip.Endpoint
	host *net.TCPConn // Nil for a server of the gateway's own.
	raw  syscall.RawConn

	watch              waiter.Entry
	readable, writable bell
	reader             socketReader
	writer             socketWriter
	out                window // From the guest.
	in                 sendWindow

	ended    atomic.Int32 // Directions.
	hostShut atomic.Bool  // The guest's FIN has been passed on.
	aborting sync.Once
	doomed   atomic.Pointer[time.Timer]
	liveness liveness
}

func newPipe(c *conn, ep tcpip.Endpoint, host *net.TCPConn) *pipe {
	p := &pipe{conn: c, ep: ep, host: host}
	c.syn = nil
	c.meter.Touch()
	ep.SocketOptions().SetSendBufferSize(leastWindow, true) // That ends netstack's own tuning.
	p.watch = waiter.NewFunctionEntry(waiter.ReadableEvents|waiter.WritableEvents|waiter.EventHUp|waiter.EventErr, p.notify)
	c.events.EventRegister(&p.watch)
	if c.pipe.Store(p); c.ctx.Err() != nil {
		p.abort()
	}
	return p
}

// notify is called with netstack's locks held.
func (p *pipe) notify(events waiter.EventMask) {
	if events&waiter.ReadableEvents != 0 {
		p.readable.ring(false)
	}
	if events&waiter.WritableEvents != 0 {
		p.writable.ring(false)
	}
	if events&waiter.EventHUp != 0 && p.guestIsGone() {
		p.abortSoon()
	}
}

// is masks, since netstack also tells of events that weren't asked for.
func (p *pipe) is(events waiter.EventMask) bool { return p.ep.Readiness(events)&events != 0 }

func (p *pipe) state() tcp.EndpointState { return tcp.EndpointState(p.ep.State()) }

// guestIsGone reports whether the guest's side has ended by an error. A reset after
// the guest's FIN leaves it closed before we have sent ours.
func (p *pipe) guestIsGone() bool {
	return p.state() == tcp.StateError || p.state() == tcp.StateClose && !p.in.shut.Load()
}

// join carries a connection's data from now on.
func (c *conn) join(ep tcpip.Endpoint, host *net.TCPConn) {
	raw, err := host.SyscallConn()
	if err == nil {
		// Urgent data would stand in the way of what is waiting.
		err = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_OOBINLINE, 1) })
	}
	p := newPipe(c, ep, host)
	if p.raw = raw; err != nil {
		p.abort()
		p.finish()
		return
	}
	go p.awaitHostsData()
	go p.toHost()
}

func (p *pipe) endDirection() {
	if p.ended.Add(1) == 2 {
		p.finish()
	}
}

// finish waits until the guest has all of its data, which counts against it until then.
func (p *pipe) finish() {
	for !p.isOver() && p.ctx.Err() == nil {
		p.writable.wait()
	}
	if p.ctx.Err() != nil {
		p.abort()
	}
	p.aborting.Do(func() {})
	if timer := p.doomed.Load(); timer != nil {
		timer.Stop()
	}
	p.events.EventUnregister(&p.watch)
	if p.ep.Close(); p.host != nil {
		_ = p.host.Close() // It may have been reset.
	}
	for try := 0; try < 100 && p.endpoint() != nil; try++ { // A timer takes it away, and until then it would refuse a SYN.
		time.Sleep(time.Millisecond)
	}
	p.out.release(p.conn)
	p.in.release(p.conn)
	p.relay.remove(p.conn)
}

// isOver is for when both directions have ended. Netstack forgets the guest's FIN if it
// has to repeat its own, and then stays in FIN-WAIT-2 without a word.
func (p *pipe) isOver() bool {
	return p.is(waiter.EventHUp) || p.host != nil && p.state() == tcp.StateFinWait2
}

func (p *pipe) abort() {
	p.aborting.Do(func() {
		p.cancel()
		if p.host != nil {
			p.relay.counters.Inc(count.TCPReset)
		}
		reset(p.host)
		p.ep.Abort()
		p.readable.ring(true)
		p.writable.ring(true)
	})
}

// abortSoon is for when one side is gone, and the other may never take what that has left.
func (p *pipe) abortSoon() {
	if p.doomed.Load() != nil {
		return
	}
	if timer := time.AfterFunc(resetGrace, p.abort); !p.doomed.CompareAndSwap(nil, timer) {
		timer.Stop()
	}
}

// tick reports whether the guest has sent anything since the last, if only a keep-alive.
// If memory is short, it takes back what the connection isn't using.
func (p *pipe) tick(now time.Time, short bool) (heard bool) {
	if p.ended.Load() == 2 {
		p.writable.ring(false)
	}
	p.out.tick(p, short, p.shrinkOut)
	p.in.tick(p, short, p.shrinkIn)
	return p.listen(now)
}
