package control

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

// The names and frames have every length that needs padding.
func TestCaptureFileCountsMicroseconds(t *testing.T) {
	var stream bytes.Buffer
	var sent []vswitch.Captured
	file, err := newCaptureFile(&stream, "rb1", func() uint64 { return 0 })
	if err != nil {
		t.Fatal(err)
	}
	for i := range 5 {
		at := time.Date(2026, 1, 2, 3, 4, 5, 1000*i, time.UTC)
		sent = append(sent, vswitch.Captured{Time: at, Port: strings.Repeat("p", i+1), Data: bytes.Repeat([]byte{7}, 9000+i)})
		err = errors.Join(err, file.write(sent[i]))
	}
	if err := errors.Join(err, file.flush()); err != nil {
		t.Fatal(err)
	}

	r, err := pcapgo.NewNgReader(&stream, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range sent {
		data, info, err := r.ReadPacketData()
		on, _ := r.Interface(info.InterfaceIndex)
		if err != nil || !bytes.Equal(data, want.Data) || !info.Timestamp.Equal(want.Time) || on.Name != want.Port+" in" || on.TimestampResolution != 6 {
			t.Errorf("%s at %v: got %d bytes, %+v on %+v, %v", want.Port, want.Time, len(data), info, on, err)
		}
	}
}

func TestCaptureFileCountsItsLosses(t *testing.T) {
	var stream bytes.Buffer
	var newlyLost uint64
	start := time.Now().Truncate(time.Microsecond)
	file := must.Get(newCaptureFile(&stream, "rb1", func() uint64 { return newlyLost }))
	for _, newlyLost = range []uint64{0, 3, 0, 4} {
		must.Succeed(t, file.flush())
	}

	var counts []uint64
	r := must.Get(pcapgo.NewNgReader(&stream, pcapgo.NgReaderOptions{StatisticsCallback: func(_ int, s pcapgo.NgInterfaceStatistics) {
		if counts = append(counts, s.PacketsDropped); s.LastUpdate.Before(start) || s.LastUpdate.After(time.Now()) {
			t.Errorf("a count from after %v has the time %v", start, s.LastUpdate)
		}
	}}))
	if _, _, err := r.ReadPacketData(); !errors.Is(err, io.EOF) || !slices.Equal(counts, []uint64{0, 3, 7}) {
		t.Errorf("the counts are %v (%v)", counts, err)
	}
}
