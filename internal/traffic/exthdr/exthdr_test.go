package exthdr

import (
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func packet(t testing.TB, next byte, rest string) []byte {
	ip := make([]byte, 40)
	ip[6] = next
	return append(ip, must.Hex(rest)...)
}

func TestSkip(t *testing.T) {
	for name, tc := range map[string]struct {
		ip     []byte
		offset int // Of UDP, or zero if it can't be found.
	}{
		"none":           {packet(t, 17, "00"), 40},
		"options":        {packet(t, 0, "3c00 010400000000  1101 010c00000000 0000000000000000  00"), 64},
		"authentication": {packet(t, 51, "1101 0000 00000001 00000001  00"), 52},
		"first fragment": {packet(t, 44, "1100 0001 00000001  00"), 48},
		"later fragment": {packet(t, 44, "1100 0008 00000001  00"), 0},
		"cut header":     {packet(t, 43, "1101 000000000000 00"), 0},
		"no payload":     {packet(t, 17, ""), 0},
	} {
		protocol, offset, ok := Skip(tc.ip)
		if ok != (tc.offset != 0) || ok && (protocol != 17 || offset != tc.offset) {
			t.Errorf("%s: got %d at %d, %v; want UDP at %d", name, protocol, offset, ok, tc.offset)
		}
	}
}

func FuzzSkip(f *testing.F) {
	f.Add(packet(f, 0, "2c00 010400000000  1100 0001 00000001  00"))
	f.Fuzz(func(t *testing.T, ip []byte) {
		if _, offset, ok := Skip(slices.Clip(ip)); ok && (offset < 40 || offset >= len(ip)) {
			t.Fatalf("offset %d in %d bytes", offset, len(ip))
		}
	})
}
