package packet

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
	"github.com/rbridge/rbridge/ports/offload"
)

const addresses = 2 * len(ether.MAC{}) // The bytes before a tag.

// read delivers a socket's frames until the port is closed.
func (p *Port) read(s *socket) {
	frames := make([]ports.Frame, sysio.InboxLen)
	s.reader.Start(func(bool) poller.Batch { return p.readBatch(s, frames) })
}

func (p *Port) readBatch(s *socket, frames []ports.Frame) (b poller.Batch) {
	in := sysio.Inboxes.Get()
	defer sysio.Inboxes.Put(in)
	n, errno := in.Receive(s.fd)
	for i := range n {
		m := in.Message(i)
		p.out.Dropped(ports.DropOverrun, s.overruns.Before(m.Control))
		if p.decode(&frames[b.Frames], m, s == &p.diverted) {
			b.Frames, b.Bytes = b.Frames+1, b.Bytes+len(m.Data)
		}
	}
	if b.Frames > 0 && !p.out.Up() {
		p.Check() // The first frames can outrun the news of the carrier.
	}
	p.out.Receive(frames[:b.Frames])
	clear(frames[:n])
	if errno == unix.EINVAL { // The kernel had no virtio-net header for a frame.
		p.out.Dropped(ports.DropBadOffload, 1)
	}
	// A read that meets an error stops short, and ENETDOWN is the watch's to report.
	b.Full = errno == 0 && n == len(frames) || errno == unix.EINVAL || errno == unix.ENETDOWN
	return b
}

// decode makes f from a message, or counts it as dropped.
func (p *Port) decode(f *ports.Frame, m sysio.Message, diverted bool) bool {
	if m.Truncated {
		p.out.Dropped(ports.DropTruncated, 1)
		return false
	}
	sound := offload.Decode(f, m.Data)
	switch {
	case !sound:
		p.out.Dropped(ports.DropBadOffload, 1)
	case len(f.Body) < ether.HeaderLen:
		p.out.Dropped(ports.DropBadFraming, 1)
	case diverted:
		return p.removeTag(f)
	default:
		restoreTag(f, m)
		return true
	}
	return false
}

// removeTag takes off the one with which a frame was diverted.
func (p *Port) removeTag(f *ports.Frame) bool {
	if len(f.Body) < ether.HeaderLen+ether.TagLen || f.Offload.Partial && f.Offload.ChecksumStart < ether.TagLen {
		p.out.Dropped(ports.DropBadFraming, 1)
		return false
	}
	copy(f.Body[ether.TagLen:], f.Body[:addresses])
	if f.Body = f.Body[ether.TagLen:]; f.Offload.Partial {
		f.Offload.ChecksumStart -= ether.TagLen
	}
	return true
}

// restoreTag puts back the outer VLAN tag, which the kernel moves from a frame
// to its tpacket_auxdata. The room comes from the spent virtio-net header.
func restoreTag(f *ports.Frame, m sysio.Message) {
	const statusAt, tciAt, tpidAt, auxLen = 0, 16, 18, 20
	aux := sysio.FindControl(m.Control, sysio.Control{Level: unix.SOL_PACKET, Type: unix.PACKET_AUXDATA}, auxLen)
	if aux == nil || binary.NativeEndian.Uint32(aux[statusAt:])&unix.TP_STATUS_VLAN_VALID == 0 {
		return
	}
	tagged := m.Data[offload.HeaderLen-ether.TagLen:]
	copy(tagged, f.Body[:addresses])
	binary.BigEndian.PutUint16(tagged[addresses:], binary.NativeEndian.Uint16(aux[tpidAt:]))
	binary.BigEndian.PutUint16(tagged[addresses+2:], binary.NativeEndian.Uint16(aux[tciAt:]))
	f.Body = tagged
	if f.Offload.Partial {
		f.Offload.ChecksumStart += ether.TagLen
	}
}
