package stream

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// This file is what a guest sends about a connection.

// Netstack queues segments without data even when its buffer is full, so a guest could
// fill the memory with them. A connection has a credit for those each second, and earns
// more by the data that there is to acknowledge.
const (
	leastCredit    = 128
	bytesPerCredit = 128
	finCost        = 16 // Netstack answers each.
)

// Handle takes a guest's segment. It neither blocks nor calls the switch.
func (r *Relay) Handle(p *packet.Packet) {
	segment, key := header.TCP(p.Body), flow.Key{Protocol: packet.TCP}
	key.Guest, key.Peer = p.Ends()
	if segment.Flags()&(header.TCPFlagSyn|header.TCPFlagAck) == header.TCPFlagSyn && r.holdSYN(key, p) {
		return
	}
	if len(segment.Payload()) == 0 {
		cost := int64(1)
		if segment.Flags().Contains(header.TCPFlagFin) {
			cost = finCost
		}
		if c := r.find(key); c != nil && c.credit.Add(-cost) < 0 {
			c.credit.Add(cost)
			r.counters.Inc(count.DropEmptySegment)
			return
		}
	}
	r.card.inject(p)
}

// holdSYN keeps a SYN until the last connection with its ports has ended, as that is about to
// as a rule. If the SYN comes again, netstack gets it, and finds out if the guest has rebooted.
func (r *Relay) holdSYN(key flow.Key, p *packet.Packet) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.conns[key]
	if c == nil || c.pipe.Load() == nil {
		return false
	}
	isFirst := c.nextSYN == nil
	c.nextSYN = &packet.Packet{Header: p.Header, From: p.From, Body: slices.Clone(p.Body[:header.TCP(p.Body).DataOffset()])}
	c.nextSYNAt = time.Now()
	return isFirst
}

// earnCredit is for bytes that go to the guest. No more is saved up than a window of them earns.
func (c *conn) earnCredit(bytes, window int) {
	room := int64(leastCredit+2*window/bytesPerCredit) - c.credit.Load()
	c.credit.Add(min(room, int64(2+bytes/bytesPerCredit)))
}

func (c *conn) renewCredit() { c.credit.Add(max(0, leastCredit-c.credit.Load())) }

// HandleTooBig takes the error of a guest that routes on to a link with a smaller MTU (RFC 1191, RFC 8201).
func (r *Relay) HandleTooBig(p *packet.Packet) {
	const leastMTU4 = 576
	quote, mtu := p.Body[packet.HeadLen:], int(binary.BigEndian.Uint16(p.Body[6:]))
	least, addrsAt, size := header.IPv6MinimumMTU, 8, p.Src.BitLen()/8
	if p.Src.Is4() {
		least, addrsAt = leastMTU4, 12
	}
	var c *conn
	if portsAt := p.Len(); len(quote) >= portsAt+4 { // The gateway sends no options.
		end := func(i int) netip.AddrPort {
			addr, _ := netip.AddrFromSlice(quote[addrsAt+i*size:][:size])
			return netip.AddrPortFrom(addr, binary.BigEndian.Uint16(quote[portsAt+2*i:]))
		}
		c = r.find(flow.Key{Protocol: packet.TCP, Peer: end(0), Guest: end(1)})
	}
	if c == nil || c.pipe.Load() == nil {
		r.counters.Inc(count.DropProtocol)
	} else if owner, _, _ := r.Link.Owner(c.key.Guest.Addr()); owner != p.From {
		r.counters.Inc(count.DropSource)
	} else if ep := c.endpoint(); ep != nil {
		ep.HandleError(tooBig(max(mtu, least)-p.Len()), nil)
	}
}

// tooBig is a [stack.TransportError] with the room that is left behind the IP header.
type tooBig uint32

func (e tooBig) Info() uint32                 { return uint32(e) }
func (tooBig) Kind() stack.TransportErrorKind { return stack.PacketTooBigTransportError }
func (tooBig) Origin() tcpip.SockErrOrigin    { return tcpip.SockExtErrorOriginICMP }
func (tooBig) Type() uint8                    { return 0 }
func (tooBig) Code() uint8                    { return 0 }
