package vxlan

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/google/gopacket/pcapgo"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

// replay sends the UDP payloads in a capture of IPv4 to a tunnel, and returns
// the frames that it delivers.
func replay(t *testing.T, name string, vni uint32) (frames []ports.Frame) {
	file, err := os.ReadFile(need.Capture(t, name))
	must.Succeed(t, err)
	capture, err := pcapgo.NewReader(bytes.NewReader(file))
	must.Succeed(t, err)
	far := newPeer(t, anyPort)
	p, err := new(Sockets).Open(Config{Host: "127.0.0.1", Port: far.addr.Port(), VNI: vni, Local: anyPort, MTU: 1500})
	must.Succeed(t, err)
	r := porttest.Record(t, p)
	for {
		data, _, err := capture.ReadPacketData()
		if err != nil {
			return frames
		}
		far.send(p.(*tunnel).hub.addr, data[14+20+8:])
		frames = append(frames, r.Next(t))
	}
}

func TestCapturedTraffic(t *testing.T) {
	var types []ether.Type
	for _, f := range replay(t, "vxlan.pcap", 100) {
		frame := ether.Frame(f.Body)
		if !slices.Contains([]string{"00:16:3e:37:f6:04", "00:30:88:01:00:02"}, frame.Src().String()) || f.Offload.Partial {
			t.Fatalf("%x: %+v", frame, f.Offload)
		}
		types = append(types, frame.Type())
	}
	if len(types) != 10 || !slices.Equal(types[:4], []ether.Type{ether.TypeIPv4, ether.TypeARP, ether.TypeARP, ether.TypeIPv4}) {
		t.Errorf("EtherTypes %x", types)
	}
}

func TestCapturedLargeFrame(t *testing.T) {
	const headers = 66
	f := replay(t, "gso-ipv4-vxlan-ipv4.pcap", 5001)[0]
	want := ports.Offload{Partial: true, Segment: ports.SegmentTCP4, ChecksumStart: 34, ChecksumOffset: 16, SegmentSize: 1398}
	if f.Len() != headers+6990 || f.Offload != want {
		t.Fatalf("%d bytes, %+v", f.Len(), f.Offload)
	}
	var c offload.Cutter
	var stream []byte
	for c.Reset(&f, 0); c.More(); {
		start, payload := c.Next(nil)
		ip := header.IPv4(append(start[ether.HeaderLen:], payload...))
		tcp := header.TCP(ip.Payload())
		if !ip.IsChecksumValid() || !tcp.IsChecksumValid(ip.SourceAddress(), ip.DestinationAddress(), checksum.Checksum(payload, 0), uint16(len(payload))) {
			t.Errorf("a bad checksum after %d bytes", len(stream))
		}
		stream = append(stream, payload...)
	}
	if !bytes.Equal(stream, f.Body[headers:]) {
		t.Error("the segments don't add up to the frame")
	}
}
