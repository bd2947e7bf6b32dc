// Package stream carries guests' TCP connections. Netstack is the guest's peer, and a
// socket of the host stands in for the guest.
package stream

import (
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
)

// Config is what a [Relay] is built from.
type Config struct {
	Link   *link.Link
	Policy *reach.Policy
	// Later runs a function for a guest soon on another goroutine, or drops it.
	Later func(ether.MAC, func())
	// Service returns the gateway's own server for a destination, or nil.
	Service func(to netip.AddrPort) Server
}

// Server serves a guest's connection, and leaves it open.
type Server func(ctx context.Context, guest ether.MAC, c net.Conn)

// Relay is safe for concurrent use.
type Relay struct {
	Config
	book      *quota.Book
	counters  *count.Set
	stack     *stack.Stack
	card      *card
	forwarder *tcp.Forwarder

	mu     sync.Mutex
	conns  map[flow.Key]*conn
	closed bool
	open   atomic.Int64
}

// New returns a relay that the caller must close.
func New(cfg Config) (r *Relay, err error) {
	r = &Relay{Config: cfg, book: cfg.Link.Book, counters: cfg.Link.Counters, conns: map[flow.Key]*conn{}}
	if r.stack, r.card, err = newStack(cfg.Link, cfg.Later); err != nil {
		return nil, err
	}
	const unbounded = 1 << 30 // The book bounds them.
	r.forwarder = tcp.NewForwarder(r.stack, 2*leastWindow, unbounded, r.connect)
	r.stack.SetTransportProtocolHandler(tcp.ProtocolNumber, r.admit)
	return r, nil
}

// add needs r.mu. It returns nil if the connection can't be had.
func (r *Relay) add(key flow.Key, guest ether.MAC, inbound bool) *conn {
	c := &conn{relay: r, key: key, guest: guest, payer: guest, inbound: inbound}
	if inbound {
		c.payer = quota.ClientsOf(guest)
	}
	if r.closed || !r.book.TakeEach(c.payer, quota.Flows, quota.Sockets) {
		return nil
	}
	c.credit.Store(leastCredit)
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.meter.Begin()
	r.conns[key] = c
	r.open.Add(1)
	return c
}

// remove is the last that happens to a connection.
func (r *Relay) remove(c *conn) {
	c.cancel()
	r.mu.Lock()
	delete(r.conns, c.key)
	next := c.nextSYN
	r.mu.Unlock()
	r.book.GiveEach(c.payer, quota.Flows, quota.Sockets)
	if next != nil && time.Since(c.nextSYNAt) < time.Second { // An older one may have been a late copy of the first.
		r.Later(next.From, func() { r.Handle(next) })
	}
	r.open.Add(-1)
}

func (r *Relay) find(key flow.Key) *conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.conns[key]
}

func (r *Relay) all() []*conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.AppendSeq(make([]*conn, 0, len(r.conns)), maps.Values(r.conns))
}

// Tick is called each second. It ends the connections that have been idle for a time.
func (r *Relay) Tick(now time.Time, idle time.Duration) {
	short := r.book.Used(quota.Windows) > quota.WindowBytes/2
	for _, c := range r.all() {
		c.renewCredit()
		switch pipe := c.pipe.Load(); {
		case pipe == nil && c.meter.Idle(now) > connectTimeout, c.ctx.Err() != nil:
			c.abort()
		case pipe == nil:
		case !pipe.tick(now, short) && c.meter.Idle(now) >= idle:
			r.counters.Inc(count.FlowsExpired)
			c.abort()
		}
	}
}

// Review ends the connections that the policy no longer allows.
func (r *Relay) Review() {
	for _, c := range r.all() {
		if c.inbound || r.Service(c.key.Peer) != nil {
			continue
		}
		if _, verdict := r.Policy.Check(packet.TCP, c.key.Peer); verdict != reach.Pass {
			c.abort()
		}
	}
}

// Rows describes the connections.
func (r *Relay) Rows(now time.Time) (rows []flow.Row) {
	for _, c := range r.all() {
		row := flow.Row{Key: c.key, Reading: c.meter.Reading(now), MAC: c.guest, Remote: c.key.Peer, Inbound: c.inbound, Connecting: true}
		if pipe := c.pipe.Load(); pipe != nil {
			row.Connecting, row.Closing = false, pipe.ended.Load() > 0
			if pipe.host != nil {
				row.Host, row.Remote = addrOf(pipe.host.LocalAddr()), addrOf(pipe.host.RemoteAddr())
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func addrOf(a net.Addr) netip.AddrPort {
	tcpAddr, _ := a.(*net.TCPAddr)
	return netip.AddrPortFrom(tcpAddr.AddrPort().Addr().Unmap(), tcpAddr.AddrPort().Port())
}

// Reset ends all connections, on both sides, and takes no more.
func (r *Relay) Reset() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	// One whose handshake is just beginning has nothing to abort yet.
	for pause := time.Millisecond; r.open.Load() > 0; pause = min(2*pause, 100*time.Millisecond) {
		for _, c := range r.all() {
			c.abort()
		}
		time.Sleep(pause)
	}
}

// Close follows Reset. Handle may not be called any more.
func (r *Relay) Close() { r.stack.Destroy() }
