package control

import (
	"bytes"
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/vswitch"
)

// captureFile writes pcapng with an interface for each port and direction, named
// like "vm0 in" and "vm0 out". Before those comes one with the switch's name and
// no frames, since a reader wants an interface before it starts. That one's
// statistics count the frames that this capture has lost: at the start, and again
// whenever they have grown.
//
// Times are in microseconds, which older clients take for granted. pcapgo writes
// only nanoseconds, so it is given a microsecond for each, and its label is mended.
type captureFile struct {
	w          io.Writer
	encoder    *pcapgo.NgWriter
	blocks     bytes.Buffer // From the encoder, and yet to be written.
	interfaces map[direction]int
	newlyLost  func() uint64
	lost       uint64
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

func newCaptureFile(w io.Writer, name string, newlyLost func() uint64) (f *captureFile, err error) {
	f = &captureFile{w: w, interfaces: map[direction]int{}, newlyLost: newlyLost}
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "rbridge"}}
	if f.encoder, err = pcapgo.NewNgWriterInterface(&f.blocks, ethernet(name), options); err != nil {
		return nil, err
	}
	if err := f.labelMicroseconds(); err != nil {
		return nil, err
	}
	return f, f.writeLost()
}

// inMicroseconds returns the time that pcapgo must be given for t.
func inMicroseconds(t time.Time) time.Time { return time.Unix(0, t.UnixMicro()) }

func (f *captureFile) writeLost() error {
	return f.encoder.WriteInterfaceStats(0, pcapgo.NgInterfaceStatistics{
		LastUpdate: inMicroseconds(time.Now()), PacketsDropped: f.lost, PacketsReceived: pcapgo.NgNoValue64,
	})
}

func ethernet(name string) pcapgo.NgInterface {
	return pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet}
}

// labelMicroseconds sets the resolution of the interface that was just added.
// That is its last option, before the end of the options and the block's length.
func (f *captureFile) labelMicroseconds() error {
	const fromEnd, microseconds = 12, 6
	if err := f.encoder.Flush(); err != nil {
		return err
	}
	f.blocks.Bytes()[f.blocks.Len()-fromEnd] = microseconds
	return nil
}

// interfaceFor returns the number of an interface, which it adds if need be.
func (f *captureFile) interfaceFor(d direction) (index int, err error) {
	if f.interfaces[d] != 0 || len(f.interfaces) >= maxInterfaces {
		return f.interfaces[d], nil
	}
	name := d.port + " in"
	if d.sent {
		name = d.port + " out"
	}
	if f.interfaces[d], err = f.encoder.AddInterface(ethernet(name)); err != nil {
		return 0, err
	}
	return f.interfaces[d], f.labelMicroseconds()
}

func (f *captureFile) write(c vswitch.Captured) error {
	index, err := f.interfaceFor(direction{c.Port, c.Sent})
	if err != nil {
		return err
	}
	info := gopacket.CaptureInfo{Timestamp: inMicroseconds(c.Time), CaptureLength: len(c.Data), Length: len(c.Data), InterfaceIndex: index}
	if err := f.encoder.WritePacket(info, c.Data); err != nil || f.blocks.Len() < flushAt {
		return err
	}
	return f.flush()
}

// flush tells of losses ahead of the frames that wait, so a reader has the count
// before it comes to the gap.
func (f *captureFile) flush() error {
	if n := f.newlyLost(); n > 0 {
		f.lost += n
		if err := f.writeLost(); err != nil {
			return err
		}
	}
	err := f.encoder.Flush()
	if err == nil {
		_, err = f.blocks.WriteTo(f.w)
	}
	return err
}
