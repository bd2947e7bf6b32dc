package vxlan

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

func TestHeader(t *testing.T) {
	if got := appendHeader(nil, 0x123456); !bytes.Equal(got, []byte{8, 0, 0, 0, 0x12, 0x34, 0x56, 0}) {
		t.Errorf("encoded as %x", got)
	}
	frame := porttest.Head(1, ether.TypeARP)
	vni, got, ok := parse(slices.Concat([]byte{0xff, 0xff, 0xff, 0xff, 0x12, 0x34, 0x56, 0xff}, frame))
	if !ok || vni != 0x123456 || !bytes.Equal(got, frame) {
		t.Errorf("with reserved bits set: %x, %x, %v", vni, got, ok)
	}
}

// captured returns the UDP payloads in a capture of IPv4.
func captured(t *testing.T, name string) (payloads [][]byte) {
	file, err := os.ReadFile(need.Capture(t, name))
	must(t, err)
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	must(t, err)
	for {
		data, _, err := r.ReadPacketData()
		if err != nil {
			return payloads
		}
		payloads = append(payloads, data[14+20+8:])
	}
}

func TestCapturedTraffic(t *testing.T) {
	var types []ether.Type
	for _, payload := range captured(t, "vxlan.pcap") {
		vni, frame, ok := parse(payload)
		if !ok || vni != 100 || !slices.Contains([]string{"00:16:3e:37:f6:04", "00:30:88:01:00:02"}, frame.Src().String()) {
			t.Fatalf("%x: VNI %d, %v", payload, vni, ok)
		}
		types = append(types, frame.Type())
	}
	if len(types) != 10 || !slices.Equal(types[:4], []ether.Type{ether.TypeIPv4, ether.TypeARP, ether.TypeARP, ether.TypeIPv4}) {
		t.Errorf("EtherTypes %x", types)
	}
}

func TestCapturedLargeFrame(t *testing.T) {
	vni, frame, _ := parse(captured(t, "gso-ipv4-vxlan-ipv4.pcap")[0])
	f := ports.Frame{Body: frame}
	offload.Infer(&f, 1464)
	want := ports.Offload{Partial: true, Segment: ports.SegmentTCP4, ChecksumStart: 34, ChecksumOffset: 16, SegmentSize: 1398}
	if vni != 5001 || len(frame) != 66+6990 || f.Offload != want {
		t.Errorf("VNI %d, %d bytes, %+v", vni, len(frame), f.Offload)
	}
}

func FuzzParse(f *testing.F) {
	for _, frame := range []ports.Frame{hello(1), trillData(1, 1), porttest.Channel(1), porttest.Plain(0)} {
		plain := datagram(1, frame)
		f.Add(plain)
		f.Add(slices.Insert(plain, headerLen+12, 0x81, 0, 0, 1))
	}
	f.Add([]byte{8})
	f.Fuzz(func(t *testing.T, b []byte) {
		vni, frame, ok := parse(b)
		if !ok {
			return
		}
		if !bytes.Equal(appendHeader(nil, vni)[4:7], b[4:7]) || isHello(frame) && !isTRILL(frame) {
			t.Fatalf("VNI %x, hello %v", vni, isHello(frame))
		}
		if !bytes.Equal(frame, b[headerLen:]) {
			t.Fatalf("the frame is %x", frame)
		}
	})
}
