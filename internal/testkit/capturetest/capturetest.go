// Package capturetest gives tests the packets of third-party captures.
package capturetest

import (
	"bytes"
	"errors"
	"io"
	"os"
	"testing"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// Read returns the packets of a capture, without their VLAN tags.
func Read(t testing.TB, name string) []ether.Packet {
	t.Helper()
	file, err := os.ReadFile(need.Capture(t, name))
	if err != nil {
		t.Fatal(err)
	}
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	var packets []ether.Packet
	for {
		frame, _, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return packets
		}
		if err != nil {
			t.Fatal(err)
		}
		var h ether.Header
		n := h.Decode(frame)
		for h.Type == ether.TypeVLAN || h.Type == ether.TypeService { // Decode takes off one tag at most.
			frame = frame[ether.TagLen:]
			h.Type = ether.Frame(frame[n-ether.HeaderLen:]).Type()
		}
		packets = append(packets, ether.Packet{Dst: h.Dst, Src: h.Src, Type: h.Type, Payload: frame[n:]})
	}
}
