package control

import (
	"io"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/vswitch"
)

// captureFile writes pcapng with an interface for each port and direction, named
// like "vm0 in" and "vm0 out". Before those comes one with the switch's name and
// no frames, since a reader wants an interface before it starts.
type captureFile struct {
	*pcapgo.NgWriter
	interfaces map[direction]int
}

type direction struct {
	port string
	sent bool
}

// maxInterfaces bounds a long capture of a switch whose ports come and go.
// Frames of further ports go to the first interface.
const maxInterfaces = 1 << 16

func newCaptureFile(w io.Writer, name string) (*captureFile, error) {
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "rbridge"}}
	writer, err := pcapgo.NewNgWriterInterface(w, ethernet(name), options)
	return &captureFile{writer, map[direction]int{}}, err
}

func ethernet(name string) pcapgo.NgInterface {
	const nanoseconds = 9
	return pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, TimestampResolution: nanoseconds}
}

func (f *captureFile) write(c vswitch.Captured) (err error) {
	d := direction{c.Port, c.Sent}
	id, known := f.interfaces[d]
	if !known && len(f.interfaces) < maxInterfaces {
		name := c.Port + " in"
		if c.Sent {
			name = c.Port + " out"
		}
		if id, err = f.AddInterface(ethernet(name)); err != nil {
			return err
		}
		f.interfaces[d] = id
	}
	info := gopacket.CaptureInfo{Timestamp: c.Time, CaptureLength: len(c.Data), Length: len(c.Data), InterfaceIndex: id}
	return f.WritePacket(info, c.Data)
}
