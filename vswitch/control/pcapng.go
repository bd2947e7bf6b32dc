package control

import (
	"io"

	"github.com/rbridge/rbridge/internal/pcapng"
	"github.com/rbridge/rbridge/vswitch"
)

// captureFile writes pcapng with an interface for each port and direction, named
// like "vm0 in" and "vm0 out". Before those comes one with the switch's name and
// no frames, since a reader wants an interface before it starts.
type captureFile struct {
	w          io.Writer
	blocks     []byte // Yet to be written.
	interfaces map[direction]pcapng.Interface
}

type direction struct {
	port string
	sent bool
}

const (
	// maxInterfaces bounds a long capture of a switch whose ports come and go.
	// Frames of further ports go to the first interface.
	maxInterfaces = 1 << 16
	flushAt       = 32 << 10
)

func newCaptureFile(w io.Writer, name string) *captureFile {
	return &captureFile{w, pcapng.AppendInterface(pcapng.AppendSection(nil, "rbridge"), name), map[direction]pcapng.Interface{}}
}

func (f *captureFile) write(c vswitch.Captured) error {
	d := direction{c.Port, c.Sent}
	if f.interfaces[d] == 0 && len(f.interfaces) < maxInterfaces {
		name := c.Port + " in"
		if c.Sent {
			name = c.Port + " out"
		}
		f.blocks, f.interfaces[d] = pcapng.AppendInterface(f.blocks, name), pcapng.Interface(len(f.interfaces)+1)
	}
	if f.blocks = pcapng.AppendFrame(f.blocks, f.interfaces[d], c.Time, c.Data); len(f.blocks) < flushAt {
		return nil
	}
	return f.flush()
}

func (f *captureFile) flush() error {
	_, err := f.w.Write(f.blocks)
	f.blocks = f.blocks[:0]
	return err
}
