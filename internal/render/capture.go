package render

import (
	"fmt"
	"io"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/internal/text/printable"
)

// Capture prints a line for each frame of a switch's pcapng stream, until that ends.
func Capture(w io.Writer, stream io.Reader, losses *Losses, names Names) error {
	r, err := pcapgo.NewNgReader(&checkedStream{blocks: newBlocks(stream, losses)}, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		return err
	}
	for {
		frame, info, err := r.ReadPacketData() // The zero-copy one allocates whatever an interface's snap length says.
		if err != nil {
			return err
		}
		on, _ := r.Interface(info.InterfaceIndex) // The reader has checked the index.
		_, err = fmt.Fprintf(w, "%s %s %s, %d bytes\n",
			info.Timestamp.Local().Format(clock+"000"), printable.String(on.Name), describeFrame(frame, names), len(frame))
		if err != nil {
			return err
		}
	}
}

// CopyCapture copies a pcapng stream by whole blocks, so that a capture that is
// stopped halfway through one still leaves a good file.
func CopyCapture(w io.Writer, stream io.Reader, losses *Losses) error {
	for from := newBlocks(stream, losses); ; {
		block, err := from.next()
		if err == nil {
			_, err = w.Write(block)
		}
		if err != nil {
			return err
		}
	}
}
