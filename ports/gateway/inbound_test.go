package gateway

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

var guestMAC = ether.MAC{2, 0, 0, 0, 0, 2}

func frameOf(from, to string, protocol packet.Protocol, hops uint8, body []byte) []byte {
	h := packet.Header{Src: netip.MustParseAddr(from), Dst: netip.MustParseAddr(to), Protocol: protocol, HopLimit: hops}
	if protocol == packet.ICMP || protocol == packet.UDP {
		h.Seal(body)
	}
	head := ether.Header{Dst: ownMAC, Src: guestMAC, Type: packet.TypeOf(h.Dst)}
	return append(h.Append(head.Append(nil), len(body), packet.Piece{}), body...)
}

func ping(from, to string, hops uint8) []byte {
	body := []byte{7: 1, 11: 0}
	packet.EchoRequest.For(netip.MustParseAddr(to)).Put(body)
	return frameOf(from, to, packet.ICMP, hops, body)
}

func datagramOf(from, to string, payload []byte) []byte {
	src, dst := netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)
	body := append(make([]byte, packet.HeadLen), payload...)
	packet.Datagram(body, src, dst)
	return frameOf(src.Addr().String(), dst.Addr().String(), packet.UDP, 0, body)
}

func flipped(frame []byte, at int) []byte {
	frame[at] ^= 1
	return frame
}

// alone returns a gateway whose frames go to a function.
func alone(t testing.TB, s Settings, out sink) *Gateway {
	s.NoNAT = true
	g := must.Get(New(Config{IPv4: own4, IPv6: own6, MAC: ownMAC, Settings: s}))
	g.Start(out)
	t.Cleanup(func() { must.Succeed(t, g.Close()) })
	return g
}

// play returns when the gateway has dealt with a frame.
func play(g *Gateway, frame []byte) {
	done := make(chan struct{})
	g.Write([]ports.Frame{{Body: frame}})
	g.later(ownMAC, func() { close(done) })
	<-done
}

func TestEachPacketIsAnsweredOrCounted(t *testing.T) {
	t.Parallel()
	const g4, g6 = "192.0.2.2", "fd00:1::2"
	for name, c := range map[string]struct {
		frame   []byte
		answer  *packet.Message
		counter string
	}{
		"ping":               {ping(g4, "192.0.2.1", 1), &packet.EchoReply, ""},
		"ping6":              {ping(g6, "fd00:1::1", 0), &packet.EchoReply, ""},
		"link-local ping":    {ping("fe80::2", LinkLocal(own6.Addr()).String(), 0), &packet.EchoReply, ""},
		"another guest":      {ping(g4, "192.0.2.3", 0), &packet.NoRoute, "drop_no_route"},
		"outside":            {ping(g6, "2001:db8::1", 0), &packet.NoRoute, "drop_no_route"},
		"last hop":           {ping(g4, "198.51.100.1", 1), &packet.TimeExceeded, "drop_hop_limit"},
		"broadcast":          {ping(g4, "192.0.2.255", 0), nil, "drop_no_route"},
		"foreign source":     {ping("198.51.100.7", "192.0.2.1", 0), nil, "drop_source"},
		"gateway's source":   {ping("192.0.2.1", "192.0.2.1", 0), nil, "drop_source"},
		"mapped source":      {ping("::ffff:192.0.2.2", "fd00:1::1", 0), nil, "drop_source"},
		"link-local outward": {ping("fe80::2", "2001:db8::1", 0), nil, "drop_source"},
		"closed port":        {datagramOf(g4+":5", "192.0.2.1:9", nil), &packet.PortUnreachable, "drop_closed"},
		"loopback":           {mended(frameOf(g4, "127.0.0.1", packet.TCP, 0, []byte{12: 0x50, 13: 2, 19: 0})), &packet.Prohibited, "drop_closed"},
		"GRE":                {frameOf(g4, "198.51.100.1", 47, 0, make([]byte, 8)), &packet.Prohibited, "drop_protocol"},
		"an error":           {frameOf(g4, "198.51.100.1", packet.ICMP, 1, []byte{3, 3, 7: 0}), nil, "drop_protocol"},
		"bad checksum":       {flipped(ping(g4, "192.0.2.1", 0), 45), nil, "drop_checksum"},
		"bad TCP checksum":   {frameOf(g4, "192.0.2.1", packet.TCP, 0, []byte{12: 0x50, 19: 0}), nil, "drop_checksum"},
		"bad header":         {flipped(ping(g4, "192.0.2.1", 0), 22), nil, "drop_malformed"},
		"cut":                {ping(g6, "fd00:1::1", 0)[:60], nil, "drop_malformed"},
		"another's frame":    {flipped(ping(g4, "192.0.2.1", 0), 5), nil, ""},
	} {
		var answers []packet.Kind
		var src netip.Addr
		g := alone(t, Settings{}, func(f ether.Frame) {
			var head ether.Header
			var p packet.Packet
			if n := head.Decode(f); head.Dst == guestMAC && p.Parse(head.Type, f[n:]) && p.HasTransportHeader() && p.HasRightChecksum() {
				answers, src = append(answers, packet.KindOf(p.Body)), p.Src
			}
		})
		play(g, c.frame)
		if c.answer == nil && answers != nil || c.answer != nil && !slices.Equal(answers, []packet.Kind{c.answer.For(src)}) {
			t.Errorf("%s: answered by %v", name, answers)
		}
		for counter, n := range g.counters.Snapshot() {
			if (n == 1) != (counter == c.counter) && counter != "icmp_errors" {
				t.Errorf("%s: %s is %d", name, counter, n)
			}
		}
	}
}

func TestOneSenderDoesNotTakeAnothersAddress(t *testing.T) {
	t.Parallel()
	g, address := alone(t, Settings{}, func(ether.Frame) {}), netip.MustParseAddr("192.0.2.2")
	play(g, ping("192.0.2.2", "192.0.2.1", 0))
	play(g, flipped(ping("192.0.2.2", "192.0.2.1", 0), 11))
	if mac, _, _ := g.link.Owner(address); mac != guestMAC {
		t.Errorf("the address is now that of %v", mac)
	}
	for seconds := range 5 { // Nobody answers.
		g.link.Tick(time.Now().Add(time.Duration(seconds+1) * 2 * time.Second))
	}
	if mac, _, ok := g.link.Owner(address); ok || g.book.Used(quota.Addresses) != 0 {
		t.Errorf("the address is still that of %v", mac)
	}
}

// FuzzFrames mends checksums, so that the fuzzer gets past them. Nothing but the gateway's own servers is in reach.
func FuzzFrames(f *testing.F) {
	discover := must.Get(dhcpv4.NewDiscovery(guestMAC[:])).ToBytes()
	solicit := append([]byte{135, 7: 0}, append(own6.Addr().AsSlice(), 1, 1, 2, 0, 0, 0, 0, 2)...)
	for _, seed := range [][]byte{
		ping("192.0.2.2", "192.0.2.1", 0), ping("fd00:1::2", "fd00:1::1", 0),
		datagramOf("0.0.0.0:68", "255.255.255.255:67", discover),
		datagramOf("[fd00:1::2]:5", "[fd00:1::1]:53", must.Hex("0001 0100 0001 0000 0000 0000 04686f7374 00 0001 0001")),
		frameOf("192.0.2.2", "192.0.2.1", packet.TCP, 0, []byte{1: 5, 3: 53, 12: 0x50, 13: 2, 19: 0}),
		frameOf("fd00:1::2", "fd00:1::1", packet.ICMP, 255, solicit),
		frameOf("fe80::2", "ff02::2", packet.ICMP, 255, []byte{133, 7: 0}),
		frameOf("fd00:1::2", "fd00:1::1", 44, 0, []byte{17, 0, 0, 1, 15: 0}),
		must.Hex("ffffffffffff 020000000002 0806 0001 0800 06 04 0001 020000000002 c0000202 000000000000 c0000201"),
	} {
		f.Add(seed)
	}
	g := alone(f, Settings{}, func(out ether.Frame) {
		var head ether.Header
		var p packet.Packet
		if n := head.Decode(out); head.Src != ownMAC || len(out) > n+defaultMTU || head.Type != ether.TypeARP && !p.Parse(head.Type, out[n:]) {
			panic("the gateway has sent a bad frame")
		}
	})
	f.Fuzz(func(_ *testing.T, frame []byte) {
		play(g, frame)
		play(g, mended(slices.Clone(frame)))
	})
}

func mended(frame []byte) []byte {
	var head ether.Header
	var p packet.Packet
	payload := frame[head.Decode(frame):]
	if ip := header.IPv4(payload); head.Type == ether.TypeIPv4 && ip.IsValid(len(ip)) {
		ip.SetChecksum(0)
		ip.SetChecksum(^ip.CalculateChecksum())
	}
	switch {
	case !p.Parse(head.Type, payload) || !p.HasTransportHeader() || p.Protocol == packet.Other:
	case p.Protocol == packet.TCP:
		segment := header.TCP(p.Body)
		segment.SetChecksum(0)
		pseudo := header.PseudoHeaderChecksum(header.TCPProtocolNumber, packet.Address(p.Src), packet.Address(p.Dst), uint16(len(segment)))
		segment.SetChecksum(^checksum.Checksum(segment, pseudo))
	default:
		p.Seal(p.Body)
	}
	return frame
}
