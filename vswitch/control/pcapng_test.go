package control

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/vswitch"
)

// The names and frames have every length that needs padding.
func TestCaptureFileCountsMicroseconds(t *testing.T) {
	var stream bytes.Buffer
	var sent []vswitch.Captured
	file, err := newCaptureFile(&stream, "rb1")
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
