package offload_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

// cut returns the frames that f stands for, or nil if it is refused.
func cut(f ports.Frame, limit int) (frames [][]byte) {
	var c offload.Cutter
	for c.Reset(&f, limit); c.More(); {
		headers, rest := c.Next(nil)
		frames = append(frames, append(headers, rest...))
	}
	return frames
}

func mustEqual(t *testing.T, got [][]byte, want ...ports.Frame) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %d frames, want %d", len(got), len(want))
	}
	for i := range got {
		if !bytes.Equal(got[i], porttest.Bytes(want[i])) {
			t.Fatalf("frame %d:\n got %x\nwant %x", i, got[i], porttest.Bytes(want[i]))
		}
	}
}

// randomTCP returns a packet whose counters are about to wrap.
func randomTCP(r *rand.Rand) porttest.Packet {
	return porttest.Packet{
		IPv6: r.IntN(2) == 0, Tags: r.IntN(3), ID: -uint16(r.IntN(20)), Sequence: -r.Uint32N(20000),
		Options: bytes.Repeat([]byte{1}, 4*r.IntN(11)), Payload: porttest.Pattern(1 + r.IntN(9000)),
	}
}

func TestCuttingGivesWhatASenderWithoutOffloadsWould(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		p, size := randomTCP(r), 40+r.IntN(1500)
		p.Flags = header.TCPFlags(r.Uint32()) & (header.TCPFlagFin | header.TCPFlagPsh | header.TCPFlagCwr | header.TCPFlagEce)
		large := p.Large(size)
		before := porttest.Bytes(large)
		mustEqual(t, cut(large, 0), p.Segments(size)...)
		mustEqual(t, [][]byte{before}, large)
		mustEqual(t, cut(p.Partial(), 0), p.Finished())

		limit := large.Len() - len(p.Payload) + size
		for _, f := range []ports.Frame{p.Large(size + 100), p.Partial(), p.Finished()} {
			mustEqual(t, cut(f, limit), p.Segments(size)...)
		}

		p.UDP = true
		mustEqual(t, cut(p.Large(size), 100), p.Segments(size)...) // Datagrams keep their bounds.
		mustEqual(t, cut(p.Partial(), 100), p.Finished())
	}
}

func TestHeadIsRepeatedWhateverIsInIt(t *testing.T) {
	p := porttest.Packet{Tags: 1, Payload: porttest.Pattern(2000)}
	want := p.Segments(1000)
	mustEqual(t, cut(porttest.InTRILL(7, p.Large(1000)), 0), porttest.InTRILL(7, want[0]), porttest.InTRILL(7, want[1]))
}

func TestSomeFramesAreNotCutToFit(t *testing.T) {
	payload := porttest.Pattern(1400)
	damaged := func(at int) ports.Frame {
		f := porttest.Packet{Payload: payload}.Finished()
		f.Body[at]++
		return f
	}
	for name, f := range map[string]ports.Frame{
		"bad TCP checksum": damaged(100),
		"bad IP checksum":  damaged(8),
		"SYN":              porttest.Packet{Flags: header.TCPFlagSyn, Payload: payload}.Finished(),
		"urgent":           porttest.Packet{Flags: header.TCPFlagUrg, Payload: payload}.Finished(),
		"signed":           porttest.Packet{Options: slices.Concat([]byte{1, 1, 19, 18}, make([]byte, 16)), Payload: payload}.Finished(),
		"not IP":           porttest.Plain(1400),
	} {
		t.Run(name, func(t *testing.T) { mustEqual(t, cut(f, 1000), f) })
	}
}

func TestUDPChecksumIsNeverZero(t *testing.T) {
	p := porttest.Packet{UDP: true, Payload: []byte{0, 0}}
	p.Payload = p.Finished().Body[26:28] // Adding a checksum to its own data makes it zero.
	if got := cut(p.Partial(), 0)[0][40:42]; !bytes.Equal(got, []byte{0xff, 0xff}) {
		t.Errorf("the checksum is %x", got)
	}
}

func FuzzCut(f *testing.F) {
	for _, p := range []porttest.Packet{{}, {IPv6: true, Tags: 1}, {UDP: true}} {
		p.Payload = porttest.Pattern(200)
		f.Add(porttest.Bytes(p.Finished()), uint16(120))
		f.Add(porttest.Bytes(p.Partial()), uint16(120))
	}
	f.Fuzz(func(t *testing.T, wire []byte, limit uint16) {
		frame := ports.Frame{Body: wire}
		offload.Infer(&frame, int(limit))
		frames := cut(frame, int(limit))
		if len(frames) == 0 && frame.Offload.Segment == ports.SegmentNone {
			t.Fatal("an ordinary frame was refused")
		}
		for _, out := range frames {
			if len(frames) > 1 && len(out) > int(limit) || len(frames) == 1 && len(out) != len(wire) {
				t.Fatalf("%d bytes became %d frames, one of %d", len(wire), len(frames), len(out))
			}
		}
	})
}
