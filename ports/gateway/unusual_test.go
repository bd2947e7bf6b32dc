package gateway

import (
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// These guests are made by hand, to send what no ordinary stack would.

// handmade is a connection of guest 2 to a server on loopback.
type handmade struct {
	*Gateway
	host     *net.TCPConn
	port     uint16
	ack      uint32
	segments chan header.IPv4 // From the gateway. It loses those that find no room.
}

const firstByte = 100 // The guest's sequence number.

func connectByHand(t *testing.T) *handmade {
	listener, opening, _ := server(t, "")
	c := &handmade{port: opening[0].First, segments: make(chan header.IPv4, 64)}
	c.Gateway = alone(t, Settings{Allow: opening}, func(f ether.Frame) {
		if ip := header.IPv4(f[ether.HeaderLen:]); ip.IsValid(len(ip)) && ip.TransportProtocol() == header.TCPProtocolNumber && len(c.segments) < 32 {
			c.segments <- ip
		}
	})
	c.send(firstByte-1, header.TCPFlagSyn, header.TCPOptionMSS, 4, 1460>>8, 1460&0xff)
	c.ack = header.TCP((<-c.segments).Payload()).SequenceNumber() + 1
	c.send(firstByte, header.TCPFlagAck)
	c.host = must.Get(listener.AcceptTCP())
	t.Cleanup(func() { _ = c.host.Close() })
	must.Eventually(t, "it is open", func() bool { return c.Flows()[0].State == Open })
	return c
}

func (c *handmade) send(sequence uint32, flags header.TCPFlags, options ...byte) {
	segment := header.TCP(append(make([]byte, header.TCPMinimumSize), options...))
	segment.Encode(&header.TCPFields{SrcPort: 4000, DstPort: c.port, SeqNum: sequence, AckNum: c.ack, DataOffset: uint8(len(segment)), Flags: flags, WindowSize: 60000})
	c.Write([]ports.Frame{{Body: mended(frameOf("192.0.2.2", "192.0.2.1", packet.TCP, 0, segment))}})
}

func TestSegmentsWithoutDataAreBounded(t *testing.T) {
	t.Parallel()
	c, start := connectByHand(t), time.Now()
	const sent = 2000
	for range sent {
		c.send(firstByte+100, header.TCPFlagAck|header.TCPFlagFin)
	}
	if taken := sent - c.Counters()["drop_empty_segment"]; taken > 8*uint64(2+time.Since(start)/time.Second) {
		t.Errorf("netstack was given %d FINs in %v", taken, time.Since(start))
	}
}

func TestAGuestThatRoutesCanLowerTheMTU(t *testing.T) {
	t.Parallel()
	c := connectByHand(t)
	must.Get(c.host.Write(make([]byte, 1400)))
	large := <-c.segments
	to := netip.MustParseAddr("192.0.2.2")
	play(c.Gateway, frameOf("192.0.2.2", "192.0.2.1", packet.ICMP, 0, packet.Error{Kind: packet.TooBig.For(to), MTU: 1280}.Body(to, large)))
	for range 4 { // It may have been repeated meanwhile.
		if len(<-c.segments) == 1280 {
			return
		}
	}
	t.Error("the segments are as large as before")
}

func TestAFloodOfStraySegmentsCostsOnlyItsSender(t *testing.T) {
	t.Parallel()
	var stall sync.RWMutex
	offered := make(chan struct{}, 1)
	c := &handmade{port: 9}
	c.Gateway = alone(t, Settings{}, func(f ether.Frame) {
		stall.RLock()
		defer stall.RUnlock()
		if len(f) > 300 {
			offered <- struct{}{}
		}
	})
	other := ether.MAC{2, 0, 0, 0, 0, 3}
	discover := datagramOf("0.0.0.0:68", "255.255.255.255:67", must.Get(dhcpv4.NewDiscovery(other[:])).ToBytes())
	copy(discover[6:], other[:])
	play(c.Gateway, discover)
	stall.Lock()
	for c.Counters()["drop_queue_full"] == 0 {
		c.send(1, header.TCPFlagAck)
	}
	time.Sleep(2 * probeTime)
	stall.Unlock()
	select {
	case <-offered:
	case <-time.After(30 * time.Second):
		t.Error("the other guest got no offer")
	}
}

func TestNothingRelayedCanPassForALease(t *testing.T) {
	t.Parallel()
	server := must.Get(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer func() { _ = server.Close() }()
	opening, address := openingFor(server.LocalAddr().(*net.UDPAddr).AddrPort())
	g := alone(t, Settings{Allow: opening}, func(f ether.Frame) {
		if string(f[len(f)-3:]) == "ACK" {
			t.Error("it has reached the guest")
		}
	})
	play(g, datagramOf("192.0.2.2:68", address, nil))
	_, mapping, err := server.ReadFromUDPAddrPort(make([]byte, 1))
	must.Succeed(t, err)
	door := must.Get(g.AddForward(Forward{UDP, netip.MustParseAddrPort("127.0.0.1:0"), "fd00:1::2", 546}))
	must.Get(server.WriteToUDPAddrPort([]byte("ACK"), mapping))
	must.Get(server.WriteToUDPAddrPort([]byte("ACK"), door.Listen))
	must.Eventually(t, "both are dropped", func() bool { return g.Counters()["drop_lease"] == 2 })
}

func TestTheLinkLocalAddressLeadsToNoPortOfTheHost(t *testing.T) {
	t.Parallel()
	g := alone(t, Settings{Allow: []Opening{{Prefix: netip.MustParsePrefix("::1/128"), First: 9, Last: 9}}}, func(ether.Frame) {})
	play(g, datagramOf("[fd00:1::2]:5", netip.AddrPortFrom(LinkLocal(own6.Addr()), 9).String(), nil))
	if g.Counters()["drop_closed"] != 1 || g.book.Used(quota.Flows) != 0 {
		t.Errorf("flows: %v", g.Flows())
	}
}

func TestAForwardsClientsLeaveTheGuestItsFlows(t *testing.T) {
	t.Parallel()
	_, opening, address := server(t, "")
	l := newLAN(t, Settings{Allow: opening, MaxFlows: 2})
	guest := l.guest("2")
	must.Get(guest.Dial("tcp", address))
	door := must.Get(l.AddForward(Forward{UDP, netip.MustParseAddrPort("127.0.0.1:0"), "192.0.2.2", 7}))
	for range 3 {
		client := must.Get(net.Dial("udp", door.Listen.String()))
		defer func() { _ = client.Close() }()
		must.Get(client.Write([]byte{1}))
	}
	must.Eventually(t, "the third is refused", func() bool { return l.Counters()["drop_flow_limit"] == 1 })
	must.Get(guest.Dial("tcp", address))
}
