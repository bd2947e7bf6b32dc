package stream

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
)

// This file is a connection that a guest opens, in its order. The guest's SYN is
// answered only when, and as, the real host has answered.

// connectTimeout ends a connect in silence. A guest that is still waiting starts another
// with its next SYN, and one that has given up leaves nothing behind.
const connectTimeout = 30 * time.Second

// admit gets the segments that no endpoint takes, within Handle. If it returns
// false, the stack answers with a reset.
func (r *Relay) admit(id stack.TransportEndpointID, pkt *stack.PacketBuffer) bool {
	key, segment := keyOf(id), header.TCP(pkt.TransportHeader().Slice())
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.conns[key]
	switch flags := segment.Flags() & (header.TCPFlagSyn | header.TCPFlagAck | header.TCPFlagRst); {
	case flags.Contains(header.TCPFlagRst) && c != nil && c.pipe.Load() == nil:
		c.cancel()
		return true
	case flags != header.TCPFlagSyn:
		return false
	case c != nil: // It is repeated.
		return true
	}
	guest, _, known := r.Link.Owner(key.Guest.Addr())
	// Past the bound on connects, the guest tries again, as with a full backlog.
	if !known || !r.book.Take(guest, quota.Connects, 1) {
		return true
	}
	syn := slices.Concat(pkt.NetworkHeader().Slice(), segment)
	if c = r.add(key, guest, false); c == nil {
		r.book.Give(guest, quota.Connects, 1)
		to := key.Guest.Addr()
		r.Later(guest, func() { r.Link.Report(guest, to, packet.Error{Kind: packet.Prohibited.For(to)}, syn) })
		return true
	}
	c.syn = syn
	return r.forwarder.HandlePacket(id, pkt)
}

// connect runs on a goroutine of its own for each SYN that was admitted.
func (r *Relay) connect(request *tcp.ForwarderRequest) {
	c := r.find(keyOf(request.ID()))
	serve := r.Service(c.key.Peer)
	var host *net.TCPConn
	var refusal *packet.Message
	if serve == nil {
		host, refusal = c.dial()
	}
	var ep tcpip.Endpoint
	if serve != nil || host != nil {
		ep, _ = request.CreateEndpoint(&c.events) // It fails if the guest has gone.
	}
	isRefused := refusal != nil && *refusal == packet.PortUnreachable
	request.Complete(isRefused)
	r.book.Give(c.guest, quota.Connects, 1)

	switch {
	case ep != nil && serve != nil:
		c.serve(ep, serve)
	case ep != nil:
		r.counters.Inc(count.TCPOpened)
		c.join(ep, host)
	default:
		reset(host)
		r.remove(c)
		if to := c.key.Guest.Addr(); refusal != nil && !isRefused {
			r.Link.Report(c.guest, to, packet.Error{Kind: refusal.For(to)}, c.syn)
		}
	}
}

// dial returns a connection, or what to tell the guest, or neither if nobody has answered.
func (c *conn) dial() (*net.TCPConn, *packet.Message) {
	counters := c.relay.counters
	to, verdict := c.relay.Policy.CheckNew(c.guest, c.key)
	if verdict != reach.Pass {
		counter, why := verdict.Refusal()
		counters.Inc(counter)
		return nil, &why
	}
	var host *net.TCPConn
	err := descriptors.Check()
	if err == nil {
		dialer := net.Dialer{KeepAlive: -1} // An outage that the guest would sit out must not end it.
		host, err = dialer.DialTCP(c.ctx, "tcp", netip.AddrPort{}, to)
		c.relay.Policy.NoteRoute(to.Addr(), !errors.Is(err, unix.ENETUNREACH))
	}
	switch {
	case err == nil:
		return host, nil
	case errors.Is(err, unix.ECONNREFUSED), errors.Is(err, unix.ECONNRESET):
		counters.Inc(count.TCPRefused)
		return nil, &packet.PortUnreachable
	case errors.Is(err, context.Canceled), errors.Is(err, unix.ETIMEDOUT):
		counters.Inc(count.TCPUnreachable)
		return nil, nil
	}
	why, isNetworks := packet.MessageFor(err)
	if isNetworks {
		counters.Inc(count.TCPUnreachable)
	} else {
		counters.Inc(count.DropSocket)
	}
	return nil, &why
}

// serve gives the connection to a server of the gateway's own.
func (c *conn) serve(ep tcpip.Endpoint, serve Server) {
	p := newPipe(c, ep, nil)
	serve(c.ctx, c.guest, gonet.NewTCPConn(&c.events, ep))
	p.ended.Add(1)
	p.abortSoon()
	_ = ep.Shutdown(tcpip.ShutdownWrite) // It may have been reset.
	p.finish()
}

// reset closes a connection, if there is one, so that its peer sees an error.
func reset(host *net.TCPConn) {
	if host != nil {
		_, _ = host.SetLinger(0), host.Close() // It may be closed already.
	}
}
