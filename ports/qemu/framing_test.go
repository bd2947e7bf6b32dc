package qemu

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

var shortest = append([]byte{0, 0, 0, 14}, "fourteen bytes"...)

func FuzzStream(f *testing.F) {
	f.Add(slices.Concat(shortest, []byte{0, 0, 0, 1, 7}, shortest, shortest[:9]), uint16(2))
	f.Add(slices.Concat(shortest, []byte{0, 1, 0x10, 1}, shortest), uint16(0))
	f.Fuzz(checkStream)
}

// These are too long for seeds: the fuzzer would spend its time shrinking them.
func TestLongStreams(t *testing.T) {
	checkStream(t, bytes.Repeat(shortest, 600), 0xffff)
	checkStream(t, bytes.Repeat(append([]byte{0, 1, 0x10, 0}, porttest.Pattern(maxFrame)...), 6), 999)
}

// checkStream checks that however a stream is split into reads, the frames are
// those that a plain reading of it gives.
func checkStream(t *testing.T, stream []byte, step uint16) {
	var got [][]byte
	r := &porttest.Recorder{Forward: func(frames []ports.Frame) {
		if len(frames) > ports.MaxBatch {
			t.Fatalf("a batch of %d", len(frames))
		}
		for _, f := range frames {
			got = append(got, slices.Clone(f.Body))
		}
	}}
	in, open := new(intake), true
	for piece := range slices.Chunk(stream, int(step)+1) {
		open = open && in.deliver(copy(in.room(), piece), r)
	}
	want, drops, wantOpen := readPlainly(stream)
	if !slices.EqualFunc(got, want, bytes.Equal) || r.Drops(ports.DropBadFraming) != drops || open != wantOpen {
		t.Errorf("got %d frames, %d drops, open %v; want %d, %d, %v", len(got), r.Drops(ports.DropBadFraming), open, len(want), drops, wantOpen)
	}
}

func readPlainly(stream []byte) (frames [][]byte, drops int, open bool) {
	for len(stream) >= 4 {
		n := int(binary.BigEndian.Uint32(stream))
		switch stream = stream[4:]; {
		case n == 0 || n > 69632:
			return frames, drops + 1, false
		case n > len(stream):
			return frames, drops, true
		case n < 14:
			drops++
		default:
			frames = append(frames, stream[:n])
		}
		stream = stream[n:]
	}
	return frames, drops, true
}

func TestBacklogKeepsTheStreamWholeForASlowReader(t *testing.T) {
	random, pattern := rand.New(rand.NewPCG(1, 2)), porttest.Pattern(9000)
	b := new(backlog)
	var want, got []byte
	waiting, refused := 0, 0
	for range 3000 {
		frame := pattern[random.IntN(len(pattern)):]
		if b.push(len(frame), [][]byte{frame[:1], frame[1:]}) {
			want = append(binary.BigEndian.AppendUint32(want, uint32(len(frame))), frame...)
			waiting++
		} else {
			refused++
		}
		n := min(random.IntN(5000), len(b.unsent()))
		got = append(got, b.unsent()[:n]...)
		waiting -= b.advance(n)
	}
	got = append(got, b.unsent()...)
	if lost := b.discard(); !bytes.Equal(got, want) || lost != waiting || refused == 0 {
		t.Errorf("sent %d bytes of %d; %d frames left of %d; %d refused", len(got), len(want), lost, waiting, refused)
	}
}
