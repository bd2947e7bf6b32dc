package iface

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/sysio"
	"github.com/rbridge/rbridge/ports/offload"
)

// read delivers frames until the port is closed.
func (p *port) read(s *socket) {
	frames := make([]ports.Frame, sysio.InboxLen)
	drain := func(int) bool { return p.drain(s, frames) }
	// The poller gives up on a socket that reports nothing but an error, as it
	// may when the device goes down. The next frame clears that.
	for sysio.ReadLoop(s.file, drain) != nil && p.out.Enter() {
		p.out.Leave()
		time.Sleep(10 * time.Millisecond)
	}
}

// drain delivers all waiting frames, and reports whether the port is still open.
func (p *port) drain(s *socket, frames []ports.Frame) bool {
	in := sysio.Inboxes.Get()
	defer sysio.Inboxes.Put(in)
	for turn := (sysio.Turn{}); p.out.Enter(); turn.Share() {
		n, errno := in.Receive(s.fd)
		count := 0
		for i := range n {
			m := in.Message(i)
			p.out.Dropped(ports.DropOverrun, s.overruns.Before(m.Control))
			if p.decode(&frames[count], m) {
				count++
			}
		}
		if count > 0 && !p.out.Up() {
			p.check() // The first frames can outrun the news of the carrier.
		}
		p.out.Receive(frames[:count])
		clear(frames[:n])
		p.out.Leave()

		switch errno {
		case 0, unix.ENETDOWN: // The watch reports that.
		case unix.EINVAL: // The kernel had no virtio-net header for a frame.
			p.out.Dropped(ports.DropBadOffload, 1)
		default:
			return true
		}
	}
	return false
}

// decode makes f from a message, or counts it as dropped.
func (p *port) decode(f *ports.Frame, m sysio.Message) bool {
	switch {
	case m.Truncated:
		p.out.Dropped(ports.DropTruncated, 1)
	case !offload.Decode(f, m.Data):
		p.out.Dropped(ports.DropBadOffload, 1)
	case len(f.Body) < ether.HeaderLen:
		p.out.Dropped(ports.DropBadFraming, 1)
	default:
		restoreTag(f, m)
		return true
	}
	return false
}

// restoreTag puts back the outer VLAN tag, which the kernel moves from a frame
// to its tpacket_auxdata. The room comes from the spent virtio-net header.
func restoreTag(f *ports.Frame, m sysio.Message) {
	const statusAt, tciAt, tpidAt, auxLen = 0, 16, 18, 20
	aux := sysio.FindControl(m.Control, sysio.Control{Level: unix.SOL_PACKET, Type: unix.PACKET_AUXDATA}, auxLen)
	if aux == nil || binary.NativeEndian.Uint32(aux[statusAt:])&unix.TP_STATUS_VLAN_VALID == 0 {
		return
	}
	const addresses = 2 * len(ether.MAC{})
	tagged := m.Data[offload.HeaderLen-ether.TagLen:]
	copy(tagged, f.Body[:addresses])
	binary.BigEndian.PutUint16(tagged[addresses:], binary.NativeEndian.Uint16(aux[tpidAt:]))
	binary.BigEndian.PutUint16(tagged[addresses+2:], binary.NativeEndian.Uint16(aux[tciAt:]))
	f.Body = tagged
	if f.Offload.Partial {
		f.Offload.ChecksumStart += ether.TagLen
	}
}
