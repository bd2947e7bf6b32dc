package vxlan

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/udp"
	"github.com/rbridge/rbridge/ports/offload"
)

// reader hands the datagrams of one socket to their tunnels. Neighbours for
// one tunnel form a batch, so segments that came together leave together.
type reader struct {
	hub    *hub
	tunnel *tunnel // Whose frames these are.
	frames [ports.MaxBatch]ports.Frame
	count  int
}

func (r *reader) handle(datagrams []udp.Datagram) {
	for i := range datagrams {
		d := &datagrams[i]
		if d.Lost > 0 {
			r.hub.roster.Load().dropped(d.Remote.Addr(), ports.DropOverrun, d.Lost)
		}
		r.split(d)
	}
	r.flush()
}

// split takes apart datagrams that the kernel has joined.
func (r *reader) split(d *udp.Datagram) {
	const deciding = headerLen + ether.HeaderLen // The bytes that choose the tunnel.
	var t *tunnel
	var chosenBy [deciding]byte
	for data, more := d.Data, true; more; more = len(data) > 0 {
		size := min(len(data), max(d.Segment, 1))
		datagram := data[:size:size]
		data = data[size:]

		vni, frame, ok := parse(datagram)
		if !ok {
			r.hub.roster.Load().dropped(d.Remote.Addr(), ports.DropBadFraming, 1)
			continue
		}
		if t == nil || chosenBy != [deciding]byte(datagram) {
			t, chosenBy = r.hub.tunnelFor(d.Path, vni, frame), [deciding]byte(datagram)
		}
		switch {
		case t == nil:
		case !passOnMark(frame, d.Class):
			t.out.Dropped(ports.DropCongested, 1)
		default:
			r.add(t, frame, size == len(d.Data))
		}
	}
}

func (r *reader) add(t *tunnel, frame ether.Frame, alone bool) {
	if t != r.tunnel || r.count == len(r.frames) {
		r.flush()
	}
	f := &r.frames[r.count]
	r.tunnel, f.Body = t, frame
	r.count++
	if alone && frame.Type() != ether.TypeTRILL {
		offload.Infer(f, min(int(t.room.Load())-headerLen, ethernetFrame))
	}
}

// ethernetFrame is the longest frame that any guest can be assumed to take.
const ethernetFrame = ether.HeaderLen + 1500

func (r *reader) flush() {
	if r.count > 0 {
		r.tunnel.receive(r.frames[:r.count])
		clear(r.frames[:r.count])
		r.tunnel, r.count = nil, 0
	}
}

// tunnelFor returns the tunnel that a frame belongs to, which may be new. If
// there is none, it counts the frame and returns nil.
func (h *hub) tunnelFor(path udp.Path, vni uint32, frame ether.Frame) *tunnel {
	r, ip := h.roster.Load(), path.Remote.Addr()
	if t := r.exact(path.Remote, vni); t != nil {
		if !t.takesCallTo(path.Local, frame) {
			h.noteStray(r, path, vni, isHello(frame))
			return nil
		}
		if isTRILL(frame) {
			r.learn(t, ip, frame.Src())
		}
		if t.listener != nil && isHello(frame) {
			t.follow(path)
		}
		return t
	}
	// A hello comes from where its sender listens, so this is a new peer.
	if isHello(frame) {
		if l := r.admitting(ip, vni); l != nil {
			return l.admit(path, frame.Src())
		}
	}
	t := r.likely(ip, vni, frame, h.addr.Port())
	if t == nil || !t.takesCallTo(path.Local, frame) {
		h.noteStray(r, path, vni, isHello(frame))
		return nil
	}
	return t
}
