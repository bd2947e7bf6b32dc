package exthdr

import (
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func packet(next byte, rest string) []byte {
	ip := make([]byte, 40)
	ip[6] = next
	return append(ip, must.Hex(rest)...)
}

func TestWalk(t *testing.T) {
	const udp = 17
	for name, tc := range map[string]struct {
		ip      []byte
		want    Chain
		canSkip bool
	}{
		"none":           {packet(udp, "00"), Chain{UpperLayer, udp, 40, false}, true},
		"options":        {packet(0, "3c00 010400000000  1101 010c00000000 0000000000000000  00"), Chain{UpperLayer, udp, 64, false}, true},
		"authentication": {packet(51, "1101 0000 00000001 00000001  00"), Chain{UpperLayer, udp, 52, true}, true},
		"first fragment": {packet(44, "1100 0001 00000001  00"), Chain{UpperLayer, udp, 48, true}, true},
		"later fragment": {packet(44, "1100 0008 00000001  00"), Chain{End: LaterFragment, Sealed: true}, false},
		"cut header":     {packet(43, "1101 000000000000 00"), Chain{End: Cut}, false},
		"cut length":     {packet(60, "11"), Chain{End: Cut}, false},
		"cut packet":     {make([]byte, 39), Chain{End: Cut}, false},
		"no payload":     {packet(udp, ""), Chain{UpperLayer, udp, 40, false}, false},
	} {
		if got := Walk(tc.ip); got != tc.want {
			t.Errorf("%s: got %+v, want %+v", name, got, tc.want)
		}
		protocol, offset, ok := Skip(tc.ip)
		if ok != tc.canSkip || ok && (protocol != udp || offset != tc.want.Offset) {
			t.Errorf("%s: Skip gives %d at %d, %v", name, protocol, offset, ok)
		}
	}
}

func FuzzSkip(f *testing.F) {
	f.Add(packet(0, "2c00 010400000000  1100 0001 00000001  00"))
	f.Fuzz(func(t *testing.T, ip []byte) {
		if _, offset, ok := Skip(slices.Clip(ip)); ok && (offset < 40 || offset >= len(ip)) {
			t.Fatalf("offset %d in %d bytes", offset, len(ip))
		}
	})
}
