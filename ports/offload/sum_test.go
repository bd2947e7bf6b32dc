package offload

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
)

func TestSumsAgreeWithNetstack(t *testing.T) {
	r, random := rand.New(rand.NewPCG(1, 2)), make([]byte, 1<<16)
	for i := range random {
		random[i] = byte(r.Uint32())
	}
	for _, data := range [][]byte{random, bytes.Repeat([]byte{0xff}, 1<<16), make([]byte, 1<<16)} {
		for n := 0; n < len(data)-8; n += 1 + n/300*997 {
			b, initial := data[r.IntN(8):][:n], []uint16{0, 0xffff, uint16(r.Uint32())}[r.IntN(3)]
			want := checksum.Checksum(b, initial)
			if got := sum(b, initial); got != want {
				t.Fatalf("%d bytes from %#x: %#x, want %#x", n, initial, got, want)
			}
		}
	}
}

func BenchmarkSum(b *testing.B) {
	segment := make([]byte, 1448)
	for name, f := range map[string]func([]byte, uint16) uint16{"own": sum, "netstack": checksum.Checksum} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(segment)))
			for b.Loop() {
				f(segment, 0)
			}
		})
	}
}
