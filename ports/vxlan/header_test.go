package vxlan

import (
	"bytes"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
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
