package stream

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// conn is a connection from its first SYN to its end.
type conn struct {
	relay   *Relay
	key     flow.Key
	guest   ether.MAC
	payer   ether.MAC // In the book.
	inbound bool
	credit  atomic.Int64 // For segments without data.
	meter   flow.Meter
	events  waiter.Queue // Of the guest's side.
	syn     []byte       // The start of the guest's first packet, to be quoted in an error.

	nextSYN   *packet.Packet // Of the guest's next connection with these ports. It needs relay.mu.
	nextSYNAt time.Time

	ctx    context.Context // Ends with abort.
	cancel context.CancelFunc
	pipe   atomic.Pointer[pipe] // Once both sides are open.
}

// abort resets both sides. It may be repeated, and must be if the connection is just opening.
func (c *conn) abort() {
	c.cancel()
	if p := c.pipe.Load(); p != nil {
		p.abort()
		return
	}
	if ep := c.endpoint(); ep != nil {
		ep.Abort()
	}
}

// endpoint returns the guest's side, also during its handshake, or nil.
func (c *conn) endpoint() stack.TransportEndpoint {
	id := stack.TransportEndpointID{
		LocalAddress: packet.Address(c.key.Peer.Addr()), LocalPort: c.key.Peer.Port(),
		RemoteAddress: packet.Address(c.key.Guest.Addr()), RemotePort: c.key.Guest.Port(),
	}
	return c.relay.stack.FindTransportEndpoint(versionOf(c.key.Guest), tcp.ProtocolNumber, id, nic)
}

func keyOf(id stack.TransportEndpointID) flow.Key {
	return flow.Key{
		Protocol: packet.TCP,
		Guest:    netip.AddrPortFrom(packet.Addr(id.RemoteAddress), id.RemotePort),
		Peer:     netip.AddrPortFrom(packet.Addr(id.LocalAddress), id.LocalPort),
	}
}

func versionOf(a netip.AddrPort) tcpip.NetworkProtocolNumber {
	return tcpip.NetworkProtocolNumber(packet.TypeOf(a.Addr()))
}

func fullAddress(a netip.AddrPort) tcpip.FullAddress {
	return tcpip.FullAddress{NIC: nic, Addr: packet.Address(a.Addr()), Port: a.Port()}
}
