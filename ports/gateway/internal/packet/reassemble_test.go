package packet

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

func newAssembler() *Assembler {
	counters := count.New()
	return &Assembler{Book: quota.New(counters, func(ether.MAC, string) {}), Counters: counters}
}

var headers = []Header{
	{Src: netip.MustParseAddr("192.0.2.2"), Dst: netip.MustParseAddr("192.0.2.1"), Protocol: UDP, HopLimit: 9},
	{Src: netip.MustParseAddr("fd00::2"), Dst: netip.MustParseAddr("fd00::1"), Protocol: ICMP, HopLimit: 9},
}

func TestFragmentsJoinInAnyOrder(t *testing.T) {
	random, a := rand.New(rand.NewPCG(1, 2)), newAssembler()
	for round := range 100 {
		h, mtu, body := headers[round%2], 1280+random.IntN(300), make([]byte, 1600+random.IntN(63900))
		_, _ = rand.NewChaCha8([32]byte{byte(round)}).Read(body)
		var wire [][]byte
		h.Cut(body, mtu, 7, func(part []byte, piece Piece) { wire = append(wire, append(h.Append(nil, len(part), piece), part...)) })
		random.Shuffle(len(wire), func(i, j int) { wire[i], wire[j] = wire[j], wire[i] })
		var p Packet
		for i, ip := range wire {
			if len(ip) > mtu || !p.Parse(TypeOf(h.Dst), ip) || !p.IsFragment() || a.Add(&p, time.Now()) != (i == len(wire)-1) {
				t.Fatalf("round %d, fragment %d of %d", round, i, len(wire))
			}
		}
		if p.Header != h || !bytes.Equal(p.Body, body) || a.Book.Used(quota.Fragments) != 0 {
			t.Fatalf("round %d gave %+v, with %d of %d bytes", round, p.Header, len(p.Body), len(body))
		}
	}
}

// FuzzAssembler reads each three bytes as a fragment. Every byte of one is its place in the packet.
func FuzzAssembler(f *testing.F) {
	f.Add([]byte{1, 8, 0, 0, 8, 1})
	f.Add([]byte{0, 16, 1, 1, 16, 0})           // An overlap.
	f.Add([]byte{1, 8, 0, 2, 8, 1, 0, 8, 1})    // One past the end.
	f.Add([]byte{2, 8, 1, 1, 8, 0, 0, 8, 0x81}) // An end before another.
	f.Fuzz(func(t *testing.T, script []byte) {
		a, places := newAssembler(), make([]byte, 4096)
		for i := range places {
			places[i] = byte(i % 251)
		}
		for ; len(script) >= 3; script = script[3:] {
			at := 8 * int(script[0])
			p := Packet{Header: headers[0], Body: places[at:][:script[1]], Piece: Piece{uint32(script[2] >> 7), at, script[2]&1 != 0}}
			if p.IsFragment() && a.Add(&p, time.Now()) && !bytes.HasPrefix(places, p.Body) {
				t.Fatalf("joined to % x", p.Body)
			}
		}
		if a.Tick(time.Now().Add(fragmentLife)); a.Book.Used(quota.Fragments) != 0 || len(a.waiting) != 0 {
			t.Errorf("%d bytes are left", a.Book.Used(quota.Fragments))
		}
	})
}
