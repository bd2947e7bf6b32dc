package e2e

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill"
)

// uncutTCP returns an IPv4 packet as Linux leaves it for a network card.
func uncutTCP(from, to tcpip.Address, payload []byte) []byte {
	ip := header.IPv4(slices.Concat(make([]byte, header.IPv4MinimumSize+header.TCPMinimumSize), payload))
	ip.Encode(&header.IPv4Fields{TotalLength: uint16(len(ip)), TTL: 64, Protocol: uint8(header.TCPProtocolNumber), SrcAddr: from, DstAddr: to})
	ip.SetChecksum(^ip.CalculateChecksum())
	header.TCP(ip.Payload()).Encode(&header.TCPFields{
		SrcPort: 1000, DstPort: 2000, DataOffset: header.TCPMinimumSize, Flags: header.TCPFlagAck,
		Checksum: header.PseudoHeaderChecksum(header.TCPProtocolNumber, from, to, ip.PayloadLength()),
	})
	return ip
}

func TestUncutTCPFromATunnelIsFinishedForAGuestAndInTransit(t *testing.T) {
	t.Parallel()
	const guestMTU = 1300
	c := bintest.Plan{Cables: bintest.Line(3), MTU: 1500, Keys: ",offload=off"}.Build(t).Start()
	sender, finisher := c.Switches[0], c.Switches[1]
	nickname := func(s *bintest.Switch) ether.Nickname { return bintest.Ask(s, s.Client.Status).Nickname }
	var kernelPath net.Conn // The test sends in its place.
	sender.NS.Do(func() { kernelPath = must.Get(net.Dial("udp", c.Underlays[0].B.IP4+":4789")) })
	defer func() { _ = kernelPath.Close() }()

	from, to := tcpip.AddrFrom4([4]byte{10, 0, 0, 1}), tcpip.AddrFrom4([4]byte{10, 0, 0, 2})
	payload := bytes.Repeat([]byte("0123456789a"), 5900)
	for _, egress := range c.Switches[1:] {
		g := egress.Guest("vm", "10.0.0.2/24")
		g.SetMTU("vm", guestMTU)
		var segments net.PacketConn
		g.Do(func() { segments = must.Get(net.ListenPacket("ip4:tcp", "10.0.0.2")) })
		defer func() { _ = segments.Close() }()
		must.Succeed(t, segments.SetDeadline(time.Now().Add(must.Patience)))

		outer := ether.Header{Dst: finisher.Port("to-rb0").MAC, Src: sender.Port("to-rb1").MAC, Type: ether.TypeTRILL}
		via := trill.Header{HopCount: 5, Egress: nickname(egress), Ingress: nickname(sender)}
		inner := ether.Header{Dst: g.MAC, Src: ether.MAC{2, 5: 1}, VLAN: 1, Type: ether.TypeIPv4}
		must.Get(kernelPath.Write(append(inner.Append(via.Append(outer.Append(must.Hex("08000000 00000100")))), uncutTCP(from, to, payload)...)))

		for got := 0; got < len(payload); {
			b := make([]byte, 1<<16)
			n, _, err := segments.ReadFrom(b)
			must.Succeed(t, err)
			tcp := header.TCP(b[:n])
			if header.IPv4MinimumSize+n > guestMTU || int(tcp.SequenceNumber()) != got || !bytes.HasPrefix(payload[got:], tcp.Payload()) ||
				!tcp.IsChecksumValid(from, to, checksum.Checksum(tcp.Payload(), 0), uint16(len(tcp.Payload()))) {
				t.Fatalf("at %s, after %d bytes, a segment of %d is wrong: %x", egress.Name, got, n, b[:header.TCPMinimumSize])
			}
			got += len(tcp.Payload())
		}
	}
}
