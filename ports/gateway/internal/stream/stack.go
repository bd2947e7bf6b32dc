package stream

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// This file joins netstack to the link. The stack has no address, takes packets for any
// and sends from any. It is given nothing but TCP whose checksum is right.

const nic tcpip.NICID = 1

// card is the stack's network card. Large segments pass it whole, either way.
type card struct {
	*channel.Endpoint
	link  *link.Link
	later func(ether.MAC, func())
}

func newStack(l *link.Link, later func(ether.MAC, func())) (*stack.Stack, *card, error) {
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{tcp.NewProtocol},
	})
	c := &card{channel.New(0, uint32(l.MTU), ""), l, later}
	c.LinkEPCapabilities, c.SupportedGSOKind = stack.CapabilityRXChecksumOffload, stack.HostGSOSupported
	for _, err := range []tcpip.Error{
		// Without a listener, TIME-WAIT would swallow the SYN of a guest that uses its port again.
		s.SetTransportProtocolOption(tcp.ProtocolNumber, new(tcpip.TCPTimeWaitTimeoutOption(0))),
		s.SetTransportProtocolOption(tcp.ProtocolNumber, new(tcpip.TCPLingerTimeoutOption(time.Millisecond))), // So would FIN-WAIT-2.
		s.SetTransportProtocolOption(tcp.ProtocolNumber, &tcpip.TCPReceiveBufferSizeRangeOption{Min: 1, Default: 2 * leastWindow, Max: 2 * mostWindow}),
		s.SetTransportProtocolOption(tcp.ProtocolNumber, &tcpip.TCPSendBufferSizeRangeOption{Min: 1, Default: leastWindow, Max: mostWindow}),
		// Its RACK takes a busy moment for loss, and never undoes that. SACK recovers from the real thing.
		s.SetTransportProtocolOption(tcp.ProtocolNumber, new(tcpip.TCPRecovery(0))),
		s.CreateNIC(nic, c),
		s.SetPromiscuousMode(nic, true),
		s.SetSpoofing(nic, true),
	} {
		if err != nil {
			s.Destroy()
			return nil, nil, fmt.Errorf("netstack: %s", err)
		}
	}
	s.SetRouteTable([]tcpip.Route{{NIC: nic, Destination: header.IPv4EmptySubnet}, {NIC: nic, Destination: header.IPv6EmptySubnet}})
	return s, c, nil
}

// GSOMaxSize implements [stack.GSOEndpoint].
func (*card) GSOMaxSize() uint32 { return math.MaxUint16 }

// inject gives the stack a segment. The headers get a buffer of their own, since
// netstack copies a shared buffer whenever it looks at a header in it.
func (c *card) inject(p *packet.Packet) {
	var room [header.IPv6MinimumSize + header.TCPHeaderMaximumSize]byte
	offset := header.TCP(p.Body).DataOffset()
	data := buffer.MakeWithData(append(p.Append(room[:0], len(p.Body), packet.Piece{}), p.Body[:offset]...))
	if payload := p.Body[offset:]; len(payload) > 0 {
		_ = data.Append(buffer.NewViewWithData(payload)) // It never fails.
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: data})
	c.InjectInbound(tcpip.NetworkProtocolNumber(packet.TypeOf(p.Dst)), pkt)
	pkt.DecRef()
}

// WritePackets gives segments to the switch on the stack's own goroutine. Resets wait
// their turn: the stack makes some within inject, while the switch is writing to the port.
func (c *card) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range packets.AsSlice() {
		segment := header.TCP(pkt.TransportHeader().Slice())
		if pkt.TransportProtocolNumber != tcp.ProtocolNumber || len(segment) < header.TCPMinimumSize {
			continue
		}
		to, f := packet.Addr(pkt.Network().DestinationAddress()), frameOf(pkt)
		if segment.Flags().Contains(header.TCPFlagRst) {
			small := &link.Frame{Bytes: slices.Clone(f.Bytes), Offload: f.Offload}
			f.Release()
			guest, _, _ := c.link.Owner(to)
			c.later(guest, func() { c.link.Deliver(to, small) })
		} else {
			c.link.Deliver(to, f)
		}
	}
	return packets.Len(), nil
}

func frameOf(pkt *stack.PacketBuffer) *link.Frame {
	f, gso := link.NewFrame(), pkt.GSOOptions
	f.Bytes = slices.Grow(f.Bytes, pkt.Size())
	views, skip := pkt.AsViewList()
	for v := views.Front(); v != nil; v = v.Next() {
		bytes := v.AsSlice()
		f.Bytes, skip = append(f.Bytes, bytes[min(skip, len(bytes)):]...), max(0, skip-len(bytes))
	}
	if gso.Type == stack.GSONone || !gso.NeedsCsum {
		return f
	}
	start := ether.HeaderLen + len(pkt.NetworkHeader().Slice())
	f.Offload = ports.Offload{Partial: true, ChecksumStart: uint16(start), ChecksumOffset: gso.CsumOffset}
	if pkt.Data().Size() > int(gso.MSS) {
		f.Offload.Segment, f.Offload.SegmentSize = ports.SegmentTCP6, gso.MSS
		if pkt.NetworkProtocolNumber == ipv4.ProtocolNumber {
			f.Offload.Segment = ports.SegmentTCP4
		}
	}
	return f
}
