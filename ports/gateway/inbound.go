package gateway

import (
	"net/netip"
	"slices"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
	"github.com/rbridge/rbridge/ports/offload"
)

// This file is the way of a guest's frame, in its order. TCP goes to netstack within Write,
// as large as it came. All else waits for the worker, which may make system calls and send.

// chore is a frame for the worker, or else something to do.
type chore struct {
	guest ether.MAC // Whose share of the queue it takes.
	frame ether.Frame
	do    func()
}

// choreCost is what a chore counts for beside its bytes. It bounds how many of one guest's can be ahead of another's.
const choreCost = 1024

// Write implements [ports.Port].
func (g *Gateway) Write(frames []ports.Frame) {
	if !g.out.Enter() {
		return
	}
	defer g.out.Leave()
	for i := range frames {
		g.take(&frames[i])
	}
}

func (g *Gateway) take(f *ports.Frame) {
	head, payload, ok := split(f)
	switch {
	case !ok:
		g.counters.Inc(count.DropMalformed)
	case head.Dst != g.link.MAC && !head.Dst.IsGroup(): // The switch floods for stations that it doesn't know.
	case head.Src == g.link.MAC, !head.Src.IsStation():
	case head.Type == ether.TypeARP && g.link.IPv4.IsValid():
		g.enqueue(head.Src, f)
	case head.Type == ether.TypeIPv4 && g.link.IPv4.IsValid(), head.Type == ether.TypeIPv6 && g.link.IPv6.IsValid():
		p := packet.Packet{From: head.Src}
		switch {
		case !p.Parse(head.Type, payload):
			g.counters.Inc(count.DropMalformed)
		case head.Dst.IsGroup() && !g.isWanted(&p):
		case p.Protocol != packet.TCP || p.IsFragment() || g.isSpent(&p) || g.link.IsGroup(p.Dst) || g.isMartian(&p):
			g.enqueue(head.Src, f)
		case g.isSound(&p, f.Offload.Partial) && g.isFromGuest(&p):
			g.streams.Handle(&p)
		}
	}
}

// split finds a frame's payload, wherever Head ends. A frame with a tag is for another label.
func split(f *ports.Frame) (head ether.Header, payload []byte, ok bool) {
	if len(f.Head) == ether.HeaderLen {
		return head, f.Body, head.Decode(f.Head) == ether.HeaderLen
	}
	whole := f.Body
	if len(f.Head) > 0 {
		whole = slices.Concat(f.Head, f.Body)
	}
	n := head.Decode(whole)
	return head, whole[n:], n == ether.HeaderLen
}

// isWanted picks DHCP and Neighbor Discovery from what is sent to many.
func (g *Gateway) isWanted(p *packet.Packet) bool {
	if p.IsFragment() || len(p.Body) < packet.HeadLen {
		return false
	}
	return isND(p) || isDHCP(p)
}

func isND(p *packet.Packet) bool {
	if p.Protocol != packet.ICMP || !p.Dst.Is6() {
		return false
	}
	kind := header.ICMPv6(p.Body).Type()
	return kind == header.ICMPv6RouterSolicit || kind == header.ICMPv6NeighborSolicit || kind == header.ICMPv6NeighborAdvert
}

func isDHCP(p *packet.Packet) bool {
	return p.Protocol == packet.UDP && p.Dst.Is4() && header.UDP(p.Body).DestinationPort() == dhcpServerPort
}

// isSpent reports whether a packet has no hop left for its way beyond the gateway.
func (g *Gateway) isSpent(p *packet.Packet) bool {
	return p.HopLimit == 0 || p.HopLimit == 1 && !g.link.IsOwn(p.Dst)
}

// isMartian keeps from netstack what that would drop uncounted, with a line on standard error.
func (g *Gateway) isMartian(p *packet.Packet) bool {
	return reach.IsNeverRouted(p.Dst) && !g.link.IsOwn(p.Dst)
}

// isSound is for a whole packet. One that has never left the machine has no checksum yet.
func (g *Gateway) isSound(p *packet.Packet, partial bool) bool {
	switch {
	case !p.HasTransportHeader():
		g.counters.Inc(count.DropMalformed)
	case !partial && !p.HasRightChecksum():
		g.counters.Inc(count.DropChecksum)
	default:
		return true
	}
	return false
}

func (g *Gateway) isFromGuest(p *packet.Packet) bool {
	if !g.link.IsGuest(p.Src) || p.Src.Is6() && p.Src.IsLinkLocalUnicast() && !g.link.IsOwn(p.Dst) {
		g.counters.Inc(count.DropSource)
		return false
	}
	return g.link.Heard(p.Src, p.From)
}

// enqueue copies the finished frames that one stands for.
func (g *Gateway) enqueue(guest ether.MAC, f *ports.Frame) {
	var cutter offload.Cutter
	if !cutter.Reset(f, 0) {
		g.out.Dropped(ports.DropBadOffload, 1)
		return
	}
	var room [128]byte
	for cutter.More() {
		headers, rest := cutter.Next(room[:0])
		if g.book.Take(guest, quota.Queued, choreCost+len(headers)+len(rest)) {
			g.inbox <- chore{guest: guest, frame: slices.Concat(headers, rest)} // The book leaves room for it.
		}
	}
}

// later has the worker do something for a guest soon, unless that has too much waiting.
func (g *Gateway) later(guest ether.MAC, do func()) {
	if g.book.Take(guest, quota.Queued, choreCost) {
		g.inbox <- chore{guest: guest, do: do}
	}
}

// awaitChores waits for those that are queued, if the worker runs.
func (g *Gateway) awaitChores() {
	if done := make(chan struct{}); g.out.Up() && g.life.Err() == nil {
		g.later(g.link.MAC, func() { close(done) })
		select {
		case <-done:
		case <-time.After(time.Second):
		}
	}
}

func (g *Gateway) work() {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-g.life.Done():
			return
		case now := <-tick.C:
			g.fragments.Tick(now)
		case c := <-g.inbox:
			if c.do != nil {
				c.do()
			} else {
				g.handle(c.frame)
			}
			g.book.Give(c.guest, quota.Queued, choreCost+len(c.frame))
		}
	}
}

func (g *Gateway) handle(frame ether.Frame) {
	var head ether.Header
	payload := frame[head.Decode(frame):]
	p := packet.Packet{From: head.Src}
	switch {
	case head.Type == ether.TypeARP:
		g.link.HandleARP(head.Src, header.ARP(payload))
	case !p.Parse(head.Type, payload):
		g.counters.Inc(count.DropMalformed)
	case p.IsFragment() && !g.fragments.Add(&p, time.Now()):
	case g.isSound(&p, false):
		g.dispatch(&p)
	}
}

// dispatch takes a whole and sound packet.
func (g *Gateway) dispatch(p *packet.Packet) {
	isOwn, isGroup := g.link.IsOwn(p.Dst), g.link.IsGroup(p.Dst)
	switch {
	case isND(p) && header.ICMPv6(p.Body).Type() == header.ICMPv6RouterSolicit:
		g.adverts.answer(p)
	case isND(p):
		g.link.HandleND(p)
	case isDHCP(p) && (isOwn || isGroup):
		g.leases.handle(p.From, p.Body[packet.HeadLen:])
	case isGroup:
		g.counters.Inc(count.DropNoRoute)
	case !g.isFromGuest(p):
	case p.Protocol == packet.ICMP && packet.KindOf(p.Body) == packet.TooBig.For(p.Dst):
		g.streams.HandleTooBig(p)
	case p.Protocol == packet.ICMP && packet.KindOf(p.Body) != packet.EchoRequest.For(p.Dst):
		g.counters.Inc(count.DropProtocol) // An error about it could start an endless exchange.
	case g.isSpent(p):
		g.counters.Inc(count.DropHopLimit)
		g.link.Refuse(p, packet.TimeExceeded)
	case g.isMartian(p):
		g.counters.Inc(count.DropClosed)
		g.link.Refuse(p, packet.Prohibited)
	case p.Protocol == packet.TCP:
		g.streams.Handle(p)
	case p.Protocol == packet.Other:
		g.counters.Inc(count.DropProtocol)
		g.link.Refuse(p, packet.Prohibited)
	case p.Protocol == packet.ICMP && isOwn:
		packet.EchoReply.For(p.Src).Put(p.Body)
		g.link.Send(packet.Header{Src: p.Dst, Dst: p.Src, Protocol: packet.ICMP}, p.Body)
	case p.Protocol == packet.UDP && g.names.listensAt(netip.AddrPortFrom(p.Dst, header.UDP(p.Body).DestinationPort())):
		g.names.overUDP(p)
	default:
		g.datagrams.Handle(p)
	}
}
