package render

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// Blocks as a switch writes them. The frame is a runt, a second after 1970 began.
const (
	section   = "0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffffffffffff 1c000000 "
	port      = "01000000 24000000 01000000 00000000 0200 0500 766d20696e000000 00000000 24000000 "
	runt      = "06000000 24000000 00000000 00000000 41420f00 02000000 02000000 02000000 24000000 "
	oneFrame  = section + port + runt
	portFront = "01000000 1c000000 01000000 00000000 " // Of an interface with eight bytes of options.
)

var badStreams = map[string]string{
	"a block of 4 GB":         section + port + "06000000 fcffffff 00000000",
	"a block of no length":    section + port + "06000000 00000000 00000000",
	"a frame of 4 GB":         section + port + "06000000 20000000 00000000 00000000 00000000 ffffffff ffffffff 20000000",
	"a packet with no body":   section + port + "06000000 0c000000 0c000000",
	"a big-endian section":    "0a0d0d0a 1c000000 1a2b3c4d 00010000 ffffffffffffffff 1c000000",
	"an option past its end":  section + portFront + "0200 ffff 00000000 1c000000",
	"an empty option":         section + portFront + "0b00 0000 00000000 1c000000",
	"a resolution of 2^-64":   section + portFront + "0900 0100 c0000000 1c000000" + runt,
	"a time offset too short": section + portFront + "0e00 0100 00000000 1c000000",
}

func TestCapturePrintsLocalTime(t *testing.T) {
	const statistics = "05000000 0c000000 0c000000 "
	var out strings.Builder
	err := Capture(&out, bytes.NewReader(must.Hex(oneFrame+statistics+runt)), new(Losses), oneName)
	want := strings.Repeat(time.Unix(1, 0).Format("15:04:05")+".000001 vm in runt, 2 bytes\n", 2)
	if out.String() != want || !errors.Is(err, io.EOF) {
		t.Errorf("got %q, %v; want %q", &out, err, want)
	}
}

func TestCaptureRefusesBadBlocks(t *testing.T) {
	for name, stream := range badStreams {
		if err := Capture(io.Discard, bytes.NewReader(must.Hex(stream)), new(Losses), oneName); !errors.Is(err, errBlock) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCaptureBoundsInterfaces(t *testing.T) {
	for count, want := range map[int]error{1<<16 + 1: io.EOF, 1 << 17: errInterfaces} {
		stream := append(must.Hex(section), bytes.Repeat(must.Hex(port), count)...)
		if err := Capture(io.Discard, bytes.NewReader(stream), new(Losses), oneName); !errors.Is(err, want) {
			t.Errorf("%d interfaces: got %v, want %v", count, err, want)
		}
	}
}

func TestCopyCaptureEndsOnAWholeBlock(t *testing.T) {
	var out bytes.Buffer
	stream := must.Hex(oneFrame + runt)
	err := CopyCapture(&out, bytes.NewReader(stream[:len(stream)-1]), new(Losses))
	if !bytes.Equal(out.Bytes(), must.Hex(oneFrame)) || !errors.Is(err, io.EOF) {
		t.Errorf("got %x, %v", out.Bytes(), err)
	}
}

func FuzzCapture(f *testing.F) {
	f.Add(must.Hex(oneFrame))
	f.Add(must.Hex(section + "01000000 14000000 01000000 ffffffff 14000000" + runt)) // A snap length of 4 GB.
	for _, stream := range badStreams {
		f.Add(must.Hex(stream))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		var before, after runtime.MemStats
		var copied bytes.Buffer
		runtime.ReadMemStats(&before)
		_ = Capture(io.Discard, bytes.NewReader(stream), new(Losses), oneName) // Every stream ends in an error.
		_ = CopyCapture(&copied, bytes.NewReader(stream), new(Losses))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > uint64(16<<20+100*len(stream)) || !bytes.HasPrefix(stream, copied.Bytes()) {
			t.Errorf("%x took %d bytes, and was copied as %x", stream, used, copied.Bytes())
		}
	})
}

func TestLossesAreTheStreamsLatestCount(t *testing.T) {
	dropped := func(n string) string {
		return "05000000 28000000 00000000 00000000 00000000 05000800" + n + "00000000000000 00000000 28000000"
	}
	var losses Losses
	must.Fail(t, CopyCapture(io.Discard, bytes.NewReader(must.Hex(oneFrame)), &losses), "EOF")
	if n, given := losses.Frames(); given {
		t.Errorf("a stream without a count gives %d", n)
	}
	must.Fail(t, Capture(io.Discard, bytes.NewReader(must.Hex(oneFrame+dropped("03")+dropped("07"))), &losses, oneName), "EOF")
	if n, _ := losses.Frames(); n != 7 {
		t.Errorf("the count is %d", n)
	}
}
