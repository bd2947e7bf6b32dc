package urgent_test

import (
	"bytes"
	"slices"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/internal/urgent"
)

func isControl(frame []byte) bool {
	if len(frame) < ether.HeaderLen+ether.TagLen {
		return false
	}
	rest := frame[12:]
	if bytes.HasPrefix(rest, []byte{0x81, 0}) {
		rest = rest[4:]
	}
	return bytes.HasPrefix(rest, []byte{0x22, 0xf4}) ||
		bytes.HasPrefix(rest, []byte{0x22, 0xf3}) && len(rest) > 8 && bytes.HasPrefix(rest[8:], []byte{1, 0x80, 0xc2, 0, 0, 0x42})
}

func FuzzProgram(f *testing.F) {
	for _, frame := range []ports.Frame{porttest.Hello(1), porttest.Channel(1), porttest.InTRILL(1, porttest.Plain(0)), porttest.Plain(4)} {
		for _, wire := range [][]byte{porttest.Bytes(frame), slices.Insert(porttest.Bytes(frame), 12, 0x81, 0, 0, 1)} {
			f.Add(wire[:min(len(wire), 38)], uint8(8))
		}
	}
	f.Fuzz(func(t *testing.T, frame []byte, offset uint8) {
		const yes, no = 1, 2
		vm, err := bpf.NewVM(urgent.Program(uint32(offset), yes, no))
		must.Succeed(t, err)
		for ; len(frame) > 0; frame = frame[:len(frame)-1] {
			got, err := vm.Run(append(make([]byte, offset), frame...))
			if want := map[bool]int{true: yes, false: no}[isControl(frame)]; got != want || err != nil {
				t.Fatalf("%x: got %d, %v; want %d", frame, got, err, want)
			}
		}
	})
}
