package pcapng_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/internal/pcapng"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var start = time.Date(2026, 1, 2, 3, 4, 5, 6000, time.UTC)

// sample has interfaces and frames of every length that needs padding.
func sample() []byte {
	stream := pcapng.AppendSection(nil, "rbridge")
	for i := range 5 {
		stream = pcapng.AppendInterface(stream, strings.Repeat("p", i+1))
		stream = pcapng.AppendFrame(stream, pcapng.Interface(i), start, bytes.Repeat([]byte{7}, 60+i))
	}
	return stream
}

func TestGopacketReadsTheSame(t *testing.T) {
	own := pcapng.NewReader(bytes.NewReader(sample()))
	other, err := pcapgo.NewNgReader(bytes.NewReader(sample()), pcapgo.DefaultNgReaderOptions)
	must.Succeed(t, err)
	for i := range 5 {
		f, errOwn := own.Frame()
		data, info, err := other.ReadPacketData()
		on, _ := other.Interface(info.InterfaceIndex)
		if errOwn != nil || err != nil || len(data) != 60+i || !bytes.Equal(f.Data, data) ||
			!info.Timestamp.Equal(start) || !f.Time.Equal(start) || len(on.Name) != i+1 || f.Interface != on.Name {
			t.Fatalf("frame %d is %+v, %v; gopacket has %x, %+v on %q, %v", i, f, errOwn, data, info, on.Name, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := pcapng.NewReader(bytes.NewReader(stream))
		for frame, err := r.Frame(); err == nil; frame, err = r.Frame() {
			if !bytes.Contains(stream, frame.Data) {
				t.Errorf("%x is not in the stream", frame.Data)
			}
		}
	})
}
