package vxlan

import (
	"bytes"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/inner"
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
		if d.Segment < len(d.Data) && len(d.Data) > headerLen && inner.Find(nil, d.Data[headerLen:]).IsWhole() {
			r.takeUncutUDP(d)
		} else {
			r.split(d)
		}
	}
	r.flush()
}

// takeUncutUDP takes one datagram that holds many of a guest's, which a tunnel in
// the kernel has left uncut. The socket reports it like joined datagrams, with the
// guest's size. To split it would make frames, in any label, of the guest's payload.
// Nor may a guest's false length swallow others' frames, so what could be both is dropped.
func (r *reader) takeUncutUDP(d *udp.Datagram) {
	vni, frame, ok := parse(d.Data)
	f := ports.Frame{Body: frame}
	if !ok || bytes.HasPrefix(d.Data[d.Segment:], d.Data[:flagsLen]) || !offload.InferDatagrams(&f, d.Segment) {
		r.hub.roster.Load().dropped(d.Remote.Addr(), ports.DropBadOffload, 1)
		return
	}
	if added := r.add(r.hub.tunnelFor(d.Path, vni, frame), frame, d.Class); added != nil {
		added.Offload = f.Offload
	}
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
		// The kernel joins no datagrams that are unfinished.
		if f := r.add(t, frame, d.Class); f != nil && size == len(d.Data) {
			offload.Infer(f, int(t.room.Load())-headerLen)
		}
	}
}

// add returns a frame's place in the batch, or nil if it has no tunnel or is dropped.
func (r *reader) add(t *tunnel, frame ether.Frame, class uint8) *ports.Frame {
	if t == nil {
		return nil
	}
	if !passOnMark(frame, class) {
		t.out.Dropped(ports.DropCongested, 1)
		return nil
	}
	if t != r.tunnel || r.count == len(r.frames) {
		r.flush()
	}
	f := &r.frames[r.count]
	r.tunnel, f.Body = t, frame
	r.count++
	return f
}

// Finishes implements [ports.Finisher].
func (t *tunnel) Finishes() bool { return t.hub.endpoint.TakesUnfinished() }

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
