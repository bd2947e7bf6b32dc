package stream

import (
	"errors"
	"net"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// This file is a connection that comes by a forward. The host has accepted it before
// the guest is asked, so a guest's refusal reaches the client as a reset.

const (
	maxCalling   = 256 // Connections of one forward that the guest has not yet answered. More wait in the backlog.
	guestTimeout = 10 * time.Second
	acceptPause  = 100 * time.Millisecond
)

// Forward takes a listener's connections to a guest, until the listener is closed. The
// caller closes the channel with it.
func (r *Relay) Forward(l *net.TCPListener, closed <-chan struct{}, route flow.Router) {
	turns := make(chan struct{}, maxCalling)
	var calling sync.WaitGroup
	defer calling.Wait()
	for {
		host, err := l.AcceptTCP()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // As when descriptors have run out.
			r.counters.Inc(count.DropSocket)
			time.Sleep(acceptPause)
			continue
		}
		turns <- struct{}{}
		calling.Go(func() {
			defer func() { <-turns }()
			if !r.callGuest(host, route, closed) {
				r.counters.Inc(count.ForwardFailed)
				reset(host)
			}
		})
	}
}

func (r *Relay) callGuest(host *net.TCPConn, route flow.Router, closed <-chan struct{}) bool {
	client := addrOf(host.RemoteAddr())
	way, ok := route.Find(client.Addr())
	if !ok || descriptors.Check() != nil {
		return false
	}
	var c *conn
	r.mu.Lock()
	if key, ok := flow.FreeKey(packet.TCP, way, client.Port(), func(k flow.Key) bool { return r.conns[k] != nil }); ok {
		c = r.add(key, way.MAC, true)
	}
	r.mu.Unlock()
	if c == nil {
		route.Done("the guest's clients are at a limit")
		return false
	}
	ep, failure := c.call(closed)
	if route.Done(failure); ep == nil {
		r.remove(c)
		return false
	}
	r.counters.Inc(count.ForwardOpened)
	c.join(ep, host)
	return true
}

// call returns an endpoint if the guest accepts, and else why it hasn't.
func (c *conn) call(closed <-chan struct{}) (_ tcpip.Endpoint, failure string) {
	ep, err := c.relay.stack.NewEndpoint(tcp.ProtocolNumber, versionOf(c.key.Guest), &c.events)
	if err != nil {
		return nil, err.String()
	}
	failure = c.key.Guest.Addr().String() + " didn't answer"
	entry, answered := waiter.NewChannelEntry(waiter.WritableEvents)
	c.events.EventRegister(&entry)
	defer c.events.EventUnregister(&entry)
	ep.SocketOptions().SetReuseAddress(true) // Clients of one address may have one port toward different guests.
	if err = ep.Bind(fullAddress(c.key.Peer)); err == nil {
		err = ep.Connect(fullAddress(c.key.Guest))
	}
	if _, started := err.(*tcpip.ErrConnectStarted); started {
		select {
		case <-answered:
			if ep.LastError() == nil && tcp.EndpointState(ep.State()) != tcp.StateClose {
				return ep, ""
			}
			failure = c.key.Guest.String() + " refused the connection"
		case <-time.After(guestTimeout):
		case <-c.ctx.Done():
		case <-closed:
		}
	}
	ep.Abort()
	ep.Close()
	return nil, failure
}
