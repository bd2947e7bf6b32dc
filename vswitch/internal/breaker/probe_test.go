package breaker

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	portMAC  = ether.MAC{2, 1, 2, 3, 4, 5}
	someBody = body{nonce: nonce{0: 0xa1, 15: 0xaf}, label: 20, blocked: true}
)

func TestProbeOnTheWire(t *testing.T) {
	p := shapeARP.build(portMAC, someBody)
	want := slices.Concat(must.Hex("0001 0800 06 04 0001 027262030405 00000000 000000000000 00000000"),
		[]byte("rbridge loop probe 1"), must.Hex("02 00000014 a10000000000000000000000000000af"))
	if !bytes.Equal(p.Payload, want) || p.Dst != ether.Broadcast || p.Src != (ether.MAC{2, 0x72, 0x62, 3, 4, 5}) {
		t.Errorf("got %v > %v % x", p.Src, p.Dst, p.Payload)
	}
	for s := range shapeCount {
		p := s.build(portMAC, someBody)
		if p.Payload = append(p.Payload, 0, 0); !IsProbe(&p) || bodyOf(&p) != someBody {
			t.Errorf("shape %d isn't read back", s)
		}
	}
}

// A guest's firewall may drop what has a wrong length or checksum.
func TestProbesAreValidDatagrams(t *testing.T) {
	for s, first := range map[shape]gopacket.LayerType{shapeIPv4: layers.LayerTypeIPv4, shapeIPv6: layers.LayerTypeIPv6} {
		sent := s.build(portMAC, someBody).Payload
		packet := gopacket.NewPacket(sent, first, gopacket.Default)
		udp, ok := packet.TransportLayer().(*layers.UDP)
		if !ok {
			t.Fatalf("not UDP: %v", packet)
		}
		must.Succeed(t, udp.SetNetworkLayerForChecksum(packet.NetworkLayer()))
		again := gopacket.NewSerializeBuffer()
		must.Succeed(t, gopacket.SerializePacket(again, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, packet))
		want := again.Bytes()
		if s == shapeIPv4 {
			clear(want[ipv4Len+6:][:2]) // It may be left out.
		}
		if !bytes.Equal(sent, want) {
			t.Errorf("got  % x\nwant % x", sent, want)
		}
	}
}

func TestACopyIsKnownWithPaddingAndAFinishedChecksum(t *testing.T) {
	table := newCopyTable(time.Now())
	frame := shapeIPv4.build(portMAC, someBody)
	frame.Payload = frame.Payload[:ipv4Len+udpLen+2]
	changed := func(change func(p *ether.Packet)) uint64 {
		p := frame
		p.Payload = slices.Clone(p.Payload)
		change(&p)
		return table.digest(&p)
	}
	if changed(func(p *ether.Packet) {
		p.Payload[ipv4Len+6] = 0x55
		p.Payload = append(p.Payload, make([]byte, 16)...)
	}) != table.digest(&frame) {
		t.Error("a copy is taken for another frame")
	}
	for name, change := range map[string]func(p *ether.Packet){
		"label":  func(p *ether.Packet) { p.Label++ },
		"source": func(p *ether.Packet) { p.Src[5]++ },
		"data":   func(p *ether.Packet) { p.Payload[ipv4Len+udpLen]++ },
	} {
		if changed(change) == table.digest(&frame) {
			t.Errorf("a frame with another %s is taken for a copy", name)
		}
	}
}

// No frame that a guest makes up may have a port blocked.
func FuzzFrames(f *testing.F) {
	for s := range shapeCount {
		p := s.build(portMAC, someBody)
		f.Add(uint16(p.Type), p.Payload)
	}
	f.Fuzz(func(t *testing.T, etherType uint16, payload []byte) {
		now := time.Unix(0, 0)
		b := New(now, func() {})
		p := ether.Packet{Dst: ether.Broadcast, Src: ether.MAC{2, 0x72, 0x62}, Label: 20, Type: ether.Type(etherType), Payload: payload}
		for i := range 200 {
			from := ether.Place{Port: ether.PortID(1 + i%2)}
			if !IsProbe(&p) || !b.OnProbe(&p, from, Port{}, now) {
				b.IsCopy(&p, from, true, now)
			}
			now = now.Add(5 * time.Millisecond)
			b.Advance(func(Link) Port { return Port{State: Forwarding} }, now)
			if b.Blocks(Link{from.Port, p.Label}) {
				t.Fatal("a port is blocked")
			}
		}
	})
}
